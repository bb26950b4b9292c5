"""Imitation methods, one file each. Internal; they know nothing of simulators or files."""
