"""A model's joints: their kinds, names, units and limits."""

import mujoco
import numpy as np

FREE, BALL = int(mujoco.mjtJoint.mjJNT_FREE), int(mujoco.mjtJoint.mjJNT_BALL)
SLIDE, HINGE = int(mujoco.mjtJoint.mjJNT_SLIDE), int(mujoco.mjtJoint.mjJNT_HINGE)
SCALAR_JOINTS = (HINGE, SLIDE)

# The entries of `qpos` and of `qvel` for the joints that have several.
_QUATERNION, _SPIN = ("qw", "qx", "qy", "qz"), ("wx", "wy", "wz")
POSITION_AXES = {FREE: ("x", "y", "z", *_QUATERNION), BALL: _QUATERNION}
VELOCITY_AXES = {FREE: ("vx", "vy", "vz", *_SPIN), BALL: _SPIN}

# Noise, gains and tolerances are given in radians. A slide takes them as the arc of this lever.
_METRES_FOR_A_RADIAN = 0.1


def joint_name(model: mujoco.MjModel, joint: int) -> str:
    return model.joint(joint).name or f"joint {joint}"


def joint_units(model: mujoco.MjModel, joints: np.ndarray | int) -> np.ndarray:
    """1 for a hinge. For a slide joint, the metres that count as much as one radian."""
    return np.where(model.jnt_type[joints] == SLIDE, _METRES_FOR_A_RADIAN, 1)


def position_limits(model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value of each entry of `qpos`. Infinite where there is no limit."""
    low, high = np.full(model.nq, -np.inf), np.full(model.nq, np.inf)
    limited = model.jnt_limited.astype(bool) & np.isin(model.jnt_type, SCALAR_JOINTS)
    entries = model.jnt_qposadr[limited]
    low[entries], high[entries] = model.jnt_range[limited].T
    return low, high


def limit_excess(model: mujoco.MjModel, joints: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each of `values`, which has a column for each joint, is outside its range."""
    low, high = (ends[model.jnt_qposadr[joints]] for ends in position_limits(model))
    return abs(values - values.clip(low, high))
