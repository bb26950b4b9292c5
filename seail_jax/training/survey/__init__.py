"""The survey before training: what random actions show about a task, and about its recording."""
