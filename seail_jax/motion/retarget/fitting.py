"""From a skeleton to a robot's poses: match, stand upright, set goals, solve and measure."""

import dataclasses
import math
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.clip import Retargeting
from seail_jax.motion.retarget import maps
from seail_jax.motion.retarget.goals import Goals, find_goals
from seail_jax.motion.retarget.matching import NoMatchError, find_match, handedness, up_axis
from seail_jax.motion.retarget.quality import measure_quality, require_faithful
from seail_jax.motion.retarget.signals import smoothed_path
from seail_jax.motion.retarget.skeleton import Capture, Match, Skeleton, length
from seail_jax.motion.retarget.solver import Solver
from seail_jax.motion.retarget.stance import find_stance
from seail_jax.motion.retarget.tasks import all_tasks
from seail_jax.motion.retarget.trees import Tree
from seail_jax.robot import rotations
from seail_jax.robot.anatomy import Anatomy, find_anatomy
from seail_jax.robot.limbs import Mark
from seail_jax.robot.robot import Robot

_MOST_FPS = 75  # Faster capture is thinned out. Policies act 50 times a second.
_JITTER_SECONDS = 0.015  # The width of the Gaussian that smooths the points. It halves 12 Hz.
_NOTED_RISE, _NOTED_SLIP = 0.15, 0.2  # Legs, and legs a second. Less is usual in capture.
_KINDS = {2: "two legs", 4: "four legs"}


class Fitted(NamedTuple):
    """`source` is upright, at the robot's size, and at the frames of `qpos`."""

    qpos: np.ndarray
    source: Skeleton
    retargeting: Retargeting


def retarget(capture: Capture, robot: Robot, map_file: str | None, notes: list[str]) -> Fitted:
    """What was assumed is added to `notes`."""
    skeleton, anatomy = capture.skeleton, find_anatomy(robot)
    match = matched(capture, anatomy, map_file)
    if "right" in skeleton.names[match.limbs[0, Mark.MIDDLE]].casefold():
        notes.append("a mirror image, if its names of left and right are true")
    goals, fps = prepared(skeleton, match, anatomy, notes)
    tasks = [
        task._replace(targets=task.targets + task.shares.sum() * robot.floor * rotations.UP)
        for task in all_tasks(goals, match, anatomy)
    ]
    qpos = Solver(anatomy, tasks, fps).solve(_first_base(goals, anatomy))
    qpos[:, robot.base_orientation] = rotations.continuous(qpos[:, robot.base_orientation])
    quality = measure_quality(qpos, fps, goals, match, anatomy)
    require_faithful(quality, anatomy)
    table = tuple(maps.match_table(match, skeleton.names, anatomy))
    source = dataclasses.replace(skeleton, points=goals.source, fps=fps)
    return Fitted(qpos, source, Retargeting(table, quality))


def matched(capture: Capture, anatomy: Anatomy, map_file: str | None) -> Match:
    """What the capture states or else what is found, with the map's changes."""
    skeleton, known, _ = capture
    stated = maps.read_map(map_file, skeleton.names, anatomy) if map_file else {}
    try:
        match = known or find_match(Tree(skeleton), anatomy.legs)
        if match.legs != anatomy.legs:
            raise NoMatchError(
                f"The source is on {_KINDS[match.legs]}, and the robot on {_KINDS[anatomy.legs]}."
            )
    except NoMatchError as error:
        if not stated:
            raise InputError(f"{error} Say which point goes where with --clip.map.") from error
        return maps.complete_match(stated, anatomy.legs)
    found = {(limb, mark): point for (limb, mark), point in np.ndenumerate(match.limbs)}
    for limb, mark in stated:
        if mark == Mark.END:  # The toe that was found belongs to the old end.
            found.pop((limb, Mark.TOE), None)
    return maps.complete_match(found | stated, anatomy.legs)


def prepared(
    skeleton: Skeleton, match: Match, anatomy: Anatomy, notes: list[str]
) -> tuple[Goals, float]:
    """The goals, and their frames a second."""
    points, every = _upright(skeleton.points, match, notes), math.ceil(skeleton.fps / _MOST_FPS)
    points = smoothed_path(points, _JITTER_SECONDS, skeleton.fps)[::every]
    if len(points) < 2:
        raise InputError(f"The capture lasts only {len(skeleton.points) / skeleton.fps:.2g} s.")
    stance = find_stance(points, match, fps := skeleton.fps / every)
    if (rise := np.ptp(stance.origin[:, 2])) > _NOTED_RISE:
        notes.append(f"a level floor, although the source's rises or falls by {rise:.1f} legs")
    if length(stance.origin[-1, :2]) > _NOTED_SLIP * len(points) / fps:
        notes.append("travel from the feet, as if they did not slide")
    return find_goals(points, match, stance, anatomy, fps), fps


def _upright(points: np.ndarray, match: Match, notes: list[str]) -> np.ndarray:
    """In legs, with z up, starting at the origin and facing along x."""
    legs = points[:, match.limbs[: match.legs]]
    size = np.median(length(np.diff(legs[:, :, : Mark.TOE], axis=2)).sum(axis=2), axis=0).mean()
    if not size > 0:
        raise InputError("The capture's legs have no length.")
    up, hips = up_axis(points, match.limbs[: match.legs]), legs[0, :, Mark.ROOT]
    forward = rotations.unit(np.cross((hips[::2] - hips[1::2]).sum(axis=0), up))
    left = np.cross(up, forward)
    if handedness(points, match, up) < 0:
        forward = -forward
        notes.append("left-handed axes, since the left limbs are on the right")
    notes.append(f"{'-' * int(up.sum() < 0)}{'xyz'[abs(up).argmax()]} is up")
    return (points - hips.mean(axis=0)) @ np.column_stack([forward, left, up]) / size


def _first_base(goals: Goals, anatomy: Anatomy) -> np.ndarray:
    """The position and quaternion that take the robot's hips from rest to their first goals."""
    base, turn = anatomy.robot.base, goals.trunk[0] @ anatomy.axes.T
    offset = anatomy.rest.xpos[base] - anatomy.places[: anatomy.legs, Mark.ROOT].mean(axis=0)
    position = goals.marks[0, :, Mark.ROOT].mean(axis=0) + turn @ offset
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, (turn @ anatomy.rest.xmat[base].reshape(3, 3)).ravel())
    return np.concatenate([position + anatomy.robot.floor * rotations.UP, quaternion])
