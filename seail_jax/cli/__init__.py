"""The `seail` command: flags, progress and messages. Internal."""
