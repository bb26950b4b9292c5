"""Changing and checking nested settings by their dotted names."""

import copy
import dataclasses
import functools
import json
import math
import numbers
import operator
import os
import types
import typing
from collections.abc import Container, Iterable, Mapping
from typing import Annotated, Any, Literal, Protocol, TypeVar

from seail_jax.config.bounds import ByName
from seail_jax.core.errors import InputError, unknown_name

Settings = TypeVar("Settings")

_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


@typing.runtime_checkable
class Clip(Protocol):
    """A `Motion`, which the settings carry but do not look into."""

    name: str
    qpos: Any


def setting_types(settings: Any) -> Mapping[str, Any]:
    """The declared type of each setting, by dotted name. A config has those of its `schema`."""
    kind: Any = type(settings)
    return _types(getattr(kind, "schema", kind))


@functools.cache
def _types(kind: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, hint in typing.get_type_hints(kind, include_extras=True).items():
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            found |= {f"{name}.{field}": inner for field, inner in _types(hint).items()}
        else:
            found[name] = hint
    return found


def flatten(settings: Any) -> dict[str, Any]:
    """The value of each setting, by dotted name."""
    names = setting_types(settings)
    return {name: operator.attrgetter(name)(settings) for name in names}


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values by dotted name, as a dict for each group."""
    result: dict[str, Any] = {}
    for name, value in values.items():
        group, _, field = name.rpartition(".")
        (result.setdefault(group, {}) if group else result)[field] = value
    return result


def substitute(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with `values` put in unchecked, so that they may be traced. Nothing follows them."""
    result = copy.copy(settings)
    for name, value in nested(values).items():
        if name not in values:
            value = dataclasses.replace(getattr(settings, name), **value)
        object.__setattr__(result, name, value)
    return result


def checked(settings: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` by dotted name, each as the type of that setting. Groups may be dotted or nested."""
    hints = setting_types(settings)
    result: dict[str, Any] = {}
    for name, value in dotted(values, hints):
        if name not in hints:
            raise unknown_name("setting", name, hints)
        if name in result:
            raise InputError(f"{name} is given twice.")
        result[name] = (
            _check_sweep(value, hints) if name == "sweep" else _check(name, value, hints[name])
        )
    return result


def override(group: Any, values: Mapping[str, Any]) -> Any:
    """A copy of one group of settings, with `values` checked and put in."""
    return dataclasses.replace(group, **checked(group, values))


def dotted(values: Mapping[str, Any], whole: Container[str] = ()) -> Iterable[tuple[str, Any]]:
    """Names and values, with nested groups spelt out. The mappings in `whole` are not groups."""
    for name, value in values.items():
        if name not in whole and dataclasses.is_dataclass(value):
            value = vars(value)
        if name not in whole and isinstance(value, Mapping):
            yield from ((f"{name}.{field}", inner) for field, inner in value.items())
        else:
            yield name, value


def _check_sweep(sweep: Any, hints: Mapping[str, Any]) -> dict[str, tuple[float, ...]]:
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must map names of settings to lists of values.")
    reals = {name: hint for name, hint in hints.items() if _is_real(hint)}
    grid = {}
    for name, values in sweep.items():
        if name in hints and name.startswith(("read.", "clip.")):
            raise InputError(f"A job reads its files once, so {name} cannot be swept.")
        if name in hints and name not in reals:
            raise InputError(f"Only real-valued settings can be swept, and {name} is not one.")
        if name not in reals:
            raise unknown_name("setting to sweep", name, reals)
        grid[name] = tuple(_check(name, value, reals[name]) for value in _items(name, values))
        if not grid[name] or None in grid[name]:
            raise InputError(f"The sweep over {name} needs one or more numbers.")
    return grid


def _is_real(hint: Any) -> bool:
    """Whether it is `float`, perhaps with a range or with None."""
    is_wrapped = typing.get_origin(hint) in (Annotated, typing.Union, types.UnionType)
    return _is_real(typing.get_args(hint)[0]) if is_wrapped else hint is float


def _items(name: str, value: Any) -> Iterable[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list, not {value!r}.")
    return value


def _check(name: str, value: Any, hint: Any) -> Any:
    """`value` as the type `hint`, or an error that names the setting."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        value = _check(name, value, arguments[0])
        if not arguments[1].allows(value):
            raise InputError(f"{name} must be {arguments[1].description}, not {value}.")
        return value
    if origin in (typing.Union, types.UnionType):
        return _check_union(name, value, arguments)
    if origin is dict:
        return _check_json_object(name, value)
    if origin is Literal:
        if value not in arguments:
            raise unknown_name(name, str(value), arguments)
        return value
    if origin is tuple:
        return tuple(_check(name, item, arguments[0]) for item in _items(name, value))
    if not _is_a(hint, value):
        raise InputError(f"{name} must be {_TYPE_NAMES[hint]}, not {value!r}.")
    return hint(value)


def _check_union(name: str, value: Any, options: tuple[Any, ...]) -> Any:
    """For `X | None`, `X | ByName | None` and `X | tuple[X, ...] | None`. A list of one is X."""
    several = [option for option in options if typing.get_origin(option) is tuple]
    if several and isinstance(value, list | tuple):
        items = _check(name, value, several[0])
        if not items:
            raise InputError(f"{name} needs at least one value.")
        return items if len(items) > 1 else items[0]
    if ByName in options and isinstance(value, Mapping):
        return " ".join(f"{pattern}={number}" for pattern, number in value.items())
    if ByName in options and isinstance(value, str):
        return _check(name, value, ByName)
    if (value is None and type(None) in options) or (Clip in options and isinstance(value, Clip)):
        return value
    return _check(name, value, options[0])


def _check_json_object(name: str, value: Any) -> dict[str, Any]:
    """`value` as a run folder will hold it."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a JSON object of names and values, not {value!r}.")
    try:
        return json.loads(json.dumps(dict(value), allow_nan=False, sort_keys=True))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only JSON values: {error}.") from error


def _is_a(kind: type, value: Any) -> bool:
    if kind is bool or isinstance(value, bool):
        return kind is type(value)
    if kind is str:
        return isinstance(value, str | os.PathLike)
    finite = isinstance(value, numbers.Real) and math.isfinite(value)
    return finite and (kind is float or value == int(value))
