"""Finding 3D points among a file's arrays or columns."""

import re
from typing import NamedTuple

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import split_unit
from seail_jax.motion.entries import JOINT_ARRAYS, Entries
from seail_jax.motion.joints import match_names
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.retarget.skeleton import MOST_POINTS
from seail_jax.robot.robot import Robot

_FEWEST_POINTS = 6  # Those of two legs.
_SAMPLED_FRAMES = 50
_NAME_LISTS = ("names", "joint_names", "point_names", "keypoint_names", "marker_names", "labels")
_AXIS = re.compile(r"(?:(.+?)_?([xyz])|([xyz])_?(.+))")
# A bare table holds points if most of them keep their distance from another within this share. Of
# robots' joint angles taken three at a time, only those that hold still do.
_RIGID, _MOST_RIGID = 0.05, 0.8
_DOG_POINTS, _DOG_FPS = 27, 60.0  # motion_imitation's tables, whose first point comes twice.


class Points(NamedTuple):
    """`[frames, points, 3]`, and the rate of its format if that is known."""

    places: np.ndarray
    names: tuple[str, ...]
    usual_fps: float | None = None


def find_points(entries: Entries, robot: Robot) -> Points | None:
    """None if the file holds none, or holds a robot's joints as well."""
    columns = [name for name in entries.names if entries.is_column(name)]
    joints = entries.find("qpos", "dof", *JOINT_ARRAYS)
    if joints is not None and len(entries.shape(joints)) == 1:
        return None
    axes = _axes(columns)
    triples = {point: [own[a] for a in "xyz"] for point, own in axes.items() if len(own) == 3}
    if len(triples) >= _FEWEST_POINTS:
        others = set(columns).difference(*triples.values())
        if len(match_names(sorted(others), robot, [])[0]) > len(robot.joints) / 2:
            return None
        if flat := [point for point, own in axes.items() if len(own) == 2]:
            raise InputError(f"The point {flat[0]!r} needs a column for each of x, y and z.")
        values = [[entries.numbers(name, axes=1) for name in own] for own in triples.values()]
        return Points(np.transpose(values, (2, 0, 1)), tuple(triples))
    arrays = [name for name in entries.names if entries.shape(name)[1:] == (3,)]
    if arrays := [name for name in arrays if entries.shape(name)[0] >= _FEWEST_POINTS]:
        if arrays[1:]:
            raise InputError(f"Both {arrays[0]!r} and {arrays[1]!r} may be the points. Keep one.")
        return _named(entries.numbers(arrays[0], axes=3), entries.words(*_NAME_LISTS))
    if entries.names != [""] or (table := entries.peek("")) is None or table.ndim != 2:
        return None
    if table.shape[1] % 3 or not _is_rigid(places := table.reshape(len(table), -1, 3)):
        return None
    is_dog = places.shape[1] == _DOG_POINTS and np.array_equal(places[:, 0], places[:, 1])
    points = _named(entries.numbers("").reshape(places.shape), None)
    return points._replace(usual_fps=_DOG_FPS if is_dog else None)


def _axes(columns: list[str]) -> dict[str, dict[str, str]]:
    """For each point, the column of its x, its y and its z."""
    axes: dict[str, dict[str, str]] = {}
    for column in columns:
        if match := _AXIS.fullmatch(split_unit(column)[0]):
            axes.setdefault(match[1] or match[4], {})[match[2] or match[3]] = column
    return axes


def _named(places: np.ndarray, names: list[str] | None) -> Points:
    count = places.shape[1]
    if names and len(names) != count:
        raise InputError(f"The file has {count} points, but {len(names)} names.")
    return Points(places, tuple(names or map(str, range(count))))


def _is_rigid(places: np.ndarray) -> bool:
    if not _FEWEST_POINTS <= places.shape[1] <= MOST_POINTS or len(places) < 2:
        return False
    sampled = places[spread_frames(len(places), _SAMPLED_FRAMES)]
    distances = np.linalg.norm(sampled[:, :, None] - sampled[:, None], axis=-1)
    keeps = distances.std(axis=0) < _RIGID * distances.mean(axis=0)
    return bool(keeps.any(axis=1).mean() > _MOST_RIGID)
