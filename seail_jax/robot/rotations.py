"""Arrays of unit quaternions, with w first as MuJoCo has it.

The functions of `Array`s also take JAX's arrays and an ONNX graph's values. SciPy's `Rotation`
would serve for the others, but importing it would slow down `seail inspect`.
"""

from typing import Any

import numpy as np

Array = Any

UP = np.array([0.0, 0.0, 1.0])

_NO_LENGTH = 1e-12  # A shorter vector is rounding, and has no direction.
_NEXT, _PREVIOUS = (np.roll(np.eye(3, dtype=np.float32), shift, axis=0) for shift in (1, 2))


def into_frame(orientation: Array, vector: Array) -> Array:
    """A vector of the world, in the frame of `orientation`."""
    w, axis = orientation[..., :1], orientation[..., 1:]
    twice = 2.0 * cross(axis, vector)
    return cross(axis, twice) - w * twice + vector


def rotate(orientation: Array, vector: Array) -> Array:
    """The inverse of `into_frame`."""
    return into_frame(inverse(orientation), vector)


def inverse(quaternions: Array) -> Array:
    return quaternions * np.array([1.0, -1.0, -1.0, -1.0], np.float32)


def cross(a: Array, b: Array) -> Array:
    """Written with products alone, which an ONNX graph has, and quicker than NumPy's own."""
    return (a @ _NEXT) * (b @ _PREVIOUS) - (a @ _PREVIOUS) * (b @ _NEXT)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), _NO_LENGTH)


def multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The rotation `b`, and then `a`."""
    aw, av, bw, bv = a[..., :1], a[..., 1:], b[..., :1], b[..., 1:]
    w = aw * bw - np.sum(av * bv, axis=-1, keepdims=True)
    return np.concatenate([w, aw * bv + bw * av + cross(av, bv)], axis=-1)


def from_rotation_vector(vectors: np.ndarray) -> np.ndarray:
    """The exponential map: a vector's direction is the axis, and its length is the angle."""
    angle = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), vectors * np.sinc(angle / (2 * np.pi)) / 2], axis=-1)


def to_rotation_vector(quaternions: np.ndarray) -> np.ndarray:
    """The shorter of the two ways round."""
    quaternions = np.where(quaternions[..., :1] < 0, -quaternions, quaternions)
    sine = np.linalg.norm(quaternions[..., 1:], axis=-1, keepdims=True)
    angle = 2 * np.arctan2(sine, quaternions[..., :1])
    return quaternions[..., 1:] * angle / np.maximum(sine, np.finfo(float).tiny)


def about_vertical(angles: np.ndarray | float) -> np.ndarray:
    return from_rotation_vector(np.multiply.outer(angles, UP))


def quarter_turns() -> np.ndarray:
    """The 24 rotations that take each axis onto an axis, beginning with no rotation."""
    about_x = np.outer([0, 1, 2, 3], [1, 0, 0])
    faces = from_rotation_vector(np.vstack([about_x, [0, 1, 0], [0, -1, 0]]) * np.pi / 2)
    return multiply(faces[:, None], about_vertical(np.arange(4) * np.pi / 2)).reshape(24, 4)


def continuous(quaternions: np.ndarray) -> np.ndarray:
    """A sequence at unit length, with no jumps of sign, that starts with w at 0 or above."""
    unit = quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True)
    alignments = np.append(unit[0, 0], np.sum(unit[1:] * unit[:-1], axis=-1))
    return unit * np.cumprod(np.where(alignments < 0, -1, 1))[:, None]


def local_steps(quaternions: np.ndarray) -> np.ndarray:
    """The rotation vector from each orientation to the next, in the body's own frame."""
    return to_rotation_vector(multiply(inverse(quaternions[:-1]), quaternions[1:]))


def twists(quaternions: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The turn about the vertical from `start` to each orientation, by swing and twist."""
    change = multiply(quaternions, inverse(start))
    return 2 * np.arctan2(change[..., 3], change[..., 0])


def headings(quaternions: np.ndarray) -> np.ndarray:
    """How far each orientation has turned to the left since the first, whole turns included."""
    # The twist jumps where the body is upside down, so its whole turns come from the yaw rate.
    summed = np.append(0, np.cumsum(rotate(quaternions[:-1], local_steps(quaternions))[:, 2]))
    drift = np.unwrap(twists(quaternions, quaternions[0]) - summed)
    return summed + drift - 2 * np.pi * np.round(drift[0] / (2 * np.pi))


def tilts(quaternions: np.ndarray, upright: np.ndarray) -> np.ndarray:
    """The angle of each orientation from `upright`, whatever its heading."""
    return np.arccos(np.clip(rotate(quaternions, rotate(inverse(upright), UP))[..., 2], -1, 1))
