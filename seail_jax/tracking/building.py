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
from seail_jax.motion.cycles import playable
from seail_jax.motion.feet import ground_level
from seail_jax.robot import starts
from seail_jax.robot.robot import Robot
from seail_jax.tracking.actuation import limp_ball_joints
from seail_jax.tracking.commands import command_limits, tour
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import features_of
from seail_jax.tracking.foot_errors import foot_jacobian
from seail_jax.tracking.footsteps import steering_slopes
from seail_jax.tracking.randomization import Randomization, largest_push
from seail_jax.tracking.reference import ClipFeatures, in_turn, make_reference
from seail_jax.tracking.task import Tracking

_SECONDS_AFTER_A_CLIP = 1.0  # An episode outlasts its clip, so a fall at the very end counts.


def make_controller(robot: Robot, motions: Sequence[Motion], options: RobotConfig) -> Controller:
    """Without steering, several clips are played in turn."""
    _require_supported(robot, options)
    servos = robot.servos(options.kp, options.kd)
    period = frame_skip(robot.model, options) * robot.model.opt.timestep
    played = [playable(motion, robot) for motion in motions]
    home = _home(robot, options, played[0])
    robot = robot.centred(home)
    clips = [ClipFeatures(features_of(robot, m.qpos, m.qvel), m.fps, m.loops) for m in played]
    if options.steer and (once := [motion.name for motion in played if not motion.loops]):
        raise InputError(
            f"--robot.steer needs clips that repeat, and {once[0]} does not. Cut out one stride "
            "with --clip.start and --clip.end, and add --clip.loop wrap."
        )
    if len(clips) > 1 and not options.steer:
        clips = [in_turn(clips, period)]
    standing = features_of(robot, home, np.zeros(robot.model.nv))
    reference = make_reference(clips, standing, period, servos.unit, robot.floats)
    feet = foot_jacobian(robot, reference)
    controller = Controller(
        reference, servos, period, robot.floats, feet, centre=robot.centre, imu=robot.imu
    )
    if not options.steer:
        return controller
    slopes = [
        steering_slopes(robot, reference.raw(cycle), period * len(cycle) / stride)
        for cycle, stride in zip(reference.clips, reference.strides, strict=True)
    ]
    return dataclasses.replace(
        controller,
        command_limits=command_limits(controller.clip_commands),
        slopes=(np.concatenate(slopes) / reference.scale).astype(np.float32),
    )


def tracking_task(
    robot: Robot, controller: Controller, clip_names: Sequence[str], options: RobotConfig
) -> Tracking:
    """The task that policies are scored on: the model as it is, from standing."""
    reference, model = controller.reference, robot.model
    one_pass = (
        reference.lengths[0] / reference.strides[0] + _SECONDS_AFTER_A_CLIP / controller.period
    )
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
    poses = np.vstack([reference.standing, reference.table])
    if (task.observer.margin(poses) <= 0).any():
        limit = (
            "The floor"
            if options.min_height is None
            else f"--robot.min-height {options.min_height}"
        )
        raise InputError(
            f"{limit} is above the base in the robot's default pose or in a clip, so following "
            "the clip would count as a fall."
        )
    return task


def for_training(task: Tracking, options: RobotConfig, ranges: RandomizationConfig) -> Tracking:
    """`task` with random bodies and commands, and with starts along the clips."""
    height = task.controller.reference.standing_height
    push = largest_push(height) if ranges.push is None else ranges.push
    randomization = Randomization.of(dataclasses.replace(ranges, push=push))
    return dataclasses.replace(
        task, randomization=randomization, clip_starts=options.clip_starts, script=()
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
