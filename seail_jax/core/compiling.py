"""Compiler options for programs that are mostly matrix products."""

import functools
import os
from collections.abc import Mapping

import jax

# The products run in a library, so optimising the code around them only adds compile time.
_QUICK_ON_CPU = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,  # The products are too small to split over threads.
}
# Without fusion emitters, tanh takes a fifth of an update's time, so the library computes it too.
_WITHOUT_EMITTERS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_DOT,LIBRARY_FUSION_TYPE_ELTWISE"
}

Options = dict[str, int | bool | str]


def quick_options() -> Options:
    """The options that this XLA knows, and that the user's `XLA_FLAGS` does not set."""
    if jax.default_backend() != "cpu":
        return {}
    options = _available(_QUICK_ON_CPU)
    if "xla_cpu_use_fusion_emitters" in options:
        options |= _available(_WITHOUT_EMITTERS)
    return options


def _available(options: Mapping[str, int | bool | str]) -> Options:
    chosen = os.environ.get("XLA_FLAGS", "")
    return {n: value for n, value in options.items() if n not in chosen and _accepts(n, value)}


@functools.cache
def _accepts(name: str, value: int | bool | str) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go between releases.
        return False
    return True
