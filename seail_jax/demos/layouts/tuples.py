"""Infers the meaning of each entry of tuples such as `(s, a, r, s', done)`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.layouts.fields import as_array, collate
from seail_jax.io.contents import flatten_parts
from seail_jax.io.notices import notify

_USUAL = ["obs", "action", "reward", "next_obs"]
_NEED_NO_NOTICE = ([*_USUAL, "done"], [*_USUAL, "terminated", "truncated"], _USUAL[:2])
_FLAG = "--read.tuple-fields"
_SAMPLE = 1000


def name_entries(columns: Sequence[Sequence[Any]], options: ReadOptions) -> list[str]:
    """A name for each entry. `columns` holds each entry's values in all the tuples."""
    if given := options.tuple_fields:
        if len(given) != len(columns):
            raise InputError(
                f"The tuples have {len(columns)} entries, but {_FLAG} has {len(given)}."
            )
        return list(given)
    samples = [column[:_SAMPLE] for column in columns]
    names = ["obs"] + [""] * (len(columns) - 1)
    if (following := _next_observations(samples)) is not None:
        names[following] = "next_obs"
    if names[1:2] == [""]:
        names[1] = "action"
    rest = [position for position, name in enumerate(names) if not name]
    if rest and isinstance(samples[rest[-1]][0], Mapping):
        names[rest.pop()] = "info"
    values = {position: _scalars(samples[position]) for position in rest}
    numbers = [p for p, v in values.items() if v.dtype.kind != "b"]
    # The reward comes before the flags, unless only a later entry holds other values than 0 and 1.
    rewards = [p for p in numbers if not np.isin(values[p], (0, 1)).all()] or numbers[:1]
    flags = [position for position in rest if position not in rewards]
    # A flag that is mostly set is more likely `not done`.
    doubtful = any(values[p].size > 2 and values[p].mean() > 0.5 for p in flags)
    if len(rewards) > 1 or len(flags) > 2 or doubtful or any(not v.size for v in values.values()):
        raise InputError(
            f"It is not clear what the {len(columns)} entries of each tuple are. Name them, as in "
            f"{_FLAG} obs action reward next_obs done. An entry with an unknown name is skipped."
        )
    flag_names = ["terminated", "truncated"] if len(flags) == 2 else ["done"] * len(flags)
    for position, name in zip(rewards + flags, ["reward"] * len(rewards) + flag_names, strict=True):
        names[position] = name
    if [name for name in names if name != "info"] not in _NEED_NO_NOTICE:
        notify(f"Each tuple is read as ({', '.join(names)}). If that is wrong, pass {_FLAG}.")
    return names


def _next_observations(samples: Sequence[Sequence[Any]]) -> int | None:
    """Which entry is the next observation: it begins the following tuple, or has that shape."""
    shapes = [_shapes(sample[0]) for sample in samples]
    alike = [p for p in range(1, len(samples)) if shapes[p] == shapes[0]]
    chained = {p: _share_chained(samples[0], samples[p]) for p in alike}
    is_scalar = all(np.prod(shape) == 1 for shape in shapes[0].values())
    if is_scalar and 3 in alike and len(samples) > 4 and chained[3] >= max(chained.values()):
        return 3
    # With small whole numbers, an action often equals the next state by chance.
    if chain := [p for p in alike if chained[p] > (0.9 if p == 1 else 0.5)]:
        return chain[-1] if len(samples) > 2 or not is_scalar else None
    return None if is_scalar else next((p for p in alike if p > 1), None)


def _shapes(value: Any) -> dict[str, tuple[int, ...]]:
    parts = flatten_parts(value) if isinstance(value, Mapping) else {"": value}
    return {name: as_array(part).shape for name, part in parts.items()}


def _share_chained(first: Sequence[Any], other: Sequence[Any]) -> float:
    """How often an entry equals the first entry of the following tuple."""
    same = [_equal(a, b) for a, b in zip(first[1:], other, strict=False)]
    return sum(same) / max(len(same), 1)


def _equal(first: Any, second: Any) -> bool:
    one, other = (flatten_parts(collate([value])) for value in (first, second))
    return all(np.array_equal(part, other.get(name, ())) for name, part in one.items())


def _scalars(sample: Sequence[Any]) -> np.ndarray:
    """All the values of an entry, or none if they are not numbers."""
    values = np.concatenate([as_array(value).ravel() for value in sample])
    return values if values.dtype.kind in "biuf" else np.zeros(0)
