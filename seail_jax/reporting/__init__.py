"""Internal. Statistics, tables, plots and video."""
