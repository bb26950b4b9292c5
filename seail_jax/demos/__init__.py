"""Internal. `Demonstrations`, with checks against a task and sampling. It needs no JAX."""
