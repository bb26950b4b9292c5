"""Maps the columns of a table's header to fields, such as observations and actions."""

import collections
import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers, flatten_rows
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.fields import VECTORS, LayoutOptions
from seail_jax.io.names import (
    ALIASES,
    FIELD_OF,
    in_number_order,
    listing,
    natural_key,
    pick,
    split_brackets,
)
from seail_jax.io.notices import notify

Members = dict[int | str | None, str]  # Columns, by the number or label that follows their stem.

# The longest first, so that `obs_next_0` is not taken for a part of `obs`.
_VECTOR_NAMES = sorted((a for field in VECTORS for a in ALIASES[field]), key=len, reverse=True)
_PART = re.compile(rf"({'|'.join(_VECTOR_NAMES)})(?:_?([0-9]{{1,9}})|_(.+))")
# Labels of metadata that is no part of the vector, as in `obs_time` or `action_log_prob`.
_STRAY = re.compile(
    r"(time|timestamp|time_stamp|stamp|timestep|time_step|step|frame|index|idx|id)(_[mnu]?s)?"
    r"|(log_?prob|prob|logp|log_pi|logit|log_std|mask|is_pad)s?(_?[0-9]+)?|probability|entropy"
)
_BOOKKEEPING = (
    *("", "index", "time", "timestamp", "unnamed_0", "index_level_0"),
    *("task_index", "infos", "next_success", *ALIASES["step_numbers"]),
)


def header_fields(header: Sequence[str]) -> set[str]:
    """The fields that the cells of a header name."""
    return {FIELD_OF[stem] for cell in header if (stem := _split(cell)[0]) in FIELD_OF}


def names_steps(comment: Sequence[str], options: ReadOptions) -> bool:
    """Whether the words of a comment are a header. One that only mentions states is not."""
    if options.observation_columns or options.action_columns:
        return True
    fields, stems = header_fields(comment), {_split(word)[0] for word in comment}
    return "observations" in fields and ("actions" in fields or stems <= {*FIELD_OF, *_BOOKKEEPING})


def is_column_of_vector(name: str) -> bool:
    """Whether `name` is such as `obs_0` or `action_hip`, and no member of a group."""
    return _split(name)[1] is not None and not re.search(r"/|\.\D+$", name)


def label(cell: str) -> str:
    """What follows the field's name in a column's name, unless that is a number."""
    suffix = _split(cell)[1]
    return suffix if isinstance(suffix, str) else ""


def find_columns(header: Sequence[str], options: LayoutOptions) -> dict[str, list[str]]:
    """Each field's columns, in the order of its dimensions."""
    wishes = {"observations": options.observation_columns, "actions": options.action_columns}
    columns = {field: pick(wish, header, "column") for field, wish in wishes.items() if wish}
    taken = {name for names in columns.values() for name in names}
    by_stem: dict[str, Members] = collections.defaultdict(dict)
    for name in header:
        stem, suffix = _split(name)
        if stem not in FIELD_OF or name in taken or FIELD_OF[stem] == "lengths":
            continue
        if by_stem[stem].setdefault(suffix, name) != name and FIELD_OF[stem] != "step_numbers":
            raise InputError(f"The header has the column {listing([name])} twice.")
    for field, aliases in ALIASES.items():
        found = [(alias, by_stem[alias]) for alias in aliases if by_stem[alias]]
        # Prefers `obs_0` or `state_x` to metadata such as `observation_time`.
        found.sort(key=lambda item: (_all_labelled(item[1]), not _without_strays(item[1])))
        if found and field not in columns:
            stem, members = found[0]
            if _all_labelled(members) and len(members) != _live_width(field, options.spec):
                members = _without_strays(members) or members
            columns[field] = _ordered(stem, members)
            if _is_mixed_vector(field, members, options.spec):
                columns[field] = list(_without_strays(members).values())
    if options.observation_columns and columns.pop("next_observations", []):
        # They follow the chosen columns, if each of those has one.
        following = {
            s: n for stem in ALIASES["next_observations"] for s, n in by_stem[stem].items()
        }
        chosen = list(map(_split, columns["observations"]))
        if all(FIELD_OF.get(stem) == "observations" and s in following for stem, s in chosen):
            columns["next_observations"] = [following[suffix] for _, suffix in chosen]
    return columns


