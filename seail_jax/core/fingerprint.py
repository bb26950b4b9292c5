"""A digest of all that a trace can depend on, which is the same in every process."""

import dataclasses
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import flax.linen as nn
import jax
import numpy as np
from jax.tree_util import PyTreeDef

from seail_jax.core.static import Static

_LIBRARIES = ("chex", "flax", "jax", "jaxlib", "mujoco", "numpy", "optax", "scipy")
# Code from these is known by its name, since the key holds their source or their version.
_KNOWN_CODE = {"builtins", "seail_jax", *_LIBRARIES}


class UnknownContentError(Exception):
    """A value may hold more than a digest would show, as a user's own function does."""


def fingerprint(source: str, arguments: Any) -> str:
    """The key of a trace of the package's code, whose digest is `source`.

    Args:
        arguments: A pytree. Its static parts count in full, and its leaves by shape and type.
    """
    leaves, tree = jax.tree.flatten(arguments)
    shapes = [(each.shape, each.dtype.name, each.weak_type) for each in map(jax.typeof, leaves)]
    settings = sorted((name, str(value)) for name, value in jax.config.values.items())
    digest = hashlib.sha256()
    for part in _parts((source, _versions(), jax.default_backend(), settings, tree, shapes)):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()


def name_of(code: Any) -> str:
    """`module:name` of a known module, or of a class or function at the top of one."""
    if code is types.NoneType:
        return "types:NoneType"
    is_module = isinstance(code, types.ModuleType)
    module, name = (code.__name__, "") if is_module else (code.__module__, code.__qualname__)
    # A closure or a lambda is not found again by its name.
    if module.partition(".")[0] not in _KNOWN_CODE or named(f"{module}:{name}") is not code:
        raise UnknownContentError(f"{module}:{name}")
    return f"{module}:{name}"


def named(reference: str) -> Any:
    """The inverse of `name_of`, or None. It imports nothing."""
    module, _, name = reference.partition(":")
    found = sys.modules.get(module)
    return vars(found).get(name) if found and name else found


def _parts(value: Any) -> Iterator[bytes]:
    if value is None or type(value) in (bool, int, float, str, bytes):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (f"{type(value)} {value.dtype} {value.shape}".encode(), value.tobytes())
    elif isinstance(value, type | types.FunctionType | types.ModuleType):
        yield name_of(value).encode()
    else:
        contents = _contents(value)
        yield f"{name_of(type(value))} of {len(contents)}".encode()
        for each in contents:
            yield from _parts(each)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, PyTreeDef):
        return [value.node_data(), *value.children()]
    if isinstance(value, Static):
        return [value.value]
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, nn.Module):  # Its other attributes are Flax's bookkeeping.
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if dataclasses.is_dataclass(value):  # Not its fields alone: a `Config`'s settings are none.
        return [item for item in vars(value).items() if not _is_cached(type(value), item[0])]
    raise UnknownContentError(type(value))


def _is_cached(kind: type, name: str) -> bool:
    """Such an attribute follows from the others, and is there only once it has been read."""
    return isinstance(getattr(kind, name, None), functools.cached_property)


@functools.cache
def _versions() -> list[str]:
    return [sys.version, *map(metadata.version, _LIBRARIES)]
