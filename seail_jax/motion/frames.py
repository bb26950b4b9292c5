"""Formats with one matrix, `frames`, whose rows begin with the base: motion_imitation, MimicKit."""

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.quaternions import are_unit
from seail_jax.motion import ball_joints
from seail_jax.motion.entries import Entries
from seail_jax.motion.joints import assign_joints, legs_by_corner, moves
from seail_jax.motion.kinematics import cosine
from seail_jax.motion.recording import USUAL_LEG_ORDER, Recording
from seail_jax.robot import rotations

_USUAL_LEGS = [(True, False), (True, True), (False, False), (False, True)]  # (In front, left).
_WIDTH_WITH_TOES, _JOINTS_WITH_TOES = 61, 12
_LEAST_AGREEMENT = 0.7  # The cosine between a joint's steps and a column that is its velocity.


def split_as_stated(entries: Entries, frames: str) -> bool:
    """Makes an entry of each part of a row, if `Frame_size` gives their names and widths."""
    sizes, offsets = (entries.take_group(name) for name in ("frame_size", "frame_offset"))
    if not sizes:
        return False
    rows, parts, end = entries.numbers(frames), {}, 0
    for name, size in sizes.items():
        start = int(offsets.get(name, end))
        if (end := start + int(size)) > rows.shape[1]:
            raise InputError(
                f"Frame_size has {name!r} end at column {end}, but a frame has {rows.shape[1]}."
            )
        parts[name] = rows[:, start:end]
    entries.replace(frames, parts)
    return True


def read_motion_imitation(into: Recording, frames: np.ndarray) -> None:
    """The wide forms' velocities are not read: some published clips have corrupt ones."""
    if not are_unit(frames[:, 3:7]):
        raise InputError(
            "A frame must begin with the base's position and a unit quaternion, and values 4 to 7 "
            "are not one. If the base has three angles there, the file does not say of which "
            "kind: save them as a quaternion with w last."
        )
    into.format, into.order, into.angles = "motion_imitation", "xyzw", frames[:, 7:]
    into.set_pose(frames)
    legs, counts = legs_by_corner(into.robot), into.joint_counts
    is_wide = into.angles.shape[1] not in counts
    has_toes = is_wide and frames.shape[1] == _WIDTH_WITH_TOES and _JOINTS_WITH_TOES in counts
    if has_toes := has_toes and bool(legs or into.listed_count):
        into.angles = into.angles[:, :_JOINTS_WITH_TOES]
    elif is_wide and (count := next((n for n in counts if _has_velocities(into.angles, n)), None)):
        into.angles = into.angles[:, :count]
        into.notes.append(f"{count} joints, as the columns of their velocities show")
    if into.listed_count or legs is None or sum(map(len, legs.values())) != into.angles.shape[1]:
        assign_joints(into)
        return
    corners = _corners(frames[:, 19:31]) if has_toes else _USUAL_LEGS
    order = ", ".join("RF"[front] + "RL"[left] for front, left in corners)
    into.notes.append(f"legs in the order {order}, by the toes" if has_toes else USUAL_LEG_ORDER)
    into.joints = np.concatenate([legs[corner] for corner in corners])


def _has_velocities(columns: np.ndarray, count: int) -> bool:
    """Whether a later run of columns holds the velocities of the first `count`, and of no more."""
    steps = np.gradient(columns, axis=0)
    moving = [joint for joint in range(min(count, columns.shape[1])) if moves(columns[:, joint])]

    def follows(joint: int, start: int) -> bool:
        is_there = start + joint < columns.shape[1]
        return is_there and cosine(steps[:, joint], columns[:, start + joint]) > _LEAST_AGREEMENT

    return bool(moving) and any(
        all(follows(joint, start) for joint in moving) and not follows(count, start)
        for start in range(count, columns.shape[1] - count + 1)
    )


def _corners(toes: np.ndarray) -> list[tuple[bool, bool]]:
    """Whether each leg is in front and on the left, from its toe's place in the base's frame."""
    places = toes.mean(axis=0).reshape(4, 3)
    corners = [(x > 0, y > 0) for x, y, _ in (places - places.mean(axis=0)).tolist()]
    if len(set(corners)) < 4:
        raise InputError(
            "The clip's toes do not show which leg is which. Pass --clip.joints with the model's "
            "joints in the file's order."
        )
    return corners


def read_mimickit(into: Recording, frames: np.ndarray) -> None:
    into.format, into.angles = "MimicKit", frames[:, 6:]
    assign_joints(into)
    ball_joints.convert(into, by_axis=False)
    into.set_position(frames[:, :3])
    into.quaternions, into.order = rotations.from_rotation_vector(frames[:, 3:6]), "named"
