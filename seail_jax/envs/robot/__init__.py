"""A user's own robot as a `Task`."""
