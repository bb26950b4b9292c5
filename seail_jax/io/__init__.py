"""Internal. Bytes to named arrays: the one reader under demonstrations and motion clips."""
