"""Internal. All that is stored: run folders, checkpoints, policy files and the bundled experts."""
