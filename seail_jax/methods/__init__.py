"""Internal. Imitation methods, one file each. They know nothing of simulators or files."""
