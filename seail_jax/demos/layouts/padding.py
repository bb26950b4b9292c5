"""Detects padding: rows after the end of an episode or a buffer."""

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.layouts.assembly import Fields
from seail_jax.demos.layouts.marks import are_counts
from seail_jax.io.notices import notify

_KEEP = "If they are real steps, pass --read.keep-padding."


def unpadded_lengths(fields: Fields, ends: np.ndarray, options: ReadOptions) -> np.ndarray | None:
    """The length of each stacked episode, or None if none is padded.

    Args:
        fields: Arrays of shape `(episodes, width, ...)`.
        ends: Which steps are marked as an episode's last, `[episodes, width]`.
        options: The user's `--read` flags.
    """
    count, width = ends.shape
    if "lengths" in fields and not options.keep_padding:
        lengths = np.ravel(fields["lengths"])
        if len(lengths) != count or not are_counts(lengths) or lengths.max() > width:
            raise InputError(
                f"lengths must be {count:,} whole numbers from 0 to {width:,}, one for each "
                "episode. To ignore them, pass --read.keep-padding."
            )
        return lengths.astype(int)
    if options.keep_padding:
        return None
    lengths = width - _trailing(_blank_steps(fields, width))
    if not lengths.any():
        return None
    ended = _trailing(ends)  # Some recorders leave the flag set from an episode's end onwards.
    lengths = np.minimum(lengths, np.where(ended < width, width + 1 - ended, width))
    runs_on = (ends & (np.arange(width) < lengths[:, None] - 1)).any()
    if runs_on or (lengths == width).all():
        return None
    padding = count * width - lengths.sum()
    notify(f"{padding:,} rows at the ends of episodes look like padding, and are left out. {_KEEP}")
    return lengths


def without_blank_tail(fields: Fields, options: ReadOptions) -> Fields:
    """Arrays with a row for each step, without the unused end of a buffer."""
    steps = len(fields["observations"])
    rows = {name: array for name, array in fields.items() if array.shape[:1] == (steps,)}
    if options.keep_padding or "actions" not in rows or steps == 0:
        return fields
    if not all(a.dtype != object and _blank(a[None, -2:]).all() for a in rows.values()):
        return fields
    blank = np.all([_blank(array[None]) for array in rows.values()], axis=0)
    unused = int(_trailing(blank)[0])
    if unused == steps:
        return fields
    notify(f"The last {unused:,} rows are blank in every array, and are left out. {_KEEP}")
    return {**fields, **{name: array[:-unused] for name, array in rows.items()}}


def _blank_steps(fields: Fields, width: int) -> np.ndarray:
    # With T + 1 observations, the one after an episode's last action is real.
    blank = _blank(fields["observations"][:, -width:])
    for name in ("actions", "rewards"):
        if name in fields and fields[name].shape[:2] == blank.shape:
            blank &= _blank(fields[name])
    return blank


def _blank(array: np.ndarray) -> np.ndarray:
    """Where `(a, b, ...)` holds nothing but zeros, or nothing but NaN."""
    rest = tuple(range(2, array.ndim))
    return np.all(array == 0, axis=rest) | np.all(array != array, axis=rest)


def _trailing(flags: np.ndarray) -> np.ndarray:
    """The length of the run of true values at the end of each row."""
    return np.logical_and.accumulate(flags[:, ::-1], axis=1).sum(axis=1)
