"""Internal. What every other part shares: errors, sizes, transitions, files and devices."""
