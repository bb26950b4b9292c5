"""From a robot's files, its clips and the flags to a checked `Tracking` task."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.envs.tasks.robot import frame_skip, index_of
from seail_jax.motion.clip import Motion
from seail_jax.motion.feet import find_feet
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.robot import Robot
from seail_jax.tracking.actuation import limp_ball_joints, require_quick_enough, warn_of_other_gains
from seail_jax.tracking.commands import tour
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import feature_parts, features_of
from seail_jax.tracking.footsteps import adapted_gait
from seail_jax.tracking.ground import mild_terrain, require_walkable
from seail_jax.tracking.kinematics import Kinematics
from seail_jax.tracking.points import find_points
from seail_jax.tracking.randomization import Randomization, largest_push
from seail_jax.tracking.reference import ClipFeatures, Reference, make_reference
from seail_jax.tracking.rest_pose import rest_pose
from seail_jax.tracking.steering import steered
from seail_jax.tracking.task import Tracking
from seail_jax.tracking.terms import make_terms

_SECONDS_AFTER_A_CLIP = 1.0  # An episode outlasts its clip, so a fall at the very end counts.
_SAMPLED_POSES = 4000  # Of all clips together, to find what touches the floor.


def make_controller(
    robot: Robot, played: Sequence[Motion], options: RobotConfig, terrain: float | None
) -> Controller:
    """For `playable` clips, with points and units that suit them.

    Args:
        terrain: The size of the uneven ground that it trains on, or None for a level floor.
    """
    _require_supported(robot, options)
    climbs = terrain is not None and terrain > mild_terrain(robot)
    servos = robot.servos(options.kp, options.kd, options.top_speed, climbs)
    if options.kp is None:
        warn_of_other_gains(robot, servos)
    require_quick_enough(played, robot, servos)
    period = frame_skip(robot.model, options) * robot.model.opt.timestep
    share = _SAMPLED_POSES / sum(len(each.qpos) for each in played)
    poses = [m.qpos[spread_frames(len(m.qpos), math.ceil(share * len(m.qpos)))] for m in played]
    sample = np.concatenate(poses)
    home = rest_pose(robot, _keyframe(robot, options), sample)
    robot = robot.centred(home)
    points, feet = find_points(robot, home, sample), len(find_feet(robot, sample).names)
    standing = features_of(robot, home, np.zeros(robot.model.nv))
    loops = _repeats(played, options.steer)
    raw = _reference(robot, played, standing, period, points, loops, options.steer, terrain)
    parts = feature_parts(len(robot.joints), points)
    terms, *units = make_terms(raw, parts, servos.unit, period, robot.floats, feet, terrain)
    fixed = (terms, servos, period, robot.floats, points)
    controller = Controller(raw.in_units(*units), *fixed, centre=robot.centre, imu=robot.imu)
    return steered(controller, robot) if options.steer else controller


def with_clips(
    controller: Controller,
    robot: Robot,
    played: Sequence[Motion],
    steer: bool = False,
    terrain: float | None = None,
) -> Controller:
    """`controller` for other clips, in the units that its policy was trained in."""
    controller.require_any_clips()
    own, points, period = controller.reference, controller.points, controller.period
    robot = dataclasses.replace(robot, centre=controller.centre)
    standing = own.raw(own.standing)[: controller.features["speeds"].stop]
    loops = bool(own.loops) and _repeats(played, steer)
    raw = _reference(robot, played, standing, period, points, loops, steer, terrain)
    raw = raw.in_units(own.mean, own.scale)
    controller = dataclasses.replace(controller, reference=raw, command_limits=None, slopes=None)
    return steered(controller, robot) if steer else controller


def _repeats(played: Sequence[Motion], steer: bool) -> bool:
    """A gait repeats for ever if it is alone or steered. Otherwise each clip plays once."""
    if steer and (once := [motion.name for motion in played if not motion.loops]):
        raise InputError(
            f"--robot.steer needs clips that repeat, and {once[0]} does not. Cut out one stride "
            "with --clip.start and --clip.end, and add --clip.loop wrap."
        )
    return steer or (len(played) == 1 and played[0].loops)


def _reference(
    robot: Robot,
    played: Sequence[Motion],
    standing: np.ndarray,
    period: float,
    points: Kinematics | None,
    loops: bool,
    steer: bool,
    terrain: float | None,
) -> Reference:
    clips = [
        ClipFeatures(features_of(robot, each.qpos, each.qvel).astype("f"), each.fps, each.loops)
        for each in played
    ]
    if loops and (steer or terrain):
        clips = [adapted_gait(robot, clip, terrain or 0.0) for clip in clips]
    return make_reference(clips, standing, period, points, floats=robot.floats, loops=loops)


def tracking_task(
    robot: Robot, controller: Controller, clip_names: Sequence[str], options: RobotConfig
) -> Tracking:
    """The task that policies are scored on: the model as it is, from standing."""
    reference, model = controller.reference, robot.model
    one_pass = reference.lengths[0] / reference.strides[0] * (not controller.is_long)
    one_pass += _SECONDS_AFTER_A_CLIP / controller.period
    # A stored policy drives just the actuators that it was trained on.
    driven = Robot.of(robot.files, controller.servos.actuators.tolist())
    task = Tracking(
        xml=robot.files.name,
        frame_skip=frame_skip(model, options),
        episode_steps=max(options.episode_steps, math.ceil(one_pass)),
        reset_noise=options.reset_noise,
        robot=dataclasses.replace(driven, centre=controller.centre),
        keyframe=_keyframe(robot, options),
        fall_body=robot.base,
        heights=(-np.inf, np.inf),
        controller=controller,
        clip_names=tuple(clip_names),
        min_height=options.min_height,
        script=() if controller.command_limits is None else tour(controller.command_limits),
    )
    lowest = reference.raw(np.vstack([reference.standing, reference.table.min(axis=0)]))[:, 0].min()
    if options.min_height is not None and options.min_height - robot.floor >= lowest:
        raise InputError(
            f"--robot.min-height {options.min_height} is above the base in the robot's default "
            "pose or in a clip, so following the clip would count as a fall."
        )
    return task


def for_training(task: Tracking, options: RobotConfig, ranges: RandomizationConfig) -> Tracking:
    """`task` with random bodies and commands, and with starts along the clips."""
    height = task.controller.reference.standing_height
    push = largest_push(height) if ranges.push is None else ranges.push
    randomization = Randomization.of(dataclasses.replace(ranges, push=push))
    if size := terrain_size(task.robot, options, ranges):
        task = task.on_terrain(size, adapts=True)
    return dataclasses.replace(
        task,
        randomization=randomization,
        clip_starts=options.clip_starts,
        retries=options.retries,
        script=(),
    )


def terrain_size(robot: Robot, options: RobotConfig, ranges: RandomizationConfig) -> float:
    """The height of the steps that training meets, in metres."""
    if ranges.terrain is None:
        return ranges.strength * options.steer * mild_terrain(robot)
    require_walkable(robot, size := ranges.strength * ranges.terrain, "--randomize.terrain")
    return size


def _keyframe(robot: Robot, options: RobotConfig) -> int | None:
    if options.keyframe is None:
        return robot.rest_keyframe
    return index_of(robot, "keyframe", options.keyframe)


def _require_supported(robot: Robot, options: RobotConfig) -> None:
    model, name = robot.model, robot.files.name
    if options.max_height is not None or options.fall_body is not None:
        raise InputError(
            "--motion tests for a fall by the base's height and tilt, so it takes "
            "--robot.min-height, but neither --robot.max-height nor --robot.fall-body."
        )
    if not robot.joints:
        raise InputError(
            f"--motion needs hinge or slide joints with actuators, and {name} has none."
        )
    if options.steer and not robot.floats:
        raise InputError(
            f"--robot.steer needs a robot that can travel, and {name} has a fixed base."
        )
    if limp := limp_ball_joints(robot):
        raise InputError(
            f"--motion drives only hinges and slides, so the ball joint {limp[0]} "
            f"of {name} would hang loose on its motors. Make it three hinges, or use --demos."
        )
    on_base = np.flatnonzero(model.jnt_bodyid == robot.base)
    linked = np.flatnonzero(np.isin(model.jnt_qposadr, robot.linkage.linked_qpos))
    if not robot.floats and (passive := np.setdiff1d(on_base, [*robot.joints, *linked])).size:
        raise InputError(
            f"--motion needs a fixed base or a free joint, but the base of {name} moves on the "
            f"unactuated joint {model.joint(passive[0]).name or passive[0]}. Use --demos."
        )
