"""Observations and actions that are made of named parts: choosing the parts, and joining them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import normalize
from seail_jax.demos.parts import find_part
from seail_jax.demos.robot.names import with_state_columns
from seail_jax.io.contents import flatten_parts
from seail_jax.io.names import FIELD_OF, by_field, listing, pick
from seail_jax.io.notices import notify

OBSERVED = ("observations", "next_observations")

_PARTS_OF = {
    "observations": "observation_parts",
    "next_observations": "observation_parts",
    "actions": "action_parts",
}
_CHOOSE = "with --read.observation-keys (observation_keys in Python)"


def select_fields(
    named: Mapping[Any, Any], options: ReadOptions, spec: EnvSpec | None
) -> dict[str, Any]:
    """The arrays of each field, found by the user's flags, by name, or as `observations/part`."""
    named = {str(name): value for name, value in named.items()}
    fields = by_field(named, required=())
    given = options
    if "observations" not in fields and "observations" not in _groups(named):
        options = with_state_columns(list(named), options, spec)
    if options.action_columns:
        fields["actions"] = _picked(named, options.action_columns)
    if options.observation_columns:
        fields["observations"] = _picked(named, options.observation_columns)
        fields.pop("next_observations", None)  # They would not match the chosen columns.
    elif "observations" not in fields:
        groups = _groups(named)
        if "observations" not in groups:
            by_field(named)  # It raises the error that lists the keys.
        default = ["state"] if "state" in groups["observations"] else None
        keys = choose_keys(list(groups["observations"]), options, spec, default)
        for field, parts in groups.items():
            if field == "observations" or all(key in parts for key in keys):
                fields[field] = {key: parts[key] for key in keys}
    if "actions" not in fields:
        unused = [name for name in named if name not in options.observation_columns]
        _mention_unknown([name for name in unused if _is_unknown(name, given)])
    return fields


def _picked(named: Mapping[str, Any], patterns: Sequence[str]) -> Any:
    names = pick(patterns, list(named), "key")
    return named[names[0]] if len(names) == 1 else {name: named[name] for name in names}


