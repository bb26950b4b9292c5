"""`Demonstrations` as a pytree, for programs that use JAX. Reading a file never imports it."""

import dataclasses
import functools
from typing import Any

from seail_jax.demos.demonstrations import Demonstrations

_FIELDS = {field.name: field.default for field in dataclasses.fields(Demonstrations)}
# These are dropped, so that any two files stack.
_LABELS = ("env_id", "physics", "source", "format", "observation_parts", "action_parts")
_SWITCHES = ("consecutive", "endings_known")
_ARRAYS = tuple(name for name in _FIELDS if name not in (*_LABELS, *_SWITCHES))


@functools.cache
def register_pytree() -> None:
    import jax

    jax.tree_util.register_pytree_node(Demonstrations, _flatten, _unflatten)


def _flatten(demos: Demonstrations) -> tuple[list[Any], tuple[bool, ...]]:
    return [getattr(demos, n) for n in _ARRAYS], tuple(getattr(demos, n) for n in _SWITCHES)


def _unflatten(switches: tuple[bool, ...], arrays: Any) -> Demonstrations:
    demos = object.__new__(Demonstrations)  # Its checks cannot read traced or stacked arrays.
    vars(demos).update(_FIELDS)
    vars(demos).update(zip((*_SWITCHES, *_ARRAYS), (*switches, *arrays), strict=True))
    return demos
