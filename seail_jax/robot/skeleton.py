"""Which part of a MuJoCo model is the robot: its base, and the joints that its motors drive."""

from collections.abc import Collection
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.robot.linkage import Linkage
from seail_jax.robot.transmissions import SCALAR_JOINTS, Drive, find_drives, tied_joints

_FREE = int(mujoco.mjtJoint.mjJNT_FREE)


class Skeleton(NamedTuple):
    """`joints`, `names`, `qpos` and `qvel` list the driven joints, in the model's order.

    Attributes:
        base: The id of the body at the root of the robot's tree.
        base_qpos: Where the base's free joint begins in `qpos`, or None for a fixed base.
        base_qvel: The same in `qvel`.
        drives: The actuators on those joints. A joint may have none, or several.
        linkage: The other joints that move with them.
        centre: The point in the base's frame whose height and velocity count as the base's.
    """

    base: int
    base_qpos: int | None
    base_qvel: int | None
    joints: tuple[int, ...]
    names: tuple[str, ...]
    qpos: tuple[int, ...]
    qvel: tuple[int, ...]
    drives: tuple[Drive, ...]
    linkage: Linkage
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def floats(self) -> bool:
        return self.base_qpos is not None


def find_skeleton(model: mujoco.MjModel, actuators: Collection[int] | None = None) -> Skeleton:
    """The tree with the most driven joints. Without motors on joints, every joint counts.

    Args:
        actuators: The ids of those that count, if not all do.
    """
    drives, followers = find_drives(model, actuators)
    driven = np.unique([drive.joint for drive in drives]).astype(int)
    if not drives:
        driven = _independent_joints(model)
        followers = tied_joints(model, driven.tolist())
    roots = model.body_rootid[model.jnt_bodyid[driven]]
    base = int(np.bincount(roots).argmax()) if len(driven) else min(1, model.nbody - 1)
    free = np.flatnonzero((model.jnt_type == _FREE) & (model.jnt_bodyid == base))
    if len(free):  # A fixed base may be several trees, such as a pair of arms.
        driven = driven[roots == base]
    joints = tuple(driven.tolist())
    own_followers = tuple(each for each in followers if each.leader in joints)
    return Skeleton(
        base=base,
        base_qpos=int(model.jnt_qposadr[free[0]]) if len(free) else None,
        base_qvel=int(model.jnt_dofadr[free[0]]) if len(free) else None,
        joints=joints,
        names=tuple(model.joint(joint).name or f"joint {joint}" for joint in joints),
        qpos=tuple(model.jnt_qposadr[driven].tolist()),
        qvel=tuple(model.jnt_dofadr[driven].tolist()),
        drives=tuple(drive for drive in drives if drive.joint in joints),
        linkage=Linkage(model, (*free.tolist(), *joints), own_followers),
    )


def rest_pose(model: mujoco.MjModel) -> np.ndarray:
    """The first keyframe, or else the pose in which the model is written."""
    return np.array(model.key_qpos[0] if model.nkey else model.qpos0)


def joint_name(model: mujoco.MjModel, joint: int) -> str:
    return model.joint(joint).name or f"joint {joint}"


def floor_height(model: mujoco.MjModel) -> float:
    """The height of the model's level plane, or else 0."""
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    is_floor = (model.geom_type == int(mujoco.mjtGeom.mjGEOM_PLANE)) & (data.geom_xmat[:, 8] > 0.99)
    return float(data.geom_xpos[is_floor, 2].max()) if is_floor.any() else 0.0


def _independent_joints(model: mujoco.MjModel) -> np.ndarray:
    """The hinges and slides that mimic no other joint."""
    mimics = (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & model.eq_active0
    scalar = np.flatnonzero(np.isin(model.jnt_type, SCALAR_JOINTS))
    return np.setdiff1d(scalar, model.eq_obj1id[mimics])
