"""One module for each outside library of environments."""
