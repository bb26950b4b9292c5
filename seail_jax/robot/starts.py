"""How a robot's episodes start: from a keyframe, with noise, and standing clear of a floor."""

import contextlib
import math
from typing import Any, NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.robot.joints import BALL, FREE, position_limits
from seail_jax.robot.robot import Robot
from seail_jax.robot.transmissions import thrusters

Array = Any  # NumPy's or JAX's.

# Soft feet sink a little under the robot's weight, and keyframes are often saved that way.
_DEEPEST_SHARE_OF_SIZE = 0.15
_LISTED_KEYFRAMES = 5  # A file may hold a whole motion as keyframes.
_DROP_METRES = 10.0  # Past the lowest shape, which leaves a tether the room to tighten.
_FREE_FALL = 0.9  # The share of that drop beyond which nothing has held the robot up.
_WEIGHTLESS = 0.1  # m/s². Such a scene needs no floor, and its drop would take too long.


class Keyframe(NamedTuple):
    """The state that a keyframe sets, apart from the poses of mocap bodies."""

    qpos: np.ndarray
    qvel: np.ndarray
    act: np.ndarray
    ctrl: np.ndarray


def keyframe_state(model: mujoco.MjModel, key: int | None) -> Keyframe:
    """The state after `mj_resetDataKeyframe`, or after `mj_resetData` if `key` is None."""
    if key is None:
        return Keyframe(model.qpos0, np.zeros(model.nv), np.zeros(model.na), np.zeros(model.nu))
    return Keyframe(
        model.key_qpos[key], model.key_qvel[key], model.key_act[key], model.key_ctrl[key]
    )


def apply_keyframe(model: mujoco.MjModel, key: int | None) -> None:
    """Moves the mocap bodies of `model` to their poses in the keyframe, in place.

    Every back end resets a mocap body to its pose in the model, so none has to know the keyframe.
    """
    if key is not None:
        bodies = np.flatnonzero(model.body_mocapid >= 0)
        rows = model.body_mocapid[bodies]
        model.body_pos[bodies] = model.key_mpos[key].reshape(-1, 3)[rows]
        model.body_quat[bodies] = model.key_mquat[key].reshape(-1, 4)[rows]


def add_position_noise(model: mujoco.MjModel, qpos: Array, noise: Array) -> Array:
    """`qpos + noise`, with joints inside their limits and quaternions at unit length.

    A joint that `qpos` itself has outside its limits moves no further out.

    Args:
        qpos: `[..., nq]`, in NumPy or JAX.
        noise: `[..., nq]`, likewise.
    """
    moved = qpos + noise
    xp = moved.__array_namespace__()
    low, high = position_limits(model)
    moved = xp.clip(moved, xp.minimum(low, qpos), xp.maximum(high, qpos))
    pieces, done = [], 0
    for joint in np.flatnonzero(np.isin(model.jnt_type, (FREE, BALL))):
        start = model.jnt_qposadr[joint] + 3 * (model.jnt_type[joint] == FREE)
        quaternion = moved[..., start : start + 4]
        quaternion = quaternion / xp.linalg.norm(quaternion, axis=-1, keepdims=True)
        if model.jnt_limited[joint]:  # A ball joint's limit is its largest angle of rotation.
            inside = xp.abs(quaternion[..., :1]) >= math.cos(model.jnt_range[joint, 1] / 2)
            quaternion = xp.where(inside, quaternion, qpos[..., start : start + 4])
        pieces += [moved[..., done:start], quaternion]
        done = start + 4
    return xp.concatenate([*pieces, moved[..., done:]], axis=-1)


def require_clear_start(robot: Robot, qpos: np.ndarray, key: int | None = None) -> None:
    """Refuses a floating robot that would fall for ever, or that starts well inside the floor.

    Args:
        qpos: The start, without noise.
        key: The keyframe that `qpos` comes from, if any.
    """
    if not robot.floats:
        return
    model, name = robot.model, robot.files.name
    data = mujoco.MjData(model)
    if key is not None:
        data.mocap_pos.flat, data.mocap_quat.flat = model.key_mpos[key], model.key_mquat[key]
    data.qpos = qpos
    # A model that MuJoCo cannot step is reported by the back end, with the reason.
    with quiet_mujoco(), contextlib.suppress(mujoco.FatalError):
        mujoco.mj_forward(model, data)
        depth = _depth_in_floor(model, data, robot.base)
        if depth > _DEEPEST_SHARE_OF_SIZE * _size(model, data, robot.base):
            raise InputError(_inside_floor(model, name, key, depth))
        if not len(thrusters(model)) and _falls_freely(model, data, robot.base):
            raise InputError(
                f"{name} has no floor under the robot, which would fall for ever. If this file "
                "holds the robot alone, pass the scene that includes it, often scene.xml. "
                'Otherwise add <geom type="plane" size="0 0 1"/> to its <worldbody>.'
            )


def _outside_contacts(model: mujoco.MjModel, data: mujoco.MjData, base: int) -> np.ndarray:
    """Which contacts are between the robot and something else."""
    geoms = data.contact.geom
    is_own = (geoms >= 0) & (model.body_rootid[model.geom_bodyid[geoms]] == base)  # -1 is a flex.
    return is_own.sum(axis=1) == 1


def _depth_in_floor(model: mujoco.MjModel, data: mujoco.MjData, base: int) -> float:
    """How far the robot reaches into anything that is fixed to the world."""
    geoms = data.contact.geom
    is_fixed = (geoms >= 0) & (model.body_weldid[model.geom_bodyid[geoms]] == 0)
    on_floor = _outside_contacts(model, data, base) & is_fixed.any(axis=1)
    return float(-data.contact.dist[on_floor].min(initial=0.0))


def _size(model: mujoco.MjModel, data: mujoco.MjData, base: int) -> float:
    """The radius of a sphere around the robot's centre of mass that holds all of its shapes."""
    own = model.body_rootid[model.geom_bodyid] == base
    distances = np.linalg.norm(data.geom_xpos[own] - data.subtree_com[base], axis=1)
    return float((distances + model.geom_rbound[own]).max(initial=0.0))


def _falls_freely(model: mujoco.MjModel, data: mujoco.MjData, base: int) -> bool:
    """Drops the robot past everything in the scene. A floor, a liquid or a tether would slow it."""
    gravity = float(np.linalg.norm(model.opt.gravity))
    if gravity < _WEIGHTLESS:
        return False
    down, start = model.opt.gravity / gravity, data.subtree_com[base].copy()
    distance = _DROP_METRES + ((data.geom_xpos - start) @ down).max(initial=0.0)
    for _ in range(math.ceil(math.sqrt(2 * distance / gravity) / model.opt.timestep)):
        mujoco.mj_step(model, data)
        if data.ncon and _outside_contacts(model, data, base).any():
            return False
    return bool((data.subtree_com[base] - start) @ down > _FREE_FALL * distance)


def _inside_floor(model: mujoco.MjModel, name: str, key: int | None, depth: float) -> str:
    labels = [model.key(index).name or str(index) for index in range(model.nkey)]
    pose = "own pose" if key is None else f"keyframe {labels[key]!r}"
    others = [label for index, label in enumerate(labels) if index != key]
    advice = "Raise the robot in the file."
    if others:
        choices = " or ".join(others[:_LISTED_KEYFRAMES])
        advice = f"Pass --robot.keyframe {choices}, or raise the robot in the file."
    return f"In its {pose}, {name} starts {depth:.2g} m inside the floor. {advice}"
