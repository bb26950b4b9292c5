"""Scoring an exported policy on a clip that plays once, against the clip's own frames.

A play starts from standing, and a window on a frame of the clip. Either fails once the base's
height is 0.25 m off the clip's, or its direction of gravity is 0.8 off, which is 47 degrees.
"""

from collections.abc import Callable, Sequence

import mujoco
import numpy as np

from benchmarks.robots.scoring import Episode, Player
from seail_jax import Motion

WINDOW_SECONDS = 10.0
_HEIGHT_SLACK, _TILT_SLACK = 0.25, 0.8
_SECONDS_AFTER = 3.0  # A play goes on for this long, to see whether the robot then stands.
_BODY_STRIDE = 7  # Bodies are compared at every so many steps.


def poses_at(clip: Motion, times: np.ndarray) -> np.ndarray:
    """The clip's `qpos`, with its ends held. Its frames are near enough to interpolate linearly."""
    frames, qpos = np.arange(len(clip.qpos)) / clip.fps, clip.qpos.copy()
    flips = np.sum(qpos[1:, 3:7] * qpos[:-1, 3:7], axis=1) < 0
    qpos[1:, 3:7] *= (-1) ** np.cumsum(flips)[:, None]
    poses = np.stack([np.interp(times, frames, column) for column in qpos.T], axis=1)
    poses[:, 3:7] /= np.linalg.norm(poses[:, 3:7], axis=1, keepdims=True)
    return poses


def plays(player: Player, clip: Motion, count: int) -> dict[str, float]:
    """Figures of `count` plays. `standing` counts those that also stand 3 s after the clip."""
    steps, lead = round(clip.seconds / player.period), round(player.lead_in / player.period)
    wanted = poses_at(clip, player.period * np.arange(steps + 1))
    seconds = player.lead_in + clip.seconds + _SECONDS_AFTER
    played = [player.play(seed, seconds, fails=_failing(wanted, lead)) for seed in range(count)]
    standing = [not each.fell and _gravity(each.qpos[-1])[2] < -0.9 for each in played]
    figures = _figures(player, [(each, wanted) for each in played], lead)
    return figures | {"standing": float(sum(standing))}


def windows(
    player: Player, clips: Sequence[Motion], count: int, seconds: float = WINDOW_SECONDS
) -> dict[str, float]:
    """Figures of `count` windows, spread evenly over the clips and streamed to the policy."""
    room = np.array([max(clip.seconds - seconds, 0) + 1e-3 for clip in clips])
    steps, found = round(seconds / player.period), []
    before, after = -player.reference_steps.min(), player.reference_steps.max()
    for seed, place in enumerate((np.arange(count) + 0.5) / count * room.sum()):
        index = int(np.searchsorted(np.cumsum(room), place))
        times = place - room[:index].sum() + player.period * np.arange(-before, steps + after + 1)
        poses = poses_at(clips[index], times)
        wanted, velocity = poses[before : before + steps + 1], np.zeros(player.model.nv)
        neighbours = poses[before - 1], poses[before + 1]
        mujoco.mj_differentiatePos(player.model, velocity, 2 * player.period, *neighbours)
        streamed = poses[before + np.arange(steps)[:, None] + player.reference_steps]
        start = wanted[0], velocity
        found.append((player.play(seed, seconds, _failing(wanted, 0), start, streamed), wanted))
    return _figures(player, found, 0)


def _failing(wanted: np.ndarray, lead: int) -> Callable[[int, np.ndarray], bool]:
    def fails(step: int, qpos: np.ndarray) -> bool:
        if not 0 <= step - lead < len(wanted):
            return False
        goal = wanted[step - lead]
        tilt = np.linalg.norm(_gravity(qpos) - _gravity(goal))
        return bool(abs(qpos[2] - goal[2]) > _HEIGHT_SLACK or tilt > _TILT_SLACK)

    return fails


def _figures(
    player: Player, played: Sequence[tuple[Episode, np.ndarray]], lead: int
) -> dict[str, float]:
    """Errors count in every episode, until it fails."""
    gaps, changes = [], []
    for episode, wanted in played:
        actual = episode.qpos[lead : lead + len(wanted)]
        if len(actual) > 2:
            places = (
                player.bodies(each[: len(actual) : _BODY_STRIDE]) for each in (actual, wanted)
            )
            gaps.append(np.linalg.norm(np.subtract(*places), axis=-1).mean(axis=1))
            own = episode.targets[lead : lead + len(actual)], wanted[: len(actual), player.angles]
            changes.append([abs(np.diff(each, axis=0)).mean() for each in own])
    completed = sum(not episode.fell for episode, _ in played)
    figures = {"episodes": float(len(played)), "completed": float(completed)}
    if not gaps:
        return figures
    jitter = np.divide(*np.mean(changes, axis=0))
    return figures | {"body_error": float(np.concatenate(gaps).mean()), "jitter": float(jitter)}


def _gravity(qpos: np.ndarray) -> np.ndarray:
    w, x, y, z = qpos[3:7]
    return 2 * np.array([w * y - x * z, -y * z - w * x, x * x + y * y - 0.5])
