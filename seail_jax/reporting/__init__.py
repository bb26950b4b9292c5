"""Statistics, tables, plots and video. Internal; nothing here imports JAX."""