def _split(cell: str) -> tuple[str, int | str | None]:
    """A column's name as a stem, and the number or label of a dimension if it has one.

    >>> _split("Obs[12]"), _split("action_x (m/s)"), _split("Reward")
    (('obs', 12), ('action', 'x'), ('reward', None))
    """
    name = split_brackets(cell)[0]
    if name in _VECTOR_NAMES or not (match := _PART.fullmatch(name)):
        return name, None
    return match[1], int(match[2]) if match[2] else match[3]


def _all_labelled(members: Members) -> bool:
    return all(isinstance(suffix, str) for suffix in members)


def _without_strays(members: Members) -> Members:
    return {s: name for s, name in members.items() if not _STRAY.fullmatch(str(s))}


def _is_mixed_vector(field: str, members: Members, spec: EnvSpec | None) -> bool:
    """Whether numbered and labelled columns make one vector, as in `obs_0, obs_hip, obs_knee`."""
    suffixes = list(_without_strays(members))
    numbered = sum(isinstance(suffix, int) for suffix in suffixes)
    if field not in VECTORS or None in suffixes or numbered in (0, len(suffixes)):
        return False
    if (width := _live_width(field, spec)) in (numbered, len(suffixes)):
        return width == len(suffixes)
    return field != "actions" and numbered == 1 and len(suffixes) > 2


def _live_width(field: str, spec: EnvSpec | None) -> int | None:
    """The task's width for a field. It shows whether a column such as `obs_time` is observed."""
    if spec is None:
        return None
    return len(spec.choices) or spec.action_size if field == "actions" else spec.observation_size


def _ordered(stem: str, members: Members) -> list[str]:
    """A field's columns in order: its numbered ones, or else the bare name, or else labelled."""
    numbers = sorted(suffix for suffix in members if isinstance(suffix, int))
    if not numbers and None in members:
        return [members[None]]
    if not numbers:
        # LeRobot's `observation.state.3` is numbered as `obs_3` is.
        if all(re.fullmatch(r"state_[0-9]+", str(suffix)) for suffix in members):
            return [members[s] for s in sorted(map(str, members), key=natural_key)]
        return in_number_order(list(members.values()))
    if None in members:
        raise InputError(f"The header has both {stem!r} and numbered columns of that name.")
    for expected, number in enumerate(numbers, start=min(numbers[0], 1)):
        if number != expected:
            raise InputError(f"The header has {stem}_{number} but no {stem}_{expected}.")
    return [members[number] for number in numbers]


def mention_unused(
    header: Sequence[str], columns: Mapping[str, Sequence[str]], options: ReadOptions
) -> None:
    """Warns of the columns that are neither read nor bookkeeping."""
    if options.observation_columns and options.action_columns:
        return
    used = {name for names in columns.values() for name in names}
    if unused := [n for n in header if n not in used and split_brackets(n)[0] not in _BOOKKEEPING]:
        notify(
            f"These columns are not used: {listing(unused)}. To choose columns, pass "
            "--read.observation-columns or --read.action-columns."
        )


def with_names(demos: Demonstrations, columns: Mapping[str, Sequence[str]]) -> Demonstrations:
    """`demos` with the names of each field's `columns`, where each of them holds one number."""
    names: dict[str, Any] = {
        attribute: tuple(columns[field])
        for field, attribute in (("observations", "observation_names"), ("actions", "action_names"))
        if field in demos.arrays and len(columns.get(field, ())) == demos.arrays[field].shape[1]
    }
    return dataclasses.replace(demos, **names)


def with_parts(columns: Mapping[str, np.ndarray]) -> Any:
    """A vector from its columns: a dict of its parts if they have labels, or else one array.

    Neighbours such as `obs_pos_0` and `obs_pos_1` are one part, `pos`.
    """
    arrays = [flatten_rows(as_numbers(name, array)) for name, array in columns.items()]
    labels = [label(name) for name in columns]
    if not all(labels) or len(set(labels)) < len(labels):
        return np.hstack(arrays) if len(arrays) > 1 else arrays[0]
    families: dict[str, list[int]] = collections.defaultdict(list)
    for position, name in enumerate(labels):
        families[re.sub(r"(?<=.)_[0-9]+$", "", name)].append(position)
    for family, positions in families.items():
        runs = ([f"{family}_{i + start}" for i in range(len(positions))] for start in (0, 1))
        if labels[positions[0] : positions[-1] + 1] not in ([family], *runs):
            return dict(zip(labels, arrays, strict=True))
    return {name: np.hstack([arrays[i] for i in found]) for name, found in families.items()}
