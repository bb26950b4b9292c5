"""Internal. `Demonstrations`: fitting them to a task, and drawing from them, without JAX."""
