"""Quaternions as files hold them: with w at either end, and only roughly of unit length."""

from typing import Literal

import numpy as np

Order = Literal["xyzw", "wxyz"]

ORDERS: tuple[Order, Order] = ("wxyz", "xyzw")
LENGTH_TOLERANCE = 0.05


def w_first(quaternions: np.ndarray, order: str | None) -> np.ndarray:
    """In MuJoCo's order."""
    return np.roll(quaternions, int(order == "xyzw"), axis=-1)


def length_error(quaternions: np.ndarray, share: float = 0.9) -> float:
    """How far from unit length that `share` of them is at most."""
    return float(np.quantile(np.abs(np.linalg.norm(quaternions, axis=-1) - 1), share))


def are_unit(values: np.ndarray, share: float = 0.9) -> bool:
    """Whether that `share` of the rows can be quaternions, allowing for noise."""
    return values.shape[-1] == 4 and length_error(values, share) < LENGTH_TOLERANCE
