"""Three hinges in one body, which Isaac's simulators and MimicKit treat as one ball joint.

Their files hold its rotation vector, where MuJoCo needs an angle for each hinge in turn.
"""

import itertools

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.recording import Recording
from seail_jax.robot import rotations
from seail_jax.robot.joints import HINGE, joint_name, limit_excess
from seail_jax.robot.robot import Robot

# Cosines of the middle angle. At 0 the first and last hinge line up, which is gimbal lock.
_NEAR_LOCK, _LOCKED = 0.5, 1e-3
_MOST_SWING = 2  # How many times faster than the body itself the first hinge may turn.
_MOST_EXCESS = 0.1  # Radians past a limit.
_MOST_ERROR = np.radians(20)


def find_balls(robot: Robot, joints: np.ndarray) -> list[np.ndarray]:
    """The three columns of each body with perpendicular hinges, in the model's order."""
    is_hinge = (joints >= 0) & (robot.model.jnt_type[joints] == HINGE)
    bodies = np.where(is_hinge, robot.model.jnt_bodyid[joints], -1)
    groups = (np.flatnonzero(bodies == body) for body in np.unique(bodies[is_hinge]))
    triples = (columns[np.argsort(joints[columns])] for columns in groups if len(columns) == 3)
    return [c for c in triples if abs(np.linalg.det(robot.model.jnt_axis[joints[c]])) > 1 - 1e-6]


def convert(into: Recording, by_axis: bool) -> None:
    """Replaces each ball's rotation vector in the recording. `by_axis` is as in `to_hinges`."""
    if not find_balls(robot := into.robot, into.joints):
        return
    into.angles, errors = to_hinges(robot, into.joints, into.angles, by_axis)
    frame, column = np.unravel_index(errors.argmax(), errors.shape)
    if errors.max() > _MOST_ERROR:
        name = joint_name(robot.model, into.joints[column])
        raise InputError(
            f"Around frame {frame} (counting from 0), {name!r} "
            "lines up with another hinge of its body, so the three miss the rotation of the clip's "
            f"ball joint by {np.degrees(errors.max()):.0f}°."
        )
    off = round(np.degrees(errors.max()))
    into.notes.append(
        "three hinges in one body as a rotation vector"
        + f", up to {off}° off where two of them line up" * bool(off)
    )


def to_hinges(
    robot: Robot, joints: np.ndarray, values: np.ndarray, by_axis: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`values` with each ball's rotation vector as angles, and how far off its first hinge is.

    Args:
        by_axis: Each column is the component along its hinge's axis, and not x, y and z in turn.
    """
    angles, errors = values.copy(), np.zeros_like(values)
    for columns in find_balls(robot, joints):
        axes = robot.model.jnt_axis[joints[columns]]
        vectors = values[:, columns] if by_axis else values[:, np.sort(columns)] @ axes.T
        angles[:, columns], errors[:, columns[0]] = _decomposed(robot, joints[columns], vectors)
    return angles, errors


def _decomposed(
    robot: Robot, hinges: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Smooth angles that keep to the limits where they can, and how far they miss the rotation.

    A rotation has two sets of angles, whose first differ by half a turn. Between two passes
    through gimbal lock one set holds throughout, and a pass may lead to the other.
    """
    handedness = np.sign(np.linalg.det(robot.model.jnt_axis[hinges]))
    turns = rotations.from_rotation_vector(handedness * vectors)
    last_axis = rotations.rotate(turns, rotations.UP)
    first, cosine = np.arctan2(-last_axis[:, 1], last_axis[:, 2]), np.hypot(*last_axis[:, 1:].T)

    def excess(run: slice, candidate: np.ndarray) -> float:
        angles = _centred(robot, hinges, handedness * _completed(turns[run], candidate)[0])
        return float(limit_excess(robot.model, hinges, angles).mean(axis=0).sum())

    is_clear, previous = cosine > _NEAR_LOCK, 0.0
    for run in _runs(is_clear):
        options = [np.unwrap(first[run]) + half for half in (0, np.pi)]
        options = [o - 2 * np.pi * np.round((o[0] - previous) / (2 * np.pi)) for o in options]
        first[run] = min(
            options, key=lambda o: (excess(run, o) // _MOST_EXCESS, abs(o[0] - previous))
        )
        previous = first[run][-1]
    # Near the lock a slight turn of the body can swing the first and last hinge against each
    # other. The first then goes straight across, at the cost of a small error in the rotation.
    frames = np.arange(len(turns))
    across = np.interp(frames, frames[is_clear], first[is_clear]) if is_clear.any() else 0 * first
    nearest = first - np.pi * np.round((first - across) / np.pi)
    first = np.where(is_clear, first, np.where(cosine < _LOCKED, across, nearest))
    steps = np.linalg.norm(rotations.local_steps(turns), axis=1)
    for run in _runs(~is_clear):
        around = slice(max(run.start - 1, 0), run.stop + 1)
        swing = np.abs(np.diff(first[around])).max()
        if swing > _MOST_SWING * steps[around].max() or excess(run, first[run]) > _MOST_EXCESS:
            first[run] = across[run]
    angles, errors = _completed(turns, first)
    return _centred(robot, hinges, handedness * angles), errors


def _completed(turns: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angles about x, y and z that come nearest after `first`, and the angle that is left."""
    undone = rotations.from_rotation_vector(np.outer(-first, [1, 0, 0]))
    x, y, z = (rotations.rotate(rotations.multiply(undone, turns), axis) for axis in np.eye(3))
    angles = np.column_stack([first, np.arctan2(z[:, 0], z[:, 2]), np.arctan2(x[:, 1], y[:, 1])])
    return np.unwrap(angles, axis=0), np.arcsin(np.abs(z[:, 1]).clip(max=1))


def _centred(robot: Robot, hinges: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Moved by whole turns to the middle of their ranges."""
    offsets = angles.mean(axis=0) - robot.model.jnt_range[hinges].mean(axis=1)
    return angles - 2 * np.pi * np.round(offsets / (2 * np.pi))


def _runs(flags: np.ndarray) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(flags)) + 1), len(flags)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges) if flags[start]]
