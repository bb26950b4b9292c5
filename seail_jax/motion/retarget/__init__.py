"""Putting the motion of another body on a robot."""
