"""What a pose and its velocity look like without a place or a heading.

One function serves the clip and the simulator. A fixed base counts as one that never moves.
"""

from typing import Any

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.robot.linkage import Linkage
from seail_jax.robot.robot import Robot
from seail_jax.robot.rotations import cross, into_frame, rotate
from seail_jax.tracking.kinematics import Kinematics

Array = Any

# The first features, the base's height and velocity, are those that hardware cannot measure.
UNSENSED = 4
DOWN = np.array([0.0, 0.0, -1.0], np.float32)

FIXED_POSE = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0])  # Upright, and well above a fall.
_UPSIDE_DOWN = 1e-6  # Keeps the quaternion of a base that is exactly upside down from being zero.


def feature_parts(joints: int, points: Kinematics | None = None) -> Parts:
    """The velocity, the direction of gravity and the angular velocity are in the base's frame.

    The height and the velocity are those of `Robot.centre`. From there, `tips` has the x of each
    limb's tip, then its y and its z, and `depths` how far each point is below it.
    """
    tips, depths = (0, 0) if points is None else (3 * points.tips, len(points.radii))
    base = {"height": 1, "velocity": 3, "gravity": 3, "gyro": 3}
    return Parts(**base, angles=joints, speeds=joints, tips=tips, depths=depths)


def with_points(points: Kinematics | None, features: Array) -> Array:
    """Features in SI units, followed by the `tips` and `depths` that their pose gives."""
    if points is None:
        return features
    part = feature_parts(len(points.home)).split(features)
    places, gravity = points.places(part["angles"]), part["gravity"]
    x, y, z = (along * gravity[..., axis : axis + 1] for axis, along in enumerate(places))
    tips = [along[..., : points.tips] for along in places]
    depths = x + y + z + points.radii
    return features.__array_namespace__().concatenate([features, *tips, depths], axis=-1)


def features_of(robot: Robot, qpos: Array, qvel: Array, ground: Array = 0.0) -> Array:
    """In SI units and without the points, from NumPy's or JAX's `[..., nq]` and `[..., nv]`.

    Args:
        ground: The height above the floor from which the base's is measured, `[..., 1]`.
    """
    xp = qpos.__array_namespace__()
    if robot.base_qpos is None or robot.base_qvel is None:
        pose = xp.broadcast_to(FIXED_POSE, (*qpos.shape[:-1], 7))
        twist = xp.zeros((*qpos.shape[:-1], 6))
    else:
        pose = qpos[..., robot.base_qpos : robot.base_qpos + 7]
        twist = qvel[..., robot.base_qvel : robot.base_qvel + 6]
    orientation = pose[..., 3:]
    gravity, gyro = into_frame(orientation, DOWN), twist[..., 3:]
    rise, swing = about_origin(robot.centre, gravity, gyro)
    parts = (
        pose[..., 2:3] - robot.floor - ground + rise,
        into_frame(orientation, twist[..., :3]) + swing,
        gravity,
        gyro,
        qpos[..., np.array(robot.joint_qpos)],
        qvel[..., np.array(robot.joint_qvel)],
    )
    return xp.concatenate(parts, axis=-1)


def state_of(robot: Robot, features: Array, rest: np.ndarray) -> tuple[Array, Array]:
    """The `(qpos, qvel)` of one row of `features`, at the origin and facing along x.

    Args:
        rest: The `qpos` that gives every entry that the base and the driven joints do not decide.
    """
    xp, part = features.__array_namespace__(), feature_parts(len(robot.joints)).split(features)
    positions, velocities = [part["angles"]], [part["speeds"]]
    at_qpos, at_qvel = list(robot.joint_qpos), list(robot.joint_qvel)
    if robot.base_qvel is not None:
        orientation = tilt_of(part["gravity"])
        rise, swing = about_origin(robot.centre, into_frame(orientation, DOWN), part["gyro"])
        positions += [part["height"] + robot.floor - rise, orientation]
        velocities += [rotate(orientation, part["velocity"] - swing), part["gyro"]]
        at_qpos += range(robot.base_height, robot.base_orientation.stop)
        at_qvel += range(robot.base_qvel, robot.base_qvel + 6)
    qpos = _scattered(rest, at_qpos, xp.concatenate(positions))
    qvel = _scattered(np.zeros(robot.model.nv), at_qvel, xp.concatenate(velocities))
    return _linked(robot.linkage, qpos, qvel)


def poses_of(robot: Robot, features: np.ndarray) -> np.ndarray:
    """The `qpos` of each row of `features`, with all else as the model is written."""
    return np.array([state_of(robot, row, robot.model.qpos0)[0] for row in features])


def tilt_of(gravity: Array) -> Array:
    """The orientation without a turn about the vertical in which gravity has this direction."""
    xp = gravity.__array_namespace__()
    x, y, z = (gravity / xp.linalg.norm(gravity, axis=-1, keepdims=True)).T
    unscaled = xp.stack([1 - z + _UPSIDE_DOWN, -y, x, 0 * z], axis=-1)
    return unscaled / xp.linalg.norm(unscaled, axis=-1, keepdims=True)


def yaw_rate(gravity: Array, gyro: Array) -> Array:
    """The angular velocity about the vertical, `[..., 1]`."""
    return (gravity * gyro) @ np.full((3, 1), -1.0, np.float32)


def about_origin(centre: tuple[float, ...], gravity: Array, gyro: Array) -> tuple[Array, Array]:
    """What the base's centre has more than its origin: of height, and of velocity."""
    if not any(centre):
        return 0.0, 0.0
    return gravity @ -np.array(centre)[:, None], cross(gyro, np.array(centre))


def _linked(linkage: Linkage, qpos: Array, qvel: Array) -> tuple[Array, Array]:
    if linkage.loops is None or isinstance(qpos, np.ndarray):
        return linkage.state(qpos, qvel)

    import jax  # Only MJX gets here, and reading a clip must not wait for JAX.

    def on_host(*state: Array) -> tuple[np.ndarray, ...]:  # Native MuJoCo solves the loops.
        solved = linkage.state(*(np.array(each, float) for each in state))
        return tuple(each.astype(qpos.dtype) for each in solved)

    shapes = tuple(jax.ShapeDtypeStruct(each.shape, qpos.dtype) for each in (qpos, qvel))
    return jax.pure_callback(on_host, shapes, qpos, qvel, vmap_method="sequential")


def _scattered(background: np.ndarray, indices: list[int], values: Array) -> Array:
    """`background` with `values` at `indices`, in the library of `values`."""
    source = np.arange(len(background))
    source[indices] = len(background) + np.arange(len(indices))
    return values.__array_namespace__().concatenate([background, values])[source]
