"""Success rates: which measure tells success, and how sure a rate from few episodes is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

# The keys that tasks use, each with how its field judges an episode: Meta-World by any step, and
# Gymnasium-Robotics by the last.
SUCCESS_MEASURES = {"success": "max", "is_success": "last"}


def successes(measures: Mapping[str, Any]) -> list[bool]:
    """Whether each episode succeeded. Empty unless a measure says so in ones and zeros.

    An episode that never reported the measure has failed.

    >>> successes({"is_success": [1.0, 0.0, None]}), successes({"success": [0.4, 1.0]})
    ([True, False, False], [])
    """
    for name in SUCCESS_MEASURES:
        values = [0 if x is None or math.isnan(x) else x for x in measures.get(name, ())]
        if values and set(values) <= {0, 1}:
            return list(map(bool, values))
    return []


def wilson_interval(count: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a rate, which stays informative at 0% and 100%."""
    from scipy.stats import binomtest  # Slow to import.

    low, high = binomtest(count, trials).proportion_ci(method="wilson")
    return float(low), float(high)


def describe_rate(succeeded: Sequence[bool]) -> str:
    """The count, the rate and its interval.

    >>> describe_rate([True] * 42 + [False] * 8)
    '42/50, 84% (71% to 92%)'
    """
    count, trials = sum(succeeded), len(succeeded)
    low, high = wilson_interval(count, trials)
    return f"{count}/{trials}, {count / trials:.0%} ({low:.0%} to {high:.0%})"


def reports_success(measure_names: Sequence[str]) -> bool:
    return not SUCCESS_MEASURES.keys().isdisjoint(measure_names)
