"""Skeletons from joints' rotations: those of a BVH file, of SMPL, and of another robot."""

from collections.abc import Mapping

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io.contents import check_size
from seail_jax.motion.clip import Motion
from seail_jax.motion.entries import Entries
from seail_jax.motion.retarget.skeleton import Match, Skeleton, check_count
from seail_jax.robot import rotations
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.geoms import each_posed
from seail_jax.robot.limbs import Mark

_NO_TURN = np.array([1.0, 0.0, 0.0, 0.0])
_BYTES_FOR_A_POINT = 100  # In a frame: its place and its turn, before and after they are chained.

# SMPL's first 22 joints, which SMPL-H and SMPL-X share: each one's parent, and its offset from that
# in centimetres to the left, up and forward. These are round figures for an adult in a T-pose, and
# stand in for the body model. Only the bones' directions reach the robot.
_SMPL = {
    "pelvis": (-1, 0, 0, 0),
    "left_hip": (0, 7, -9, 0),
    "right_hip": (0, -7, -9, 0),
    "spine1": (0, 0, 11, -3),
    "left_knee": (1, 3, -38, 0),
    "right_knee": (2, -3, -38, 0),
    "spine2": (3, 0, 14, 0),
    "left_ankle": (4, -1, -40, -4),
    "right_ankle": (5, 1, -40, -4),
    "spine3": (6, 0, 5, 3),
    "left_foot": (7, 2, -6, 12),
    "right_foot": (8, -2, -6, 12),
    "neck": (9, 0, 21, -4),
    "left_collar": (9, 8, 12, -3),
    "right_collar": (9, -8, 12, -3),
    "head": (12, 0, 7, 5),
    "left_shoulder": (13, 9, 3, -1),
    "right_shoulder": (14, -9, 3, -1),
    "left_elbow": (16, 26, -1, -3),
    "right_elbow": (17, -26, -1, -3),
    "left_wrist": (18, 25, 1, 0),
    "right_wrist": (19, -25, 1, 0),
}
SMPL_NAMES, SMPL_PARENTS = tuple(_SMPL), np.array([parent for parent, *_ in _SMPL.values()])
_SMPL_POSES = (("poses",), ("root_orient", "pose_body"), ("global_orient", "body_pose"))
_SMPL_TRAVEL = ("trans", "transl")


def bvh_skeleton(bvh: Mapping[str, np.ndarray], fps: float, read: ReadOptions) -> Skeleton:
    """Position channels replace a joint's offset, unless they are zero throughout."""
    frames, count = bvh["frames"], len(bvh["names"])
    check_count(count)
    check_size(len(frames) * count * _BYTES_FOR_A_POINT, read)
    offsets = np.tile(bvh["offsets"], (len(frames), 1, 1))
    turns = np.tile(_NO_TURN, (len(frames), count, 1))
    for (joint, channel), values in zip(bvh["channels"], frames.T, strict=True):
        if channel >= 3:
            vectors = np.outer(np.radians(values), np.eye(3)[channel - 3])
            turn = rotations.from_rotation_vector(vectors)
            turns[:, joint] = rotations.multiply(turns[:, joint], turn)
        elif values.any():
            offsets[:, joint, channel] = values
    points, _ = _chained(bvh["parents"], offsets, turns)
    return Skeleton(points, bvh["parents"], tuple(bvh["names"].tolist()), fps)


def smpl_entries(entries: Entries) -> list[str] | None:
    """The names of the travel and of the rotations, if the file is in one of SMPL's layouts."""
    for layout in _SMPL_POSES:
        names = [entries.find(*_SMPL_TRAVEL), *map(entries.find, layout)]
        if all(names):
            return list(filter(None, names))
    return None


def smpl_skeleton(entries: Entries, names: list[str], fps: float) -> Skeleton:
    travel, *parts = (entries.numbers(n, 1 + max(1, len(entries.shape(n)))) for n in names)
    if len({len(each) for each in (travel, *parts)}) > 1:
        raise InputError(f"{' and '.join(map(repr, names))} differ in their number of frames.")
    vectors = np.hstack([part.reshape(len(part), -1) for part in parts])
    if vectors.shape[1] < 3 * len(_SMPL) or travel.shape[1:] != (3,):
        raise InputError(
            f"A frame of SMPL needs 3 numbers of travel and {3 * len(_SMPL)} or more of rotation, "
            f"and this has {travel[0].size} and {vectors.shape[1]}."
        )
    return Skeleton(smpl_joints(travel, vectors)[0], SMPL_PARENTS, SMPL_NAMES, fps)


def smpl_joints(travel: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their places and their quaternions in the world, from rows of rotation vectors."""
    offsets = np.tile(np.array(list(_SMPL.values()))[:, 1:] / 100, (len(travel), 1, 1))
    offsets[:, 0] = travel
    vectors = poses[:, : 3 * len(_SMPL)].reshape(offsets.shape)
    return _chained(SMPL_PARENTS, offsets, rotations.from_rotation_vector(vectors))


def robot_skeleton(motion: Motion, anatomy: Anatomy) -> tuple[Skeleton, Match]:
    """The marks of the robot's limbs. Each limb's root hangs on another's."""
    model, kept = anatomy.robot.model, Mark.TOE + 1
    poses = anatomy.robot.linkage.poses(motion.qpos)
    marks = np.array([anatomy.marks(data)[:, :kept] for data in each_posed(model, poses)])
    limbs = np.arange(len(anatomy.limbs) * kept).reshape(-1, kept)
    parents = limbs - 1
    parents[:, Mark.ROOT] = np.array([-1, 0, 0, 2 * kept])[: len(limbs)]
    names = tuple(name for limb in anatomy.limbs for name in limb.body_names(model))
    has_toe = (anatomy.places[:, Mark.TOE] != anatomy.places[:, Mark.END]).any(axis=1)
    limbs[:, Mark.TOE] = limbs[:, Mark.END] + has_toe
    points = marks.reshape(len(marks), -1, 3)
    return Skeleton(points, parents.ravel(), names, motion.fps), Match(limbs, anatomy.legs)


def _chained(
    parents: np.ndarray, offsets: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Forward kinematics of `[frames, joints, ...]`, whose first joint is the root."""
    points, turns = offsets.copy(), turns.copy()
    for joint, parent in enumerate(parents[1:], 1):
        points[:, joint] = points[:, parent] + rotations.rotate(turns[:, parent], offsets[:, joint])
        turns[:, joint] = rotations.multiply(turns[:, parent], turns[:, joint])
    return points, turns
