"""How an error of the features moves the ends of the limbs: the feet, or an arm's hands.

Small errors of the base and of the joints can add up at a foot, which then drags, or at a hand,
which then misses. No single feature shows that, so the discriminator is shown their sum.
"""

from collections.abc import Callable

import numpy as np

from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.robot import Robot
from seail_jax.tracking.features import feature_parts, poses_of
from seail_jax.tracking.poses import Poses
from seail_jax.tracking.reference import Reference

_FRAMES = 16  # Slopes are averaged over so many. Each costs two poses for every feature.
_STEP = 1e-2  # In standardised features: small beside any error that matters.
# The units of the errors. A smaller one weighs the limbs' ends more, and all other features less.
_FOOT_UNIT = 0.07  # As a share of the base's standing height.
_HAND_UNIT = 0.01  # Of the arm's reach, since servos alone may come within a centimetre.
_LEAST_REACH = 0.05  # Metres, for a mechanism whose tip is at its base.


def foot_jacobian(robot: Robot, reference: Reference) -> np.ndarray:
    """From errors of the standardised features to those of the limbs' ends, `[features, errors]`.

    A free base has an error for each foot: that of its height, by the mean slopes over the clips.
    A fixed base has one for each joint, and their length is the hands' typical distance.
    """

    def poses(rows: np.ndarray) -> np.ndarray:
        return poses_of(robot, reference.raw(rows.reshape(-1, rows.shape[-1]).astype(float)))

    def slopes(measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`[frames, features, measures]`, by central differences."""
        steps = _STEP * np.eye(rows.shape[1])
        above, below = (measure(poses(rows[:, None] + step)) for step in (steps, -steps))
        return (above - below).reshape(*rows.shape, above[0].size) / (2 * _STEP)

    rows = reference.table[spread_frames(len(reference.table), _FRAMES)]
    if robot.floats:
        feet = find_feet(robot, poses(rows))
        mean = slopes(lambda qpos: foot_heights(robot, qpos, feet)).mean(axis=0)
        return (mean / (_FOOT_UNIT * reference.standing_height)).astype(np.float32)
    arm = Poses(robot, robot.model.qpos0)
    (bodies, hands), moves = arm.places(poses(rows)), slopes(lambda qpos: arm.places(qpos)[1])
    reach = max(np.linalg.norm(hands - bodies[:, :1], axis=-1).max(), _LEAST_REACH)
    # An arm that swings round has slopes that cancel in the mean, so their squares are averaged.
    squares = np.einsum("fik,fjk->ij", moves, moves) / (len(rows) * hands.shape[1])
    angles, jacobian = feature_parts(len(robot.joints))["angles"], np.zeros_like(squares)
    sizes, directions = np.linalg.eigh(squares[angles, angles])
    jacobian[angles, angles] = directions * np.sqrt(sizes.clip(0)) / (_HAND_UNIT * reach)
    return jacobian[:, angles].astype(np.float32)
