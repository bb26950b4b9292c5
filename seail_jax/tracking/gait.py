"""How well a robot follows its clips: the figures of each episode, beside the clips' own."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seail_jax.envs.tasks.base import Episode
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.strides import stride_rate
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.controlled import ControlledRobot
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.poses import Contact, Poses
from seail_jax.tracking.reference import travel

Figures = dict[str, float]

_POSED_STEPS = 400  # Bodies and contacts are measured at no more of an episode's steps.
_POSED_STEPS_OF_A_WINDOW = 40
_NEARLY_TOUCHING = 0.02  # Metres. Retargeted parts that should touch are often this far apart.
_LEAST_TRAVEL = 0.1  # In command units. A cycle that goes nowhere is no gait.
_CYCLES = 4  # A cycle's figures come from several, since one alone shows no stride rate.
_UPSIDE_DOWN = 0.1  # The least 1 + cos(tilt) that counts. At 0 a base has no heading.

# A shortfall is an error over the size of the clip's own movement, which counts as at least:
_LEAST_SPREAD = 0.05  # Radians, over all joints.
_LEAST_SWING = 0.01  # Radians, of those that move.
_STILL = _LEAST_SWING / 10  # Below this spread, the joints' weights fade away.
_LEAST_SPEED = 0.3  # Command units.
_LEAST_TURN = 0.5  # Radians.
_LEAST_RISE = 0.2  # As a share of the height of the robot's centre of mass.
_LEAST_JITTER = 0.02  # Radians.
_USUAL_JITTER = 1.5  # Times the clip's. Targets lead the joints, so they move somewhat more.


class _Wanted(NamedTuple):
    """What the clips asked for at each step of an episode.

    Attributes:
        features: In SI units.
        scored: How many steps count. A clip that plays once is then over.
        posed: The scored steps that `bodies` and `hands` are given for.
        contacts: All that the clips make or nearly make. Any other is a stray one.
    """

    features: np.ndarray
    scored: int
    posed: np.ndarray
    bodies: np.ndarray
    hands: np.ndarray
    contacts: set[Contact]


def episode_figures(task: ControlledRobot, episodes: Sequence[Episode]) -> list[Figures]:
    """Each episode's figures, as docs/reports.md defines them. They share their commands."""
    controller, reference = task.controller, task.controller.reference
    standing = task.physics_state(reference.raw(reference.standing))[0]
    poses = Poses(task.robot, standing)
    size = task.robot.centre_of_mass(standing)[2] - task.robot.floor
    longest = max((episode.observations for episode in episodes), key=len)
    shared = None if controller.is_long else _wanted(task, poses, longest, _POSED_STEPS)
    jitter, found = clip_figures(controller)["jitter"], []
    for episode in episodes:
        # The step at which a simulation blows up has no pose.
        episode = episode._replace(qpos=np.where(np.isnan(episode.qpos), standing, episode.qpos))
        wanted = shared or _wanted(task, poses, episode.observations, _POSED_STEPS_OF_A_WINDOW)
        figures, shortfalls = _of_joints(task, wanted, episode, jitter)
        figures |= _of_bodies(task, poses, wanted, episode)
        if task.robot.floats:
            of_base, more = _of_base(task, poses, wanted, episode, size)
            figures = {"fell": float(episode.fell), **figures, **of_base}
            shortfalls += more
        if not reference.loops:
            figures |= _place_in_the_clips(task, episode)
        distance = min(max(*shortfalls, figures["stray_contacts"]), 1.0)
        if episode.fell:  # Until a policy stays up, falling later is its only progress.
            distance = 2 - len(episode.observations) / task.episode_steps
        found.append(figures | {"distance": distance})
    return found


def _place_in_the_clips(task: ControlledRobot, episode: Episode) -> Figures:
    """Which clip an episode played, and how many seconds into it the episode ended."""
    row, spans = _rows(task, episode.observations)[-1], task.controller.reference.spans
    clip = np.searchsorted(spans[:, -1], row, side="right")
    found = {"clip": float(clip), "end_time": (row - spans[clip, 1]) * task.controller.period}
    return found | ({"window": 1.0} if task.controller.is_long else {})


