"""The form that every layout takes: an array for each field, or a dict of its named parts."""

import dataclasses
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
from seail_jax.demos.robot.names import state_columns
from seail_jax.io.contents import check_headers, flatten_parts, has_header, read_arrays
from seail_jax.io.names import FIELD_OF, HINTS, by_field, listing, pick
from seail_jax.io.notices import notify

Fields = Mapping[str, Any]  # The keys are those of `names.ALIASES`.

OBSERVED = ("observations", "next_observations")
VECTORS = (*OBSERVED, "actions")

_PARTS_OF = {
    "observations": "observation_parts",
    "next_observations": "observation_parts",
    "actions": "action_parts",
}
_CHOOSE = "with --read.observation-keys (observation_keys in Python)"


@dataclasses.dataclass(frozen=True)
class LayoutOptions(ReadOptions):
    """The --read flags, and the task whose sizes and names settle what they leave open."""

    spec: EnvSpec | None = None


def find_fields(
    named: Mapping[Any, Any], options: LayoutOptions, is_ordered: bool = True
) -> dict[str, Any]:
    """The arrays of each field, found by the user's flags, by name, or as `observations/part`.

    Args:
        named: Arrays, lists of steps, or dicts of them. Those that are read on demand stay unread.
        is_ordered: Whether the order of a dict of parts means anything.
    """
    named = {str(name): value for name, value in named.items()}
    found, groups = by_field(named, required=()), _groups(named)
    columns = options.observation_columns
    if not columns and "observations" not in found | groups:
        columns = state_columns(list(named), options.spec)
    if options.action_columns:
        found["actions"] = _picked(named, options.action_columns)
    if columns:
        found["observations"] = _picked(named, columns)
        found.pop("next_observations", None)  # They would not match the chosen columns.
    fields = {n: a for n, item in found.items() if (a := _as_field(n, item, options)) is not None}
    if "observations" not in fields:
        if "observations" not in groups:
            by_field(named)  # It raises the error that lists the keys.
        default = ["state"] if "state" in groups["observations"] else None
        chosen = _choose_parts(groups, options, default)
        fields |= {field: collate(parts) for field, parts in chosen.items()}
    elif isinstance(seen := fields["observations"], Mapping) and not columns:
        fields |= _choose_parts(fields, options, list(flatten_parts(seen)) if is_ordered else None)
    if "actions" not in fields and not options.observation_columns:
        _mention_unknown([name for name in named if name not in columns])
    return fields


def read_fields(stored: Sequence[Fields], options: ReadOptions) -> list[dict[str, Any]]:
    """The values of each of `stored`, once the headers show that all are within the limit."""
    check_headers((part for fields in stored for part in flatten_parts(fields).values()), options)
    return [
        {
            name: item if isinstance(item, Mapping) else np.asarray(item)
            for name, item in fields.items()
        }
        for fields in stored
    ]


def _as_field(name: str, item: Any, options: ReadOptions) -> Any:
    """An array or a dict of them, or None for one of the `HINTS` that is not rows of numbers."""
    if name in HINTS:
        array = as_array(item)
        return array if array.dtype.kind in "iuf" and array.shape else None
    for step, value in enumerate(item if isinstance(item, list) else ()):
        if value is None:
            raise InputError(f"Step {step} (counting from 0) has no {name}.")
    if name not in VECTORS:
        return as_array(item)
    if has_header(item) and item.dtype == object:  # Only its values show what it holds.
        item = read_arrays({name: item}, options)[name]
    return collate(item)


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


def _mention_unknown(names: Sequence[str]) -> None:
    known = (*FIELD_OF, "time", "fps")
    if unknown := [n for n in names if normalize(n) not in known and not _groups({n: None})]:
        notify(
            f"No actions were found. If they are among {listing(unknown)}, "
            "name them with --read.action-columns."
        )


def _choose_parts(fields: Fields, options: LayoutOptions, default: Sequence[str] | None) -> Fields:
    """Those of the `OBSERVED` fields that have the parts to use, as flat dicts of them."""
    parts = {field: flatten_parts(fields.get(field, {})) for field in OBSERVED}
    keys = choose_keys(list(parts["observations"]), options, default)
    return {f: {key: own[key] for key in keys} for f, own in parts.items() if own.keys() >= {*keys}}


def choose_keys(
    names: Sequence[str], options: LayoutOptions, default: Sequence[str] | None
) -> list[str]:
    """The parts that the user names, or else the task's own, or else the `default`."""
    spec = options.spec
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


def join_fields(
    fields: Fields, like: Mapping[str, Any] | None = None, axes: int = 1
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


def collate(values: Any) -> Any:
    """Turns a list with a dict for each step into a dict of arrays, and others into an array."""
    if has_header(values) and not (isinstance(values, np.ndarray) and values.dtype == object):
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


def as_array(values: Any) -> Any:
    """`values` as an array, though one that is read on demand stays unread."""
    try:
        return values if has_header(values) else np.asarray(values)
    except ValueError:  # Episodes of unequal length.
        return np.fromiter(values, object)
