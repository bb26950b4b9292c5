"""Changing and checking nested settings by their dotted names."""

import dataclasses
import functools
import json
import math
import numbers
import os
import types
import typing
from collections.abc import Container, Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from seail_jax.core.errors import InputError, unknown_name

Settings = TypeVar("Settings")

_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


class Unchosen(int):
    """A default that a job may replace. The same number, given by the user, is a plain `int`."""


class UnchosenPreset(str):
    """The default preset, which a job may replace. The same name from the user is a plain `str`.

    Attributes:
        given: The settings and groups that the user has named, which another preset must keep.
    """

    given: frozenset[str] = frozenset()

    def noting(self, names: Iterable[str]) -> "UnchosenPreset":
        noted = UnchosenPreset(self)
        noted.given = self.given.union(names)
        return noted


def setting_types(config: Any) -> dict[str, Any]:
    """The declared type of each setting, by dotted name."""
    found: dict[str, Any] = {}
    kind: Any = type(config)
    for name, hint in _hints(kind).items():
        if dataclasses.is_dataclass(hint):
            group = getattr(config, name)
            if type(group) is not hint:
                raise InputError(f"{name} must be a {hint.__name__}; use `override` to change it.")  # type: ignore[union-attr]
            found |= {f"{name}.{key}": value for key, value in setting_types(group).items()}
        else:
            found[name] = hint
    return found


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind, include_extras=True)


def flatten(config: Any) -> dict[str, Any]:
    """The value of each setting, by dotted name."""
    values = {}
    for name in setting_types(config):
        group, _, field = name.rpartition(".")
        values[name] = getattr(getattr(config, group) if group else config, field)
    return values


def substitute(config: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with `values` put in unchecked, so that they may be traced."""
    result: Any = config
    for name, value in values.items():
        group, _, field = name.rpartition(".")
        if group:
            field, value = group, dataclasses.replace(getattr(result, group), **{field: value})
        result = dataclasses.replace(result, **{field: value})
    return result


def override(config: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with `values` checked and put in. Groups may be dotted or nested."""
    hints = setting_types(config)
    checked: dict[str, Any] = {}
    for name, value in dotted(values, hints):
        if name not in hints:
            raise unknown_name("setting", name, hints)
        if name in checked:
            raise InputError(f"{name} is given twice.")
        if name == "preset" and value != flatten(config)[name]:
            raise InputError("The preset is chosen when a config is made, and cannot be changed.")
        checked[name] = (
            _check_sweep(value, hints) if name == "sweep" else _check(name, value, hints[name])
        )
    return substitute(config, checked)


def validated(config: Settings) -> Settings:
    """`config` with every setting checked against its type and range."""
    return override(config, flatten(config))


def dotted(values: Mapping[str, Any], whole: Container[str] = ()) -> Iterable[tuple[str, Any]]:
    """Names and values, with nested groups spelt out. The mappings in `whole` are not groups."""
    for name, value in values.items():
        if name not in whole and isinstance(value, Mapping):
            yield from ((f"{name}.{field}", inner) for field, inner in value.items())
        else:
            yield name, value


def _check_sweep(sweep: Any, hints: Mapping[str, Any]) -> dict[str, tuple[float, ...]]:
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must map names of settings to lists of values.")
    reals = {name: hint for name, hint in hints.items() if _unannotated(hint) is float}
    checked = {}
    for name, values in sweep.items():
        if name in hints and name.startswith(("robot.", "randomize.")):
            raise InputError(f"All seeds of a job share one task, so {name} cannot be swept.")
        if name in hints and name not in reals:
            raise InputError(f"Only real-valued settings can be swept, and {name} is not one.")
        if name not in reals:
            raise unknown_name("setting to sweep", name, reals)
        checked[name] = tuple(_check(name, value, reals[name]) for value in _items(name, values))
        if not checked[name]:
            raise InputError(f"The sweep over {name} has no values.")
    return checked


def _unannotated(hint: Any) -> Any:
    return typing.get_args(hint)[0] if typing.get_origin(hint) is Annotated else hint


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
        return _check_optional(name, value, arguments)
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
    return value if hint is int and isinstance(value, Unchosen) else hint(value)


def _check_optional(name: str, value: Any, options: tuple[Any, ...]) -> Any:
    """For `X | None`, and for `X | tuple[X, ...] | None`, where a list of one is that one."""
    if len(options) == 3 and isinstance(value, list | tuple):
        items = _check(name, value, options[1])
        if not items:
            raise InputError(f"{name} needs at least one value.")
        return items if len(items) > 1 else items[0]
    return None if value is None else _check(name, value, options[0])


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
