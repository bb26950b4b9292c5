"""Internal. Policies as ONNX files."""
