"""Static arguments of `jit`: objects that are compared to decide whether to recompile."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import jax

Value = TypeVar("Value")


@jax.tree_util.register_static
class Static(Generic[Value]):
    """A pytree without leaves. Two share a compiled program if their identities are equal.

    Args:
        identity: The default is `value` itself or, if that has no hash, its address.
    """

    def __init__(self, value: Value, identity: Hashable = None) -> None:
        self.value = value
        self._identity = value if identity is None else identity
        try:
            self._hash = hash(self._identity)
        except TypeError:
            self._identity = self._hash = id(value)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self._identity == other._identity
