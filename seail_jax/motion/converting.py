"""From a `Recording` of the robot itself to a `Motion`: its units, rate, base and cycle."""

import mujoco
import numpy as np

from seail_jax.io.names import listing
from seail_jax.motion import conventions, timing
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import FAR_FROM_CLOSING, seam
from seail_jax.motion.feet import lowest_point
from seail_jax.motion.joints import SKIP
from seail_jax.motion.kinematics import velocities
from seail_jax.motion.recording import Recording
from seail_jax.motion.strides import Walk, find_stride
from seail_jax.motion.suitability import require_followable
from seail_jax.robot import rotations
from seail_jax.robot.joints import HINGE, joint_name

_STILL_BASE = 0.02  # Metres, or parts of a quaternion, that the base of a fixed robot may move.


def to_motion(recording: Recording, name: str) -> Motion:
    robot, options = recording.robot, recording.options
    _convert_joints(recording)
    qpos = np.tile(robot.rest_pose, (len(recording.angles), 1))
    qpos[:, robot.model.jnt_qposadr[recording.joints]] = recording.angles
    # The file may lack joints that the others decide, and the feet depend on them.
    linked = robot.linkage.linked_qpos
    if len(lacking := linked[(qpos == robot.rest_pose).all(axis=0)[linked]]):
        qpos[:, lacking] = robot.linkage.poses(qpos)[:, lacking]
    fps, uneven, _ = rate = timing.find_rate(recording)
    if robot.floats:
        qpos = _with_base(qpos, rate, recording)
    if rate.is_assumed:
        timing.check_assumed_rate(fps, recording)
    if uneven is None:
        qvel = _with_recorded(velocities(robot, qpos, fps), recording)
    else:
        qpos = timing.resampled(qpos, uneven, fps)
        if robot.floats:
            orientation = robot.base_orientation
            qpos[:, orientation] = rotations.continuous(qpos[:, orientation])
        qvel = velocities(robot, qpos, fps)
    kept = timing.kept_frames(len(qpos), fps, options)
    qpos, qvel = qpos[kept], qvel[kept]
    if (dofs := np.isin(robot.model.jnt_qposadr[robot.model.dof_jntid], lacking)).any():
        speeds = [robot.linkage.velocities(*state) for state in zip(qpos, qvel, strict=True)]
        qvel[:, dofs] = np.array(speeds)[:, dofs]
    loops, cycle = looping(qpos, fps, recording)
    motion = Motion(qpos, qvel, fps, loops, name, tuple(recording.notes), cycle, recording.format)
    require_followable(motion, robot, options.start or 0.0)
    return motion


def _convert_joints(recording: Recording) -> None:
    """Drops the skipped columns, and leaves the others in radians, without jumps of a turn."""
    robot, options, kept = recording.robot, recording.options, recording.joints != SKIP
    is_hinge = robot.model.jnt_type[recording.joints] == HINGE
    in_degrees = is_hinge & (recording.in_degrees | options.degrees)
    scales = np.where(in_degrees, np.pi / 180, 1)
    joints, angles = recording.joints[kept], (recording.angles * scales)[:, kept]
    if options.degrees:
        conventions.check_degrees(angles[:, in_degrees[kept]])
    elif not in_degrees.any():
        conventions.check_radians(robot, joints, angles)
    revolves = is_hinge[kept] & (robot.model.jnt_limited[joints] == 0)
    angles[:, revolves] = np.unwrap(angles[:, revolves], axis=0)
    recording.joints, recording.angles = joints, angles
    if recording.speeds is not None:
        recording.speeds = (recording.speeds * scales)[:, kept]
    if missing := [joint_name(robot.model, joint) for joint in robot.joints if joint not in joints]:
        recording.notes.append(f"{listing(missing, 4)} held at rest")
    is_own = robot.model.body_rootid[robot.model.jnt_bodyid] == robot.base
    is_own &= ~np.isin(robot.model.jnt_qposadr, robot.linkage.linked_qpos)  # A loop decides these.
    if (is_own & (robot.model.jnt_type == int(mujoco.mjtJoint.mjJNT_BALL))).any():
        recording.notes.append("ball joints held at rest")


