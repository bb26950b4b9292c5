"""Internal. `Demonstrations`, fitting them to a task, and drawing from them. Nothing here imports JAX."""
