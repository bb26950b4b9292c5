"""What the robot should track: a clip with its feet on the floor, as one cycle or played once."""

import dataclasses

import numpy as np

from seail_jax.motion.clip import Motion
from seail_jax.motion.feet import ground_level
from seail_jax.motion.kinematics import velocities
from seail_jax.motion.strides import STRAIGHT
from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot

FAR_FROM_CLOSING = 0.25  # The most radians of `seam` that are spread over a cycle unasked.

_SEAM_SECONDS = 0.1  # A jump in velocity at the seam is spread this far to each side.
# A note's digits would hardly show less: metres, radians, and radians a second.
_NOTED_SHIFT, _NOTED_GAP, _NOTED_TURNING = 0.001, 0.01, 0.005


def playable(motion: Motion, robot: Robot) -> Motion:
    """The clip as a reference to track.

    If it loops, the result is one closed cycle of N + 1 frames: the last equals the first, but for
    the base's travel and heading. Otherwise it has the clip's frames, and ends at rest.
    """
    notes = list(motion.assumptions)
    if motion.loops:
        first, last = motion.cycle or (0, len(motion.qpos) - 1)
        qpos = _closed(robot, motion.qpos[first : last + 1], motion.fps, notes)
        if robot.floats:
            # One stride of a straight walk may veer more than the whole walk does.
            is_straight = abs(travel(motion, robot)[1]) < STRAIGHT
            qpos = _straightened(robot, qpos, motion.fps, STRAIGHT * (1 + is_straight), notes)
        qvel = velocities(robot, qpos, motion.fps, periodic=True)
    else:
        qpos, qvel = motion.qpos.copy(), motion.qvel.copy()
        qvel[-1] = 0
    if robot.floats and (ground := ground_level(robot, qpos)) is not None:
        shift = robot.floor - ground
        qpos[:, robot.base_height] += shift
        if abs(shift) >= _NOTED_SHIFT:
            verb = "raised" if shift > 0 else "lowered"
            notes.append(f"{verb} by {abs(shift) * 100:.1f} cm to stand on the floor")
    return dataclasses.replace(motion, qpos=qpos, qvel=qvel, cycle=None, assumptions=tuple(notes))


def seam(angles: np.ndarray) -> float:
    """The root mean square of the joints' differences between the last frame and the first."""
    return float(np.sqrt(np.mean((angles[-1] - angles[0]) ** 2)))


def travel(motion: Motion, robot: Robot) -> tuple[float, float]:
    """The base's speed over the floor from start to end, and its leftward turning in rad/s."""
    if not robot.floats:
        return 0.0, 0.0
    # Chords of about a second follow a curved path, and leave out the sway within a stride.
    marks = np.linspace(0, len(motion.qpos) - 1, 1 + max(1, int(motion.seconds))).astype(int)
    chords = np.diff(motion.qpos[marks, robot.base_position][:, :2], axis=0)
    distance = np.linalg.norm(chords, axis=1).sum()
    turn = rotations.headings(motion.qpos[:, robot.base_orientation])[-1]
    return float(distance / motion.seconds), float(turn / motion.seconds)


def _closed(robot: Robot, qpos: np.ndarray, fps: float, notes: list[str]) -> np.ndarray:
    qpos, columns = qpos.copy(), robot.model.jnt_qposadr[robot.scalar_joints]
    extended = _with_next_frame(robot, qpos)
    # Some files repeat the first frame at the end, and others stop one frame short of it.
    if seam(extended[:, columns]) < seam(qpos[:, columns]) / 2:
        qpos = extended
    if (gap := np.abs(qpos[-1, columns] - qpos[0, columns]).max(initial=0)) >= _NOTED_GAP:
        notes.append(f"a gap of {gap:.2f} rad at the seam spread over the cycle")
    qpos[:, columns] = _periodic(qpos[:, columns], fps)
    if robot.floats:
        orientation, height = robot.base_orientation, [robot.base_height]
        qpos[:, orientation] = _periodic_tilt(qpos[:, orientation])
        qpos[:, height] = _periodic(qpos[:, height], fps)
    return qpos


def _with_next_frame(robot: Robot, qpos: np.ndarray) -> np.ndarray:
    """Extrapolated along a parabola, or along a line from two frames."""
    following = 2 * qpos[-1] - qpos[-2] if len(qpos) < 3 else 3 * (qpos[-1] - qpos[-2]) + qpos[-3]
    if robot.floats:
        orientation = robot.base_orientation
        following[orientation] /= np.linalg.norm(following[orientation])
    return np.vstack([qpos, following])


def _periodic(values: np.ndarray, fps: float) -> np.ndarray:
    """`values` with the gap between its ends spread evenly, and no kink where they meet."""
    steps = len(values) - 1
    # Each end goes half of the way, which keeps every frame nearest to the recording.
    closed = values - np.outer(np.linspace(-0.5, 0.5, steps + 1), values[-1] - values[0])
    # A cubic cancels the kink, over at most a quarter of the cycle each way.
    if (width := min(round(_SEAM_SECONDS * fps), steps // 4)) >= 2:
        before, at, after = np.diff(closed[[-3, -2, 0, 1, 2]], n=2, axis=0)
        kink = at - (before + after) / 2  # The part of the bend that its neighbours lack.
        distance = np.minimum(np.arange(steps + 1), np.arange(steps, -1, -1))
        closed += np.outer(np.maximum(width - distance, 0) ** 3 / (6 * width**2), kink)
    closed[-1] = closed[0]
    return closed


def _periodic_tilt(quaternions: np.ndarray) -> np.ndarray:
    """Orientations whose last is the first one, but for their turn about the vertical."""
    turn = rotations.headings(quaternions)[-1]
    wanted = rotations.multiply(rotations.about_vertical(turn), quaternions[0])
    gap = rotations.local_steps(np.stack([quaternions[-1], wanted]))
    shares = np.linspace(-0.5, 0.5, len(quaternions))[:, None]
    return rotations.multiply(quaternions, rotations.from_rotation_vector(shares * gap))


def _straightened(
    robot: Robot, qpos: np.ndarray, fps: float, most: float, notes: list[str]
) -> np.ndarray:
    """Removes a turn of under `most` rad/s, and keeps each step in the base's own frame."""
    position, orientation = robot.base_position, robot.base_orientation
    turn = rotations.headings(qpos[:, orientation])[-1]
    if (rate := abs(turn) * fps / (len(qpos) - 1)) >= most:
        return qpos
    if rate >= _NOTED_TURNING:
        notes.append(f"straightened, from a turn of {rate:.2f} rad/s")
    angles = np.linspace(0, -turn, len(qpos))
    halfway = rotations.about_vertical((angles[:-1] + angles[1:]) / 2)
    steps = rotations.rotate(halfway, np.diff(qpos[:, position], axis=0))
    straight, ground = qpos.copy(), slice(position.start, position.start + 2)
    straight[1:, ground] = qpos[0, ground] + np.cumsum(steps[:, :2], axis=0)
    back = rotations.about_vertical(angles)
    straight[:, orientation] = rotations.multiply(back, qpos[:, orientation])
    return straight