def _with_base(qpos: np.ndarray, rate: timing.Rate, recording: Recording) -> np.ndarray:
    """Without x and y, they follow from the base's velocity, or else from the feet."""
    robot = recording.robot
    qpos, start = qpos.copy(), robot.base_position.start
    ground = slice(start, start + 2)
    if recording.height is not None:
        qpos[:, start + 2] = recording.height
    if recording.ground_position is not None:
        qpos[:, ground] = recording.ground_position
    elif recording.linear is not None:
        seconds = 1 / rate.fps if rate.uneven is None else np.diff(rate.uneven)[:, None]
        steps = (recording.linear[1:, :2] + recording.linear[:-1, :2]) / 2 * seconds
        qpos[1:, ground] += np.cumsum(steps, axis=0)
        recording.notes.append("travel from the base's velocity, in the world's frame")
    if recording.quaternions is not None:
        qpos = conventions.settled(qpos, rate.fps, recording)
    if recording.ground_position is None and recording.linear is None:
        _, slips = lowest_point(robot, qpos[:-1], qpos[1:])
        qpos[1:, ground] -= np.cumsum(slips, axis=0)
        recording.notes.append("travel from the feet, as if they did not slide")
    parts = {"height": recording.height, "orientation": recording.quaternions}
    if lacking := [part for part, values in parts.items() if values is None]:
        recording.notes.append(f"the base's {' and '.join(lacking)} held as at rest")
    return qpos


def moves_base(recording: Recording) -> bool:
    parts = (recording.ground_position, recording.height, recording.quaternions)
    return any(part is not None and np.ptp(part, axis=0).max() > _STILL_BASE for part in parts)


def _with_recorded(derived: np.ndarray, recording: Recording) -> np.ndarray:
    """The file's velocities where they agree with the positions, which shows their convention."""
    qvel, model, base = derived.copy(), recording.robot.model, recording.robot.base_qvel
    blocks = [("joint", model.jnt_dofadr[recording.joints], recording.speeds)]
    if base is not None:
        blocks.append(("linear", base + np.arange(3), recording.linear))
        blocks.append(("angular", base + np.arange(3, 6), recording.angular))
    doubted = []
    for kind, columns, recorded in blocks:
        if recorded is not None and _agrees(recorded, derived[:, columns]):
            qvel[:, columns] = recorded
        elif recorded is not None:
            doubted.append(kind)
    if doubted:
        recording.notes.append(
            f"{' and '.join(doubted)} velocities derived, as the file's disagree"
        )
    return qvel


def _agrees(recorded: np.ndarray, derived: np.ndarray) -> bool:
    if len(recorded) > 2:  # Central differences smooth over three frames, as measurements do not.
        smoothed, derived = (recorded[2:] + 4 * recorded[1:-1] + recorded[:-2]) / 6, derived[1:-1]
        recorded = min(smoothed, recorded[1:-1], key=lambda v: float(np.linalg.norm(v - derived)))
    slack = 1e-3 * np.sqrt(derived.size)
    size, gap = np.linalg.norm(derived), np.linalg.norm(recorded - derived)
    # Noise is allowed more than a wrong scale, which is the sign of a wrong rate.
    bias = abs(np.sum(recorded * derived) - size**2) / max(size, 1e-12)
    return bool(gap <= 0.4 * size + slack and bias <= 0.1 * size + slack)


def looping(
    qpos: np.ndarray, fps: float, recording: Recording
) -> tuple[bool, tuple[int, int] | None]:
    """Whether the clip repeats, and the frames of its cycle unless that is all of it."""
    robot, options = recording.robot, recording.options
    if options.loop != "auto" or recording.loops is False:
        return options.loop == "wrap", None
    angles = qpos[:, robot.model.jnt_qposadr[robot.scalar_joints]]
    if recording.loops:
        if (gap := seam(angles)) <= FAR_FROM_CLOSING:
            return True, None
        recording.notes.append(f"not looped whole, as its ends are {gap:.2f} rad apart")
    if robot.has_footing:
        position, orientation = robot.base_position, robot.base_orientation
        walk = Walk(angles, qpos[:, position], qpos[:, orientation], fps, robot.standing_height)
        if cycle := find_stride(walk, is_marked=bool(recording.loops)):
            first, last = ((options.start or 0) + frame / fps for frame in cycle)
            recording.notes.append(f"the stride from {first:.2f} to {last:.2f} s repeats")
            return True, cycle
    recording.notes.append("played once")
    return False, None
