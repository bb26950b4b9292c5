"""Internal. The task of following motion clips, with a file for each kind of term."""
