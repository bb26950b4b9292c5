"""Robots that learn motion clips, scored from their ONNX files in plain MuJoCo."""
