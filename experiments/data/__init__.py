"""The public demonstrations: where they come from, and how they become files for the tables."""
