"""The pose in which a robot stands before and after its clips."""

import numpy as np

from seail_jax.motion.feet import foot_heights, ground_level, tilts
from seail_jax.robot import starts
from seail_jax.robot.geoms import geom_heights
from seail_jax.robot.robot import Robot
from seail_jax.tracking.foot_ik import FootIk

_LARGEST_TILT = np.radians(45)  # Of a frame that stands.
_NEARLY_TALLEST = 0.8  # A frame under this share of the tallest one's height crouches.
_BALANCING_ROUNDS = 2  # Moving the feet moves the centre of mass a little.


def rest_pose(robot: Robot, keyframe: int | None, poses: np.ndarray) -> np.ndarray:
    """The `qpos` of the keyframe, or else one that suits these frames of the clips.

    A model is usually written with straight limbs, which is no way to stand.
    """
    qpos = starts.keyframe_state(robot.model, keyframe).qpos.copy()
    if keyframe is None and robot.has_footing:
        qpos = _standing(robot, poses)
    elif keyframe is None:
        qpos[list(robot.joint_qpos)] = poses[0].clip(*robot.limits)[list(robot.joint_qpos)]
    qpos = robot.linkage.poses(qpos[None])[0]
    starts.require_clear_start(robot, qpos, keyframe)
    if robot.floats and (level := ground_level(robot, qpos[None])) is not None:
        qpos[robot.base_height] -= max(level - robot.floor, 0.0)
    return qpos


def _standing(robot: Robot, poses: np.ndarray) -> np.ndarray:
    """The standing frames' median pose, with flat feet around the centre of mass."""
    written, joints = robot.model.qpos0, list(robot.joint_qpos)
    qpos, poses = written.copy(), poses[tilts(robot, poses) < _LARGEST_TILT]
    if not len(poses):
        return qpos
    lowest = geom_heights(robot.model, poses, robot.geoms).min(axis=1)
    tallness = np.array([robot.centre_of_mass(pose)[2] for pose in poses]) - lowest
    poses = poses[tallness >= _NEARLY_TALLEST * tallness.max()]
    qpos[joints] = np.median(poses, axis=0).clip(*robot.limits)[joints]
    qpos[robot.base_height] = np.median(poses[:, robot.base_height])
    solver = FootIk(robot, poses)
    flat = solver.feet(written)[1]
    for _ in range(_BALANCING_ROUNDS):
        goals = solver.feet(qpos)[0]
        goals[:, :2] += (robot.centre_of_mass(qpos) - goals.mean(axis=0))[:2]
        goals[:, 2] -= foot_heights(robot, qpos[None], solver.found)[0]
        qpos = solver.reaching(qpos, goals, flat)
    qpos[robot.base_height] += (
        robot.floor - geom_heights(robot.model, qpos[None], robot.geoms).min()
    )
    return qpos
