"""How an error of the features changes the heights of the feet.

Small errors of the base and of the joints can add up at a foot, which then drags. No single
feature shows that, so the discriminator is shown their sum.
"""

import mujoco
import numpy as np

from seail_jax.envs.robot.features import state_of
from seail_jax.envs.robot.reference import Reference
from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.skeleton import Skeleton

_FRAMES, _STEP = 16, 1e-2
_UNIT = 0.07  # A foot's error is measured in this share of the base's standing height.


def foot_jacobian(model: mujoco.MjModel, skeleton: Skeleton, reference: Reference) -> np.ndarray:
    """The mean over the clips of d(foot height) / d(standardised feature), `[features, feet]`."""

    def poses(rows: np.ndarray) -> np.ndarray:
        raw = reference.raw(rows.reshape(-1, rows.shape[-1]).astype(float))
        return np.array([state_of(skeleton, 0.0, row, model.qpos0, model.nv)[0] for row in raw])

    rows = reference.table[spread_frames(len(reference.table), _FRAMES)]
    feet, steps = find_feet(model, poses(rows)), _STEP * np.eye(rows.shape[1])
    above, below = (foot_heights(model, poses(rows[:, None] + s), feet) for s in (steps, -steps))
    slopes = (above - below).reshape(*rows.shape, len(feet.names)).mean(axis=0) / (2 * _STEP)
    return (slopes / (_UNIT * reference.standing_height)).astype(np.float32)
