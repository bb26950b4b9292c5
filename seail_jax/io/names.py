"""The names that people and libraries give to arrays and columns, and the units in them."""

import fnmatch
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.text import normalize

Value = TypeVar("Value")

_OBSERVATIONS = ("observations", "observation", "obs", "states", "state")

# Where a file has two names of one field, the earlier name wins.
ALIASES = {
    "observations": _OBSERVATIONS,
    "actions": ("actions", "action", "acts", "act", "acs"),
    "next_observations": tuple(
        pattern.format(name) for name in _OBSERVATIONS for pattern in ("next_{}", "{}_next")
    ),
    "rewards": ("rewards", "reward", "rews", "rew", "next_reward"),
    "terminated": (
        *("terminated", "terminals", "terminal", "terminations", "termination"),
        *("absorbing", "next_terminated"),
    ),
    "truncated": (
        *("truncated", "timeouts", "timeout", "truncations", "truncation"),
        "next_truncated",
    ),
    "dones": ("dones", "done"),
    "episode_starts": ("episode_starts", "episode_start"),
    "last_steps": (
        *("episode_dones", "episode_done", "episode_ends", "episode_end"),
        *("last", "next_done"),
    ),
    "lengths": (
        *("lengths", "episode_lengths", "ep_lengths", "ep_lens"),
        *("traj_lengths", "traj_lens", "path_lengths", "seq_lens"),
    ),
    "step_numbers": (
        *("step", "steps", "timestep", "timesteps", "time_step", "step_index", "step_id"),
        *("frame_index", "frame", "t"),
    ),
    "episode_ids": ("episode", "episode_id", "episode_ids", "episode_index", "trajectory"),
    "confidences": ("confidences", "confidence", "conf"),
}
FIELD_OF = {alias: field for field, aliases in ALIASES.items() for alias in aliases}

END_FLAGS = ("terminated", "truncated", "dones", "last_steps")
FLAGS = (*END_FLAGS, "episode_starts")
# Fields with such common names that an array of the wrong shape is ignored, and is no error.
HINTS = ("lengths", "step_numbers")

DEGREES = ("deg", "degree", "degrees", "°")
_SYMBOL = (
    r"[mcnkuµμ]?[smg]|sec|min|rad|deg|nm?|hz|[°%]|(?:second|met(?:er|re)|radian|degree|newton)s?"
)
UNIT = re.compile(rf"(?:1|{_SYMBOL})(?:[ /*·](?:{_SYMBOL})|\^?[23²³])*", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*[^()\[\]\d\s][^()\[\]]*)[)\]]\s*$")
_UNIT_SUFFIX = re.compile(r"_(deg|degrees|rad|[mcun]?s|sec|[mc]m|m)$")
_EPISODE_GROUP = re.compile(r"(?:.*/)?(?:demo|episode)_([0-9]+)/")


def split_brackets(name: str) -> tuple[str, str]:
    """A normalised name, and the unit in brackets after it. An index or a label is no unit.

    >>> split_brackets("Hip angle (deg)"), split_brackets("qpos[3]"), split_brackets("qpos[hip]")
    (('hip_angle', 'deg'), ('qpos_3', ''), ('qpos_hip', ''))
    """
    if (match := _BRACKETED.search(name[:200])) is None:
        return normalize(name), ""
    stem, unit = name[: match.start()], match[1].strip().casefold()
    is_label = match[0].startswith("[") and stem[-1:].isalpha() and not UNIT.fullmatch(unit)
    return (normalize(name), "") if is_label else (normalize(stem), unit)


def split_unit(name: str) -> tuple[str, str]:
    """The same, where the unit may also be a last word, as in `time_ms`."""
    if match := _UNIT_SUFFIX.search(name):
        return normalize(name[: match.start()]), match[1]
    return split_brackets(name)


def episode_groups(arrays: Mapping[str, Value]) -> dict[str, dict[str, Value]]:
    """The arrays in each group such as `data/demo_0/`, by number. HDF5 itself puts 10 before 2."""
    matches = filter(None, map(_EPISODE_GROUP.match, arrays))
    groups: dict[str, dict[str, Value]] = {}
    for match in sorted(matches, key=lambda match: int(match[1])):
        groups.setdefault(match[0], {})[match.string[match.end() :]] = arrays[match.string]
    return groups


def by_field(
    named: Mapping[str, Value], required: Sequence[str] = ("observations",)
) -> dict[str, Value]:
    """The entries of `named` that have a known name, under the name of their field."""
    normalized = {split_brackets(str(name))[0]: value for name, value in named.items()}
    fields = {}
    for field, aliases in ALIASES.items():
        if present := [alias for alias in aliases if alias in normalized]:
            fields[field] = normalized[present[0]]
    if any(field not in fields for field in required):
        missing = [field for field in ("observations", "actions") if field not in fields]
        raise missing_fields(missing, "keys", named)
    return fields


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a user's `pattern` stands for.

    >>> matching("q*", ["q1", "t", "q0"]), matching("obs[0]", ["Obs 0", "Obs 1"])
    (['q1', 'q0'], ['Obs 0'])
    """
    names = list(names)
    if pattern in names:
        return [pattern]
    if "*" in pattern:  # Brackets are part of many names, so they are no wildcard here.
        glob = pattern.replace("[", "[[]").casefold()
        return [name for name in names if fnmatch.fnmatchcase(name.casefold(), glob)]
    return [
        name for name in names if normalize(pattern) in (normalize(name), split_brackets(name)[0])
    ]


def pick(patterns: Sequence[str], names: Sequence[str], kind: str) -> list[str]:
    """The names that `patterns` stand for, in their order. Each must stand for some."""
    picked = []
    for pattern in patterns:
        if not (found := matching(pattern, names)):
            raise unknown_name(kind, pattern, names)
        picked += in_number_order(found)
    return list(dict.fromkeys(picked))


def in_number_order(names: Sequence[str]) -> list[str]:
    """`names` in numerical order, if they were sorted as text.

    Only names that differ in nothing but their numbers are reordered.

    >>> in_number_order(["q1", "q10", "q2", "x"]), in_number_order(["q2", "q1"])
    (['q1', 'q2', 'q10', 'x'], ['q2', 'q1'])
    """
    families: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        families.setdefault(re.sub(r"[0-9]+", "#", name), []).append(position)
    ordered = list(names)
    for positions in families.values():
        family = [names[position] for position in positions]
        if family in (sorted(family), sorted(family, key=re.compile("[0-9]+").findall)):
            for position, name in zip(positions, sorted(family, key=natural_key), strict=True):
                ordered[position] = name
    return ordered


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sorts `episode_2` before `episode_10`."""
    pieces = re.findall(r"([^0-9]*)([0-9]{0,18})", name)
    return [(text, int(digits or -1)) for text, digits in pieces]


def missing_fields(fields: Sequence[str], kind: str, found: Iterable[str]) -> InputError:
    """The error that lists the keys or columns found, and the names that were expected."""
    wanted = ", and one of ".join("/".join(ALIASES[field]) for field in fields)
    other = " Name others with --read.observation-columns." if "observations" in fields else ""
    return InputError(f"Found the {kind} {listing(found)}. Wanted one of {wanted}.{other}")


def listing(names: Iterable[str], most: int = 20) -> str:
    """Names from a file, quoted and cut to fit one line of a message."""
    quoted = [repr(str(name)[:40]) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return (", ".join(quoted[:most]) or "(none)") + more