def _groups(named: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {}
    for name, value in named.items():
        for separator in re.finditer(r"[/.]", name):
            if (field := FIELD_OF.get(normalize(name[: separator.start()]))) in OBSERVED:
                groups.setdefault(str(field), {})[name[separator.end() :]] = value
                break
    return groups


def _is_unknown(name: str, options: ReadOptions) -> bool:
    if options.observation_columns:  # The user chose columns, and needs no list of them.
        return False
    return normalize(name) not in (*FIELD_OF, "time", "fps") and not _groups({name: None})


def _mention_unknown(names: Sequence[str]) -> None:
    if names:
        notify(
            f"No actions were found. If they are among {listing(names)}, "
            "name them with --read.action-columns."
        )


def choose_keys(
    names: Sequence[str], options: ReadOptions, spec: EnvSpec | None, default: Sequence[str] | None
) -> list[str]:
    """The parts that the user names, or else the task's own, or else the `default`."""
    if options.observation_keys:
        return [name for key in options.observation_keys for name in _under(key, names)]
    if len(names) == 1:
        return list(names)
    if spec is not None and spec.robot is not None and {"qpos", "qvel"} <= set(names):
        return ["qpos", "qvel"]
    if spec is not None and spec.observation_parts:
        found = {part.name: find_part(part.name, names) for part in spec.observation_parts}
        if missing := [wanted for wanted, name in found.items() if name is None]:
            raise InputError(
                f"Observations have the parts {listing(names)}, and {spec.name} also needs "
                f"{listing(missing)}. If the names differ, list the parts in its order {_CHOOSE}."
            )
        return [str(name) for name in found.values()]
    if not default:
        raise InputError(
            f"Observations have the parts {listing(names)}. Choose some, in your environment's "
            f"order, {_CHOOSE}."
        )
    if unused := [name for name in names if name not in default]:
        notify(f"The observations' parts {listing(unused)} are not used. Choose parts {_CHOOSE}.")
    elif spec is not None:
        notify(
            f"{spec.name} does not name its columns, so observations are joined in the order "
            f"{listing(default)}. Set another {_CHOOSE}."
        )
    return list(default)


def _under(key: str, names: Sequence[str]) -> list[str]:
    """The part `key`, or all the parts nested in it."""
    if nested := [name for name in names if name == key or name.startswith(f"{key}/")]:
        return nested
    if (name := find_part(key, names) or find_part(key.partition(".")[2], names)) is None:
        raise unknown_name("observation key", key, names)
    return [name]


def choose_parts(
    fields: Mapping[str, Any], options: ReadOptions, spec: EnvSpec | None, all_by_default: bool
) -> dict[str, Any]:
    """`fields` with nested observations cut down to a flat dict of the parts to use."""
    chosen = dict(fields)
    if not isinstance(fields["observations"], Mapping):
        return chosen
    names = list(flatten_parts(fields["observations"]))
    keys = choose_keys(names, options, spec, names if all_by_default else None)
    for field in OBSERVED:
        if isinstance(fields.get(field), Mapping):
            parts = flatten_parts(fields[field])
            chosen[field] = {key: parts[key] for key in keys if key in parts}
    return chosen


def join_fields(
    fields: Mapping[str, Any], like: Mapping[str, Any] | None = None, axes: int = 1
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Concatenates the parts of each field. Also returns the names and widths of those parts.

    Args:
        fields: Arrays, or dicts of them for observations and actions.
        like: The names and widths from an earlier call, whose order is kept.
        axes: How many leading axes the parts share.
    """
    joined, layouts = dict(fields), dict(like or {})
    for field, attribute in _PARTS_OF.items():
        if not isinstance(fields.get(field), Mapping):
            continue
        parts = {
            key: _columns(f"{field}/{key}", part, axes)
            for key, part in flatten_parts(fields[field]).items()
        }
        widths = {key: part.shape[-1] for key, part in parts.items()}
        wanted = dict(layouts.setdefault(attribute, tuple(widths.items())))
        if widths != wanted:
            raise InputError(f"{field} have the parts and widths {widths}, not {wanted}.")
        if len({part.shape[:-1] for part in parts.values()}) != 1:
            raise InputError(f"The parts of {field} differ in length, or there are none.")
        joined[field] = np.concatenate([parts[key] for key in wanted], axis=-1)
    return joined, layouts


def _columns(name: str, values: Any, axes: int) -> np.ndarray:
    array = as_numbers(name, values)
    return array.reshape(*array.shape[:axes], math.prod(array.shape[axes:]))


def read_parts(item: Any) -> Any:
    """The values of a stored array, or of a dict of them."""
    if isinstance(item, Mapping):
        return {key: np.asarray(part) for key, part in item.items()}
    return np.asarray(item)


def collate(values: Any) -> Any:
    """Turns a list with a dict for each step into a dict of arrays, and others into an array."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values
    if isinstance(values, np.ndarray) and values.ndim == 0:
        values = values.item()
    if isinstance(values, Mapping):
        return {key: collate(value) for key, value in values.items()}
    if not isinstance(values, list | tuple | np.ndarray) or len(values) == 0:
        return np.asarray(values)
    first = values[0]
    if isinstance(first, Mapping):
        for number, step in enumerate(values):
            if not isinstance(step, Mapping) or step.keys() != first.keys():
                raise InputError(f"Step {number} (counting from 0) has other keys than the first.")
        return {key: collate([step[key] for step in values]) for key in first}
    if isinstance(first, tuple) and len({np.shape(entry) for entry in first}) > 1:
        return collate([dict(enumerate(step)) for step in values])
    if isinstance(first, list) and first and isinstance(first[0], Mapping):
        return collate([collate(episode) for episode in values])
    return as_array(values)


def as_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:  # Episodes of unequal length.
        return np.fromiter(values, object)
