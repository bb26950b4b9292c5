"""Compiler options for programs that are mostly small matrix products.

XLA's experimental fusion of elementwise operations (`xla_cpu_experimental_ynn_fusion_type`) would
make tanh quicker, but it gets the norm of a matrix wrong.
"""

import functools
import os

import jax

_ON_CPU = {
    "xla_cpu_use_fusion_emitters": False,  # They double the time and the memory of compiling.
    "xla_cpu_multi_thread_eigen": False,  # The products are too small to split over threads.
}


def quick_options() -> dict[str, bool]:
    """The options that this XLA knows, and that the user's `XLA_FLAGS` does not set."""
    if jax.default_backend() != "cpu":
        return {}
    chosen = os.environ.get("XLA_FLAGS", "")
    return {n: value for n, value in _ON_CPU.items() if n not in chosen and _accepts(n, value)}


@functools.cache
def _accepts(name: str, value: bool) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
    return True
