"""What a pose and its velocity look like without a place or a heading.

One function serves the clip and the simulator. A fixed base counts as one that never moves.
"""

from typing import Any

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.motion.skeleton import Skeleton

Array = Any

# The first features, the base's height and velocity, are those that hardware cannot measure.
UNSENSED = 4
DOWN = np.array([0.0, 0.0, -1.0], np.float32)

_FIXED_POSE = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0])
_NEXT, _PREVIOUS = (np.roll(np.eye(3, dtype=np.float32), shift, axis=0) for shift in (1, 2))


def feature_parts(joints: int) -> Parts:
    """The velocity, the direction of gravity and the angular velocity are in the base's frame."""
    return Parts(height=1, velocity=3, gravity=3, gyro=3, angles=joints, speeds=joints)


def features_of(skeleton: Skeleton, floor: float, qpos: Array, qvel: Array) -> Array:
    """`[..., features]` in SI units, from NumPy's or JAX's `[..., nq]` and `[..., nv]`."""
    xp = qpos.__array_namespace__()
    if skeleton.base_qpos is None or skeleton.base_qvel is None:
        pose = xp.broadcast_to(_FIXED_POSE, (*qpos.shape[:-1], 7))
        twist = xp.zeros((*qpos.shape[:-1], 6))
    else:
        pose = qpos[..., skeleton.base_qpos : skeleton.base_qpos + 7]
        twist = qvel[..., skeleton.base_qvel : skeleton.base_qvel + 6]
    orientation = pose[..., 3:]
    parts = (
        pose[..., 2:3] - floor,
        into_frame(orientation, twist[..., :3]),
        into_frame(orientation, DOWN),
        twist[..., 3:],
        qpos[..., np.array(skeleton.qpos)],
        qvel[..., np.array(skeleton.qvel)],
    )
    return xp.concatenate(parts, axis=-1)


def state_of(
    skeleton: Skeleton, floor: float, features: Array, rest: np.ndarray, nv: int
) -> tuple[Array, Array]:
    """The `(qpos, qvel)` of one row of `features`, at the origin and facing along x.

    Args:
        rest: The `qpos` that gives every entry that is not the robot's.
    """
    xp, part = features.__array_namespace__(), feature_parts(len(skeleton.qpos)).split(features)
    positions, velocities = [part["angles"]], [part["speeds"]]
    at_qpos, at_qvel = list(skeleton.qpos), list(skeleton.qvel)
    if skeleton.base_qpos is not None and skeleton.base_qvel is not None:
        orientation = tilt_of(part["gravity"])
        positions += [part["height"] + floor, orientation]
        velocities += [out_of_frame(orientation, part["velocity"]), part["gyro"]]
        at_qpos += range(skeleton.base_qpos + 2, skeleton.base_qpos + 7)
        at_qvel += range(skeleton.base_qvel, skeleton.base_qvel + 6)
    qpos = _placed(rest, at_qpos, xp.concatenate(positions))
    return qpos, _placed(np.zeros(nv), at_qvel, xp.concatenate(velocities))


def into_frame(orientation: Array, vector: Array) -> Array:
    """A vector of the world, in the frame of a unit quaternion with w first."""
    w, axis = orientation[..., :1], orientation[..., 1:]
    twice = 2.0 * _cross(axis, vector)
    return _cross(axis, twice) - w * twice + vector


def out_of_frame(orientation: Array, vector: Array) -> Array:
    """The inverse of `into_frame`."""
    return into_frame(orientation * np.array([1.0, -1.0, -1.0, -1.0], np.float32), vector)


def tilt_of(gravity: Array) -> Array:
    """The orientation without a turn about the vertical in which gravity has this direction."""
    xp = gravity.__array_namespace__()
    x, y, z = (gravity / xp.linalg.norm(gravity, axis=-1, keepdims=True)).T
    unscaled = xp.stack([1 - z + 1e-6, -y, x, 0 * z], axis=-1)
    return unscaled / xp.linalg.norm(unscaled, axis=-1, keepdims=True)


def yaw_rate(gravity: Array, gyro: Array) -> Array:
    """The angular velocity about the vertical, `[..., 1]`."""
    return (gravity * gyro) @ np.full((3, 1), -1.0, np.float32)


def _cross(a: Array, b: Array) -> Array:
    """Written with products alone, which an ONNX graph has, and quicker than NumPy's own."""
    return (a @ _NEXT) * (b @ _PREVIOUS) - (a @ _PREVIOUS) * (b @ _NEXT)


def _placed(background: np.ndarray, indices: list[int], values: Array) -> Array:
    """`background` with `values` at `indices`, in the library of `values`."""
    source = np.arange(len(background))
    source[indices] = len(background) + np.arange(len(indices))
    return values.__array_namespace__().concatenate([background, values])[source]
