"""Scripts that compare speeds. Run each from the project's root: `python -m benchmarks.NAME`."""

from seail_jax.core.startup import collect_garbage_rarely, dispatch_inline

# As `seail train` does.
collect_garbage_rarely()
dispatch_inline()