def _rows(task: ControlledRobot, observations: np.ndarray) -> np.ndarray:
    return observations[:, task.observer.parts["rows"].start].astype(int)


@functools.lru_cache(maxsize=1)  # Each evaluation asks, and a library may hold hours.
def clip_figures(controller: Controller) -> Figures:
    """Those figures that the clips have themselves, as a mean over the clips."""
    reference, each = controller.reference, []
    for clip, stride in zip(reference.clips, itertools.cycle(reference.strides)):
        rows = np.arange(0, len(clip) * (_CYCLES if reference.loops else 1), stride) % len(clip)
        features = reference.raw(clip[rows])
        figures = {"jitter": _jitter(features[:, controller.features["angles"]])}
        if controller.floats:
            figures |= _movement(controller, features, _headings(controller, features))
        each.append(figures)
    return {name: float(np.mean([figures[name] for figures in each])) for name in each[0]}


def _wanted(task: ControlledRobot, poses: Poses, observations: np.ndarray, most: int) -> _Wanted:
    reference, part = task.controller.reference, task.observer.parts.split(observations)
    features = reference.raw(part["state"] - part["error"]).astype(float)
    scored, rows = len(features), _rows(task, observations)
    if not reference.loops:
        end = reference.spans[np.searchsorted(reference.spans[:, -1], rows[0], side="right"), 2]
        scored = min(scored, end - rows[0])
    posed = spread_frames(scored, most)
    shown = np.vstack([reference.raw(reference.standing), features[posed]])
    qpos = np.array([task.physics_state(row)[0] for row in shown])
    contacts = set().union(*poses.contacts(qpos, within=_NEARLY_TOUCHING))
    return _Wanted(features, scored, posed, *poses.places(qpos[1:]), contacts)


def _of_joints(
    task: ControlledRobot, wanted: _Wanted, episode: Episode, clip_jitter: float
) -> tuple[Figures, list[float]]:
    """The figures, and shortfalls that are 1 or more for a robot that holds still or vibrates."""
    controller, servos = task.controller, task.controller.servos
    part = task.observer.parts.split(episode.observations[: wanted.scored].astype(float))
    actual = controller.features.split(controller.reference.raw(part["state"]))
    targets = part["last_targets"]
    angles = wanted.features[: wanted.scored, controller.features["angles"]]
    errors = actual["angles"] - angles[: len(targets)]
    torques = servos.kp * (targets[1:] - actual["angles"][:-1]) - servos.kd * actual["speeds"][:-1]
    lowest, highest = servos.torque_ranges.T
    figures = {
        "joint_error": _rms(errors),
        "jitter": _jitter(targets),
        "saturation": _mean((torques <= lowest) | (torques >= highest)),
    }
    # No fixed pose is nearer to the clip than its spread. The second shortfall weighs each joint
    # by its own, or the many that hold still would hide the few that should wave.
    errors, spreads = errors / servos.unit, angles.std(axis=0) / servos.unit
    weights = spreads / max(_rms(spreads), _STILL)
    return figures, [
        _rms(errors) / max(_rms(spreads), _LEAST_SPREAD),
        _rms(weights * errors) / max(_rms(weights * spreads), _LEAST_SWING),
        figures["jitter"] / max(clip_jitter, _LEAST_JITTER) - _USUAL_JITTER,
    ]


