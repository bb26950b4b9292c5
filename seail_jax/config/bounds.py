"""Number types that carry their valid range."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any

from seail_jax.core.errors import InputError

# Sizes beyond these limits are typing errors, which would otherwise fill the memory or hang.
MOST_EPISODES = 100_000
MOST_SIMULATIONS = 10_000_000  # At once, over all the seeds and sweep points of a job.
MOST_ITERATION_STEPS = 10_000_000  # Of one seed.


@dataclasses.dataclass(frozen=True)
class Bound:
    """A rule on a value, and the words that state it."""

    allows: Callable[[Any], bool]
    description: str


def require_at_most(name: str, value: int, limit: int) -> None:
    if value > limit:
        raise InputError(f"{name} must be at most {limit:,}, not {value:,}.")


def _up_to(limit: int) -> str:
    return f"at least 1 and at most {limit:,}"


Size = Annotated[int, Bound(lambda x: x >= 1, "at least 1")]
BatchSize = Annotated[int, Bound(lambda x: x >= 2, "at least 2")]
Count = Annotated[int, Bound(lambda x: x >= 0, "at least 0")]
Episodes = Annotated[int, Bound(lambda x: 1 <= x <= MOST_EPISODES, _up_to(MOST_EPISODES))]
RolloutSize = Annotated[int, Bound(lambda x: 1 <= x <= 10**6, _up_to(10**6))]
Seed = Annotated[int, Bound(lambda x: 0 <= x < 2**31, "from 0 to 2147483647")]
Positive = Annotated[float, Bound(lambda x: x > 0, "above 0")]
Weight = Annotated[float, Bound(lambda x: x >= 0, "at least 0")]
Share = Annotated[float, Bound(lambda x: 0 <= x <= 1, "from 0 to 1")]
ByName = Annotated[str, Bound(lambda x: "=" in x, "a number, or numbers by name as in hip=25")]
Delay = Annotated[int, Bound(lambda x: x in (1, 2), "1 or 2")]
