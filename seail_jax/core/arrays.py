"""Turning a user's array into a checked one of a known type and rank."""

import math

import numpy as np
from numpy.typing import ArrayLike

from seail_jax.core.errors import InputError


def as_numbers(name: str, values: ArrayLike) -> np.ndarray:
    """An array of real numbers with at least one axis."""
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = np.array(array.tolist())
    except ValueError as error:
        raise InputError(f"The rows of {name} differ in length.") from error
    if array.dtype.kind in "SU":
        raise InputError(f"{name} must hold numbers, not text such as the paths of images.")
    if not np.can_cast(array.dtype, np.float32, "same_kind"):
        raise InputError(f"{name} must hold real numbers, not values of type {array.dtype}.")
    if array.ndim == 0:
        raise InputError(f"{name} must have a row for each step, but is a single value.")
    return array


def flatten_rows(array: np.ndarray) -> np.ndarray:
    """`[steps, ...]` as `[steps, width]`, even when there are no steps."""
    return array.reshape(len(array), math.prod(array.shape[1:]))


def as_matrix(name: str, values: ArrayLike) -> np.ndarray:
    """Finite float32 values, `[steps, width]`."""
    array = flatten_rows(as_numbers(name, values))
    if array.shape[1] == 0:
        raise InputError(f"{name} has no columns.")
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = np.ascontiguousarray(array, np.float32)
    if not (finite := np.isfinite(matrix)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        raise InputError(
            f"{name} holds {array[row, column]:g} in row {row}, column {column} (counting from 0). "
            "NaN, infinite values and values beyond float32 cannot be used."
        )
    return matrix


def as_column(name: str, values: ArrayLike) -> np.ndarray:
    """Finite float32 values, `[steps]`."""
    matrix = as_matrix(name, values)
    if matrix.shape[1] != 1:
        raise InputError(f"{name} must have one value for each step, not {matrix.shape[1]}.")
    return matrix[:, 0]


def as_flags(name: str, values: ArrayLike) -> np.ndarray:
    """Booleans, `[steps]`."""
    column = as_column(name, values)
    require_each(name, column, (column == 0) | (column == 1), "true or false (1 or 0)")
    return column.astype(bool)


def as_probabilities(name: str, values: ArrayLike) -> np.ndarray:
    """Float32 values from 0 to 1, `[steps]`, with NaN where one is unknown."""
    numbers = as_numbers(name, values)
    unknown = np.isnan(numbers)
    column = as_column(name, np.where(unknown, 0, numbers))
    require_each(name, column, (column >= 0) & (column <= 1), "from 0 to 1")
    return np.where(unknown.ravel(), np.float32("nan"), column)


def require_each(name: str, column: np.ndarray, valid: np.ndarray, wanted: str) -> None:
    """Raises an error that names the first row of `column` that is not `valid`."""
    if not valid.all():
        row = valid.argmin()
        raise InputError(
            f"{name} must be {wanted}, but row {row} (counting from 0) holds {column[row]:g}."
        )
