"""The gains that a user gives: one for all joints, or by the joints' names."""

import fnmatch
import math
from collections.abc import Sequence

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import listing

Given = float | str | None
TOP_SPEED = "top_speed"  # With a space and a joint's name, the name of a model's `<numeric>`.


def by_joint(gain: str, given: Given, names: Sequence[str]) -> np.ndarray:
    """Each joint's value of the flag `gain`, or NaN where none is given.

    A pattern matches anywhere in a name, a bare number matches all, and the last match counts.

    >>> by_joint("kp", "hip=25 R*calf=40", ["L_hip", "L_calf", "R_calf"]).tolist()
    [25.0, nan, 40.0]
    """
    values = np.full(len(names), math.nan)
    for word in [] if given is None else str(given).split():
        pattern, _, number = word.rpartition("=")
        wanted = pattern if pattern in names else f"*{pattern}*"
        if not any(matches := [fnmatch.fnmatchcase(name, wanted) for name in names]):
            raise InputError(
                f"--robot.{gain} {word} matches no driven joint. They are {listing(names, 40)}."
            )
        values[matches] = _number(gain, number, word)
    return values


def _number(gain: str, text: str, word: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (0 < value < math.inf or (gain, value) == ("kd", 0)):
        least = "of at least 0" if gain == "kd" else "above 0"
        raise InputError(f"--robot.{gain} takes numbers {least}, as in 25 or hip=25, not {word}.")
    return value
