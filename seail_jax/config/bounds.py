"""Number types that carry their valid range."""

import dataclasses
from collections.abc import Callable
from typing import Annotated


@dataclasses.dataclass(frozen=True)
class Bound:
    """A rule on a number, and the words that state it."""

    allows: Callable[[float], bool]
    description: str


Size = Annotated[int, Bound(lambda x: x >= 1, "at least 1")]
BatchSize = Annotated[int, Bound(lambda x: x >= 2, "at least 2")]
Count = Annotated[int, Bound(lambda x: x >= 0, "at least 0")]
Seed = Annotated[int, Bound(lambda x: 0 <= x < 2**31, "from 0 to 2147483647")]
Positive = Annotated[float, Bound(lambda x: x > 0, "above 0")]
Weight = Annotated[float, Bound(lambda x: x >= 0, "at least 0")]
Share = Annotated[float, Bound(lambda x: 0 <= x <= 1, "from 0 to 1")]
