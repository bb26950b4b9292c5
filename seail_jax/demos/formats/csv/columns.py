"""Which columns of a header hold which field."""

import collections
import re
from collections.abc import Sequence

from seail_jax.core.errors import InputError
from seail_jax.demos.names import ALIASES, listing, normalize

VECTORS = ("observations", "actions", "next_observations")

# The longest first, so that `obs_next_0` is not taken for a part of `obs`.
_VECTOR_NAMES = sorted((a for field in VECTORS for a in ALIASES[field]), key=len, reverse=True)
_PART = re.compile(rf"({'|'.join(_VECTOR_NAMES)})(?:_?([0-9]{{1,9}})|_(.+))")
_UNIT = re.compile(r"[(\[][^()\[\]]*[^()\[\]\d\s][^()\[\]]*[)\]]\s*$")  # `(m/s)`, but not `[3]`.


def header_fields(header: Sequence[str]) -> set[str]:
    """The fields that some cell of a row names."""
    stems = {_split(cell)[0] for cell in header}
    return {field for field, aliases in ALIASES.items() if stems.intersection(aliases)}


def find_columns(header: Sequence[str]) -> dict[str, list[int]]:
    """The positions of each field's columns, in the order of its dimensions."""
    suffixes: dict[str, dict[int | str | None, int]] = collections.defaultdict(dict)
    known = {alias for aliases in ALIASES.values() for alias in aliases}
    for position, cell in enumerate(header):
        stem, suffix = _split(cell)
        if stem in known and suffixes[stem].setdefault(suffix, position) != position:
            raise InputError(f"The header has the column {listing([cell.strip()])} twice.")
    columns = {}
    for field, aliases in ALIASES.items():
        found = [(alias, suffixes[alias]) for alias in aliases if suffixes[alias]]
        # A stray `observation_time` must not outrank `obs_0`.
        found.sort(key=lambda item: all(isinstance(suffix, str) for suffix in item[1]))
        if found:
            columns[field] = _ordered(*found[0])
    return columns


def _split(cell: str) -> tuple[str, int | str | None]:
    """A column's name as a stem, and the number or label of a dimension if it has one.

    >>> _split("Obs[12]"), _split("action_x (m/s)"), _split("Reward")
    (('obs', 12), ('action', 'x'), ('reward', None))
    """
    name = normalize(_UNIT.sub("", cell[:200]))
    if name in _VECTOR_NAMES or not (match := _PART.fullmatch(name)):
        return name, None
    return match[1], int(match[2]) if match[2] else match[3]


def _ordered(stem: str, positions: dict[int | str | None, int]) -> list[int]:
    """Numbered columns, else the bare name, else labelled ones: `action_prob` is no action."""
    numbers = sorted(suffix for suffix in positions if isinstance(suffix, int))
    if not numbers:
        return [positions[None]] if None in positions else list(positions.values())
    if None in positions:
        raise InputError(f"The header has both {stem!r} and numbered columns of that name.")
    for expected, number in enumerate(numbers, start=min(numbers[0], 1)):
        if number != expected:
            raise InputError(f"The header has {stem}_{number} but no {stem}_{expected}.")
    return [positions[number] for number in numbers]
