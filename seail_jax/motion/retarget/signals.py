"""Smoothing and filling in arrays that have a row for each frame."""

import math

import numpy as np
from scipy import ndimage

_WIDTHS = 4  # SciPy's Gaussian ends so many standard deviations out.


def smoothed(values: np.ndarray, seconds: float, fps: float) -> np.ndarray:
    """By a Gaussian with this standard deviation."""
    return ndimage.gaussian_filter1d(values, seconds * fps, axis=0, mode="nearest")


def smoothed_path(places: np.ndarray, seconds: float, fps: float) -> np.ndarray:
    """The same, but its ends keep their places and their velocities."""
    pad = math.ceil(_WIDTHS * seconds * fps)
    widths = [(pad, pad)] + [(0, 0)] * (places.ndim - 1)
    return smoothed(np.pad(places, widths, "reflect", reflect_type="odd"), seconds, fps)[pad:-pad]


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`[frames, n]`, with lines between the rows that are `known`. It is zero if none is."""
    if not known.any():
        return np.zeros_like(values)
    frames = np.arange(len(values))
    return np.column_stack([np.interp(frames, frames[known], each[known]) for each in values.T])


def ramp(frames: np.ndarray, seconds: float, fps: float) -> np.ndarray:
    """0 at the frames of a mask, and rising to 1 at so many seconds from the nearest."""
    if not frames.any():
        return np.ones(len(frames))
    return np.minimum(ndimage.distance_transform_edt(~frames) / (seconds * fps), 1)
