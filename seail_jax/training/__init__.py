"""Internal. The job and its loop, over devices and hosts."""