def _of_bodies(task: ControlledRobot, poses: Poses, wanted: _Wanted, episode: Episode) -> Figures:
    steps = wanted.posed[wanted.posed < len(episode.qpos)]
    bodies, hands = poses.places(episode.qpos[steps])
    touching = poses.contacts(episode.qpos[steps])
    figures = {
        "body_error": _gap(bodies, wanted.bodies[: len(steps)]),
        "stray_contacts": _mean(np.array([bool(each - wanted.contacts) for each in touching])),
    }
    if task.robot.floats:
        return figures
    figures["hand_error"] = _gap(hands, wanted.hands[: len(steps)])
    if not task.controller.reference.loops:
        last = task.physics_state(wanted.features[len(episode.qpos) - 1])[0]
        figures["final_hand_error"] = _gap(*poses.places(np.array([episode.qpos[-1], last]))[1])
    return figures


def _of_base(
    task: ControlledRobot, poses: Poses, wanted: _Wanted, episode: Episode, size: float
) -> tuple[Figures, list[float]]:
    """The figures, and shortfalls that are 1 for a base that does not travel, turn or rise."""
    controller = task.controller
    reference, period = controller.reference, controller.period
    states = episode.observations[: wanted.scored, task.observer.parts["state"]]
    actual, asked = reference.raw(states.astype(float)), wanted.features[: len(states)]
    headings, aims = poses.headings(episode.qpos[: len(actual)]), _headings(controller, asked)
    heights, levels = (each[:, controller.features["height"]] for each in (actual, asked))
    errors = _means_of_seconds(travel(actual) - travel(asked), period)
    figures = {
        "heading_error": abs(headings - aims).max(),
        "height_error": abs(heights - levels).max(),
        "speed_error": np.linalg.norm(errors[:, :2], axis=1).mean(),
        "turning_error": abs(errors[:, 2]).mean(),
        **_movement(controller, actual, headings),
    }
    speed = _rms(_means_of_seconds(travel(asked), period) / COMMAND_UNIT)
    # A policy cannot sense its heading, so the longer it plays, the more of a drift is allowed.
    turn = max(np.ptp(aims), _LEAST_TURN, _LEAST_SPEED * COMMAND_UNIT[2] * period * len(actual))
    return figures, [
        _rms(errors / COMMAND_UNIT) / max(speed, _LEAST_SPEED),
        figures["heading_error"] / turn,
        (levels.max() - heights.max()) / max(levels.max() - levels[0, 0], _LEAST_RISE * size),
    ]


def _movement(controller: Controller, features: np.ndarray, headings: np.ndarray) -> Figures:
    """A gait has steady rates. Other motions may end where they began, so they have extremes."""
    part = controller.features.split(features)
    if not controller.reference.loops or abs(controller.clip_commands).max() < _LEAST_TRAVEL:
        return {"top_height": part["height"].max(), "turn": np.ptp(np.append(0, headings))}
    return {
        "speed": travel(features)[:, 0].mean(),
        "turning": headings[-1] / (controller.period * len(headings)),
        "stride_rate": stride_rate(part["angles"], 1 / controller.period),
    }


def _headings(controller: Controller, features: np.ndarray) -> np.ndarray:
    """What `Poses.headings` would give for steps of which only the features are known."""
    reference, part = controller.reference, controller.features.split(features)
    down = reference.raw(reference.standing)[controller.features["gravity"]]
    # The rate of the twist about the vertical. The yaw rate would count a wobble as a turn.
    halfway = part["gravity"] + down
    rates = -np.sum(part["gyro"] * halfway, axis=1) / np.maximum(halfway @ down, _UPSIDE_DOWN)
    return controller.period * (np.cumsum(rates) - rates / 2)


def _means_of_seconds(values: np.ndarray, period: float) -> np.ndarray:
    pieces = np.array_split(values, max(int(len(values) * period), 1))
    return np.stack([piece.mean(axis=0) for piece in pieces])


def _jitter(targets: np.ndarray) -> float:
    return _mean(abs(np.diff(targets, axis=0)))


def _gap(places: np.ndarray, others: np.ndarray) -> float:
    return _mean(np.linalg.norm(places - others, axis=-1))


def _mean(values: np.ndarray) -> float:
    """0 for an episode too short to have any."""
    return float(values.sum() / max(values.size, 1))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
