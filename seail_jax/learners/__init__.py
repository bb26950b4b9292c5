"""Internal. Transitions and rewards in, a better policy out."""
