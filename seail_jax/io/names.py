"""The names that people and libraries give to each kind of array."""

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
        "truncated",
        "timeouts",
        "timeout",
        "truncations",
        "truncation",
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

# Fields with such common names that an array of the wrong shape is ignored, and is no error.
HINTS = ("lengths", "step_numbers")


def by_field(
    named: Mapping[str, Value], required: Sequence[str] = ("observations",)
) -> dict[str, Value]:
    """The entries of `named` that have a known name, under the name of their field."""
    normalized = {normalize(str(name)): value for name, value in named.items()}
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
    return [name for name in names if normalize(name) == normalize(pattern)]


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
