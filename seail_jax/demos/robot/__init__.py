"""Fits a recording to the state and the actuators of a user's own robot."""
