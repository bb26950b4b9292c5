"""Internal. Settings as frozen dataclasses. Nothing here imports JAX."""
