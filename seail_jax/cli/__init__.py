"""Internal. The `seail` command: flags, progress and messages."""
