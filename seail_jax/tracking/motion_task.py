"""From a robot's files, its clips and the flags to a checked `Tracking` task."""

import dataclasses
import math
from collections.abc import Sequence

import mujoco
import numpy as np

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.envs.tasks.robot import frame_skip, index_of
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import playable
from seail_jax.motion.feet import ground_level
from seail_jax.motion.kinematics import base_centre
from seail_jax.robot import starts
from seail_jax.robot.files import ModelFiles
from seail_jax.robot.servos import find_servos, limp_ball_joints
from seail_jax.robot.skeleton import Skeleton, find_skeleton, floor_height
from seail_jax.tracking.commands import command_limits, tour
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import features_of
from seail_jax.tracking.foot_errors import foot_jacobian
from seail_jax.tracking.footsteps import steering_slopes
from seail_jax.tracking.imu import find_imu
from seail_jax.tracking.randomization import Variation
from seail_jax.tracking.reference import Clip, in_turn, make_reference
from seail_jax.tracking.task import Tracking

_SECONDS_AFTER_A_CLIP = 1.0
_PUSH_TIMES_HEIGHT = 0.61  # In m^2/s. A taller robot's steps are slower.


def make_controller(
    files: ModelFiles, motions: Sequence[Motion], options: RobotConfig
) -> Controller:
    """Without steering, several clips are played in turn."""
    model = files.model
    skeleton = find_skeleton(model)
    _require_supported(files.name, model, skeleton, options)
    servos = find_servos(model, skeleton, options.kp, options.kd)
    period = frame_skip(model, options) * model.opt.timestep
    floor = floor_height(model) if skeleton.floats else 0.0
    played = [playable(motion, model) for motion in motions]
    home = _home(files, skeleton, options, played[0])
    if skeleton.floats:
        skeleton = skeleton._replace(centre=tuple(base_centre(model, home, floor).tolist()))
    clips = [Clip(features_of(skeleton, floor, m.qpos, m.qvel), m.fps, m.loops) for m in played]
    if options.steer and (once := [motion.name for motion in played if not motion.loops]):
        raise InputError(
            f"--robot.steer needs clips that repeat, and {once[0]} does not. Cut out one stride "
            "with --clip.start and --clip.end, and add --clip.loop wrap."
        )
    if len(clips) > 1 and not options.steer:
        clips = [in_turn(clips, period)]
    standing = features_of(skeleton, floor, home, np.zeros(model.nv))
    reference = make_reference(clips, standing, period, servos.unit, skeleton.floats)
    feet = foot_jacobian(model, skeleton, reference)
    imu = find_imu(model, skeleton)
    controller = Controller(
        reference, servos, period, skeleton.floats, feet, centre=skeleton.centre, imu=imu
    )
    if not options.steer:
        return controller
    slopes = [
        steering_slopes(model, skeleton, reference.raw(cycle), period * len(cycle) / stride)
        for cycle, stride in zip(reference.clips, reference.strides, strict=True)
    ]
    return dataclasses.replace(
        controller,
        command_limits=command_limits(controller.clip_commands),
        slopes=(np.concatenate(slopes) / reference.scale).astype(np.float32),
    )


def motion_task(
    files: ModelFiles, controller: Controller, clip_names: Sequence[str], options: RobotConfig
) -> Tracking:
    """The task that policies are scored on: the model as it is, from standing."""
    reference, model = controller.reference, files.model
    one_pass = (
        reference.lengths[0] / reference.strides[0] + _SECONDS_AFTER_A_CLIP / controller.period
    )
    task = Tracking(
        xml=files.name,
        frame_skip=frame_skip(model, options),
        episode_steps=max(options.episode_steps, math.ceil(one_pass)),
        reset_noise=options.reset_noise,
        files=files,
        keyframe=_keyframe(files, options),
        fall_body=find_skeleton(model).base,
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
    variation = Variation.of(dataclasses.replace(ranges, push=largest_push(task, ranges)))
    return dataclasses.replace(
        task, variation=variation, clip_starts=options.clip_starts, script=()
    )


def largest_push(task: Tracking, ranges: RandomizationConfig) -> float:
    """By default, one that a step catches: `v * sqrt(height / g)` is within the leg's reach."""
    if ranges.push is not None:
        return ranges.push
    height = task.controller.reference.standing_height
    return round(min(0.85 * math.sqrt(9.81 * height), _PUSH_TIMES_HEIGHT / height), 2)


def _keyframe(files: ModelFiles, options: RobotConfig) -> int | None:
    model = files.model
    first = 0 if model.nkey else None
    return index_of(f"keyframe of {files.name}", options.keyframe, model.key, model.nkey, first)


def _home(files: ModelFiles, skeleton: Skeleton, options: RobotConfig, clip: Motion) -> np.ndarray:
    """The `qpos` of the default pose: a keyframe's, the model's own, or the clip's mean."""
    model, key = files.model, _keyframe(files, options)
    qpos = starts.keyframe_state(model, key).qpos.copy()
    low, high = starts.position_limits(model)
    if key is None and ((qpos < low) | (qpos > high)).any():  # A URDF's zeros often are.
        qpos[list(skeleton.qpos)] = clip.qpos[:, skeleton.qpos].mean(axis=0)
    qpos = skeleton.linkage.poses(qpos[None])[0]
    starts.require_clear_start(model, qpos, files.name, key)
    if skeleton.base_qpos is not None and (level := ground_level(model, qpos[None])) is not None:
        qpos[skeleton.base_qpos + 2] -= max(level - floor_height(model), 0.0)
    return qpos


def _require_supported(
    name: str, model: mujoco.MjModel, skeleton: Skeleton, options: RobotConfig
) -> None:
    if options.max_height is not None or options.fall_body is not None:
        raise InputError(
            "--motion tests for a fall by the base's height and tilt, so it takes "
            "--robot.min-height, but neither --robot.max-height nor --robot.fall-body."
        )
    if not skeleton.joints:
        raise InputError(
            f"--motion needs hinge or slide joints with actuators, and {name} has none."
        )
    if options.steer and not skeleton.floats:
        raise InputError(
            f"--robot.steer needs a robot that can travel, and {name} has a fixed base."
        )
    if limp := limp_ball_joints(model, skeleton):
        raise InputError(
            f"--motion drives only hinges and slides, so the ball joint {limp[0]} "
            f"of {name} would hang loose on its motors. Make it three hinges, or use --demos."
        )
    on_base = np.flatnonzero(model.jnt_bodyid == skeleton.base)
    linked = np.flatnonzero(np.isin(model.jnt_qposadr, skeleton.linkage.linked_qpos))
    if not skeleton.floats and (passive := np.setdiff1d(on_base, [*skeleton.joints, *linked])).size:
        raise InputError(
            f"--motion needs a fixed base or a free joint, but the base of {name} moves on the "
            f"unactuated joint {model.joint(passive[0]).name or passive[0]}. Use --demos."
        )
