"""What a file seldom says: whether it is in degrees, and where its quaternions have their w."""

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.motion import rotations
from seail_jax.motion.feet import stance_slip
from seail_jax.motion.kinematics import (
    HINGE,
    base_columns,
    joint_name,
    limit_excess,
    rest_pose,
    spread_frames,
)
from seail_jax.motion.recording import Order, Recording
from seail_jax.motion.skeleton import find_skeleton

_ORDERS: tuple[Order, Order] = ("wxyz", "xyzw")
_PASS_ORDER = "Pass --clip.quaternion xyzw or --clip.quaternion wxyz."
_UPRIGHT = np.radians(60)
_CLEARLY_LESS_TILT = np.radians(20)
_LEAST_TRAVEL = 0.05  # Metres, below which the direction of travel says nothing.


def check_radians(model: mujoco.MjModel, joints: np.ndarray, angles: np.ndarray) -> None:
    """Refuses angles that are far outside their ranges, and would fit them as degrees."""
    is_hinge = model.jnt_type[joints] == HINGE
    joints, angles = joints[is_hinge], angles[:, is_hinge]
    largest = np.abs(angles).max(axis=0)
    excess = np.quantile(limit_excess(model, joints, angles), 0.9, axis=0)
    as_degrees = limit_excess(model, joints, np.radians(angles)).max(axis=0)
    suspects = (excess > 1) & (largest > np.pi) & (as_degrees < excess / 2)
    # Without a range, only a wheel goes round many times, and it does not swing back and forth.
    swings = np.abs(np.diff(angles, axis=0)).sum(axis=0) > 3 * np.ptp(angles, axis=0) / 2
    unlimited = (model.jnt_limited[joints] == 0) & (largest > 3 * np.pi) & swings
    if suspects.any() or unlimited.sum() > len(joints) / 2:
        worst = np.argmax(largest * (suspects | unlimited))
        raise InputError(
            f"The joint {joint_name(model, joints[worst])!r} reaches {largest[worst]:.4g}, far too "
            "much for radians. If the clip is in degrees, pass --clip.degrees."
        )


def w_first(quaternions: np.ndarray, order: str | None) -> np.ndarray:
    return rotations.continuous(np.roll(quaternions, int(order == "xyzw"), axis=1))


def settle_order(
    recording: Recording, qpos: np.ndarray, model: mujoco.MjModel, options: ClipConfig
) -> None:
    """Sets the order from the flag, the format or the poses. `qpos` has all but the orientation."""
    assert recording.quaternions is not None
    lengths = np.linalg.norm(recording.quaternions, axis=1)
    if abs(lengths[frame := np.argmax(np.abs(lengths - 1))] - 1) > 0.2:
        raise InputError(
            f"The base's quaternion has the length {lengths[frame]:.3g} in frame {frame} (counting "
            "from 0), and must have 1."
        )
    if recording.order == "named":
        return
    if options.quaternion != "auto":
        recording.order = options.quaternion
        return
    readings = {order: w_first(recording.quaternions, order) for order in _ORDERS}
    upright = rest_pose(model)[base_columns(find_skeleton(model))[1]]
    tilt = {order: np.median(rotations.tilts(q, upright)) for order, q in readings.items()}
    best, worst = sorted(_ORDERS, key=tilt.__getitem__)
    if tilt[recording.order or best] > _UPRIGHT:
        raise InputError(
            f"The base is mostly tilted by {np.degrees(tilt['wxyz']):.0f}° if its quaternion is "
            f"wxyz, and by {np.degrees(tilt['xyzw']):.0f}° if it is xyzw"
            + (", as this format has it. " if recording.order == "xyzw" else ". ")
            + f"The clip may be for a robot with other axes. If not, say which: {_PASS_ORDER}"
        )
    if recording.order is None and tilt[worst] > tilt[best] + _CLEARLY_LESS_TILT:
        recording.order = best
        recording.notes.append(f"quaternions as {best}, which is upright")
    elif tilt[worst] <= _UPRIGHT:
        # (0, 0, 0, 1) is upright either way: it faces forwards as xyzw, and backwards as wxyz.
        _settle_by_movement(recording, readings, qpos, model)


def _settle_by_movement(
    recording: Recording, readings: dict[Order, np.ndarray], qpos: np.ndarray, model: mujoco.MjModel
) -> None:
    position, orientation = base_columns(find_skeleton(model))
    frames = spread_frames(len(qpos) - 1, 200)
    steps = np.diff(qpos[:, position], axis=0) * [1, 1, 0]
    if recording.ground_position is None and recording.linear is not None:
        steps = recording.linear[1:] * [1, 1, 0] / 50  # The rate is not known yet.
    ahead = rotations.rotate(rotations.inverse(rest_pose(model)[orientation]), np.eye(3)[0])
    advances, slips = {}, {}
    for order, quaternions in readings.items():
        posed = qpos.copy()
        posed[:, orientation] = quaternions
        advances[order] = np.sum(rotations.rotate(quaternions[1:], ahead) * steps)
        slips[order] = np.median(np.linalg.norm(stance_slip(model, posed, frames), axis=1))
    forward, backward = sorted(_ORDERS, key=advances.__getitem__, reverse=True)
    travels = advances[forward] > _LEAST_TRAVEL and advances[backward] < 0
    # The robot may really walk backwards, and then that reading is the one whose feet hold still.
    if recording.order is None and travels and not slips[backward] < slips[forward] / 2:
        recording.order = forward
        recording.notes.append(f"quaternions as {forward}, with which it moves forwards")
    elif recording.order is None:
        raise InputError(
            f"The clip does not show where its quaternions have their w. {_PASS_ORDER}"
        )
    elif recording.order == backward and travels and slips[forward] < slips[backward] / 2:
        raise InputError(
            f"This format's quaternions are {backward}, but read so, the robot slides backwards. "
            + _PASS_ORDER
        )
