"""Which part of a MuJoCo model is the robot: its base, and the joints that its motors drive."""

from typing import NamedTuple

import mujoco
import numpy as np

_FREE = int(mujoco.mjtJoint.mjJNT_FREE)
_SCALAR_JOINTS = (int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE))
_ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))


class Skeleton(NamedTuple):
    """Each tuple has an entry for each driven joint, in the order of the model's joints.

    Attributes:
        base: The id of the body at the root of the robot's tree.
        base_qpos: Where the base's free joint begins in `qpos`, or None for a fixed base.
        base_qvel: The same in `qvel`.
    """

    base: int
    base_qpos: int | None
    base_qvel: int | None
    joints: tuple[int, ...]
    names: tuple[str, ...]
    qpos: tuple[int, ...]
    qvel: tuple[int, ...]

    @property
    def floats(self) -> bool:
        return self.base_qpos is not None


def find_skeleton(model: mujoco.MjModel) -> Skeleton:
    """The tree with the most driven joints. Without motors on joints, every joint counts."""
    scalar = np.flatnonzero(np.isin(model.jnt_type, _SCALAR_JOINTS))
    actuated = model.actuator_trnid[np.isin(model.actuator_trntype, _ON_A_JOINT), 0]
    driven = np.intersect1d(scalar, actuated) if len(actuated) else scalar
    roots = model.body_rootid[model.jnt_bodyid[driven]]
    base = int(np.bincount(roots).argmax()) if len(driven) else min(1, model.nbody - 1)
    free = np.flatnonzero((model.jnt_type == _FREE) & (model.jnt_bodyid == base))
    if len(free):  # A fixed base may be several trees, such as a pair of arms.
        driven = driven[roots == base]
    return Skeleton(
        base=base,
        base_qpos=int(model.jnt_qposadr[free[0]]) if len(free) else None,
        base_qvel=int(model.jnt_dofadr[free[0]]) if len(free) else None,
        joints=tuple(driven.tolist()),
        names=tuple(model.joint(joint).name or f"joint {joint}" for joint in driven),
        qpos=tuple(model.jnt_qposadr[driven].tolist()),
        qvel=tuple(model.jnt_dofadr[driven].tolist()),
    )
