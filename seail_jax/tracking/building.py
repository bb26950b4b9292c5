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
from seail_jax.motion.feet import find_feet, ground_level
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot import starts
from seail_jax.robot.robot import Robot
from seail_jax.tracking.actuation import limp_ball_joints
from seail_jax.tracking.commands import command_limits, tour
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import feature_parts, features_of
from seail_jax.tracking.footsteps import steering_slopes
from seail_jax.tracking.kinematics import Kinematics
from seail_jax.tracking.points import find_points
from seail_jax.tracking.randomization import Randomization, largest_push
from seail_jax.tracking.reference import ClipFeatures, Reference, make_reference
from seail_jax.tracking.task import Tracking
from seail_jax.tracking.terms import make_terms

_SECONDS_AFTER_A_CLIP = 1.0  # An episode outlasts its clip, so a fall at the very end counts.
_SAMPLED_POSES = 4000  # Of all clips together, to find what touches the floor.
_SLOPE_STEP = 0.5  # In command units. Limbs are far from linear, so this takes a secant.


def make_controller(robot: Robot, played: Sequence[Motion], options: RobotConfig) -> Controller:
    """For `playable` clips, with points and units that suit them."""
    _require_supported(robot, options)
    servos = robot.servos(options.kp, options.kd)
    period = frame_skip(robot.model, options) * robot.model.opt.timestep
    home = _home(robot, options, played[0])
    robot = robot.centred(home)
    share = _SAMPLED_POSES / sum(len(each.qpos) for each in played)
    poses = [m.qpos[spread_frames(len(m.qpos), math.ceil(share * len(m.qpos)))] for m in played]
    sample = np.concatenate(poses)
    points, feet = find_points(robot, home, sample), len(find_feet(robot, sample).names)
    standing = features_of(robot, home, np.zeros(robot.model.nv))
    raw = _reference(robot, played, standing, period, points, _repeats(played, options.steer))
    parts = feature_parts(len(robot.joints), points)
    terms, *units = make_terms(raw, parts, servos.unit, period, robot.floats, feet)
    fixed = (terms, servos, period, robot.floats, points)
    controller = Controller(raw.in_units(*units), *fixed, centre=robot.centre, imu=robot.imu)
    return _steered(controller, robot) if options.steer else controller


def with_clips(
    controller: Controller, robot: Robot, played: Sequence[Motion], steer: bool = False
) -> Controller:
    """`controller` for other clips, in the units that its policy was trained in."""
    controller.require_any_clips()
    own, points, period = controller.reference, controller.points, controller.period
    robot = dataclasses.replace(robot, centre=controller.centre)
    standing = own.raw(own.standing)[: controller.features["speeds"].stop]
    loops = bool(own.loops) and _repeats(played, steer)
    raw = _reference(robot, played, standing, period, points, loops).in_units(own.mean, own.scale)
    controller = dataclasses.replace(controller, reference=raw, command_limits=None, slopes=None)
    return _steered(controller, robot) if steer else controller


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
) -> Reference:
    clips = [
        ClipFeatures(features_of(robot, each.qpos, each.qvel).astype("f"), each.fps, each.loops)
        for each in played
    ]
    return make_reference(clips, standing, period, points, floats=robot.floats, loops=loops)


def _steered(controller: Controller, robot: Robot) -> Controller:
    reference, size, slopes = controller.reference, controller.features["speeds"].stop, []
    for cycle, stride in zip(reference.clips, reference.strides, strict=True):
        rows = reference.raw(cycle)[:, :size].astype(float)
        changes = steering_slopes(robot, rows, controller.period * len(cycle) / stride)
        above, below = (
            controller.standardised(rows[:, None] + step * changes)
            for step in (_SLOPE_STEP, -_SLOPE_STEP)
        )
        slopes.append((above - below) / (2 * _SLOPE_STEP))
    limits = command_limits(controller.clip_commands)
    return dataclasses.replace(
        controller, command_limits=limits, slopes=np.concatenate(slopes, dtype=np.float32)
    )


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
    return dataclasses.replace(
        task,
        randomization=randomization,
        clip_starts=options.clip_starts,
        retries=options.retries,
        script=(),
    )


def _keyframe(robot: Robot, options: RobotConfig) -> int | None:
    if options.keyframe is None:
        return robot.rest_keyframe
    return index_of(robot, "keyframe", options.keyframe)


def _home(robot: Robot, options: RobotConfig, clip: Motion) -> np.ndarray:
    """The `qpos` of the default pose: a keyframe's, the model's own, or the clip's mean."""
    model, key = robot.model, _keyframe(robot, options)
    qpos = starts.keyframe_state(model, key).qpos.copy()
    low, high = robot.limits
    if key is None and ((qpos < low) | (qpos > high)).any():  # A URDF's zeros often are.
        qpos[list(robot.joint_qpos)] = clip.qpos[:, robot.joint_qpos].mean(axis=0)
    qpos = robot.linkage.poses(qpos[None])[0]
    starts.require_clear_start(robot, qpos, key)
    if robot.base_qpos is not None and (level := ground_level(robot, qpos[None])) is not None:
        qpos[robot.base_qpos + 2] -= max(level - robot.floor, 0.0)
    return qpos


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
