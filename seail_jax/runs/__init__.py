"""Run folders on disk. Internal; nothing here imports JAX."""
