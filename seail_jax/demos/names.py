"""The names that people and libraries give to each kind of array."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeVar

from seail_jax.core.errors import InputError

Value = TypeVar("Value")

_OBSERVATIONS = ("observations", "observation", "obs", "states", "state")

# Where a file has two names of one field, the earlier name wins.
ALIASES = {
    "observations": _OBSERVATIONS,
    "actions": ("actions", "action", "acts", "act", "acs"),
    "next_observations": tuple(
        pattern.format(name) for name in _OBSERVATIONS for pattern in ("next_{}", "{}_next")
    ),
    "rewards": ("rewards", "reward", "rews", "rew"),
    "terminated": ("terminated", "terminals", "terminal", "terminations", "termination"),
    "truncated": ("truncated", "timeouts", "timeout", "truncations", "truncation"),
    "dones": ("dones", "done"),
    "episode_starts": ("episode_starts", "episode_start"),
    "episode_ids": ("episode", "episode_id", "episode_ids", "episode_index", "trajectory"),
    "confidences": ("confidences", "confidence", "conf"),
}
REQUIRED = ("observations", "actions")


def normalize(name: str) -> str:
    """A name without its differences of case, spacing and punctuation.

    >>> normalize(" Next Obs[0]"), normalize("nextObs")
    ('next_obs_0', 'next_obs')
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def by_field(named: Mapping[str, Value]) -> dict[str, Value]:
    """The entries of `named` that have a known name, under the name of their field."""
    normalized = {normalize(str(name)): value for name, value in named.items()}
    fields = {}
    for field, aliases in ALIASES.items():
        if present := [alias for alias in aliases if alias in normalized]:
            fields[field] = normalized[present[0]]
    if missing := [field for field in REQUIRED if field not in fields]:
        raise missing_fields(missing, "keys", named)
    return fields


def missing_fields(fields: Iterable[str], kind: str, found: Iterable[str]) -> InputError:
    """The error that sets the keys or columns found beside those wanted."""
    wanted = ", and one of ".join("/".join(ALIASES[field]) for field in fields)
    return InputError(f"Found the {kind} {listing(found)}. Wanted one of {wanted}.")


def listing(names: Iterable[str], most: int = 20) -> str:
    """Names from a file, quoted and cut to fit one line of a message."""
    quoted = [repr(str(name)[:40]) for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return (", ".join(quoted[:most]) or "(none)") + more
