"""Compiler options for programs that are mostly matrix products."""

import functools
import os

import jax

# The products run in a library, so tuning the code around them only delays the first iteration.
_QUICK_ON_CPU = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}

Options = dict[str, int | bool]


def quick_options() -> Options:
    """Those that this XLA knows, and that the user's `XLA_FLAGS` does not set."""
    if jax.default_backend() != "cpu":
        return {}
    chosen = os.environ.get("XLA_FLAGS", "")
    return {
        name: value
        for name, value in _QUICK_ON_CPU.items()
        if name not in chosen and _accepts(name, value)
    }


@functools.cache
def _accepts(name: str, value: int | bool) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
    return True
