"""Scoring policies on robots that differ from their model, more and more until they give out."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.core.ranking import Verdict, verdict_of
from seail_jax.diagnostics.evaluation import score
from seail_jax.envs.backends import native
from seail_jax.envs.tasks.base import Array, Control, Readout
from seail_jax.networks.policy import Policy
from seail_jax.tracking.randomization import Randomization
from seail_jax.tracking.task import SECONDS_FOR_A_COMMAND, Tracking

# Each is an exponent for factors and a multiplier for pushes, as `--randomize.strength` is.
_SEVERITIES = (0.5, 1.0, 1.5, 2.0)
_LEAST_SECONDS = 10
_NEED_A_FREE_BASE = ("friction", "push")


class Changes(NamedTuple):
    """How a robot differs from its model. The defaults change nothing.

    Attributes:
        mass: A factor on the masses.
        friction: A factor on sliding friction.
        delay: How many control steps late each target reaches the servos.
        gain: A factor on the servos' kp.
        push: The sudden change of the base's sideways velocity every few seconds, in m/s.
    """

    mass: float = 1.0
    friction: float = 1.0
    delay: int = 0
    gain: float = 1.0
    push: float = 0.0


_KINDS = {
    "mass": "heavier",
    "friction": "slippery",
    "delay": "late",
    "gain": "weaker kp",
    "push": "pushed",
}


class Condition(NamedTuple):
    """One level of one kind of stress.

    Attributes:
        label: The level with its unit, such as `40 ms`.
        beyond: Whether it is more severe than any robot that training drew.
    """

    kind: str
    label: str
    changes: Changes
    beyond: bool


class StressTrial(NamedTuple):
    """One policy under one condition. `figures` are the means of its episodes' gait figures."""

    condition: Condition
    verdict: Verdict
    figures: dict[str, float]


def stress_conditions(
    ranges: RandomizationConfig,
    period: float,
    floats: bool,
    compared: Sequence[RandomizationConfig] = (),
) -> list[Condition]:
    """The stock model, then each kind from mild to severe, then all of them at once.

    Severity 1 is the edge of the trained `ranges`, or of the default ones where those are wider.
    So a run that trained without randomisation meets the same levels as one with the defaults.
    The push has no fixed default, and is the one that the run recorded.

    Args:
        compared: The ranges of other policies, which are to meet the same levels.
    """
    trained = _edge(ranges)
    every = [
        each for own in (ranges, *compared) for each in (own, RandomizationConfig(push=own.push))
    ]
    edge = functools.reduce(_most_severe, map(_edge, every))
    names = [name for name in _KINDS if floats or name not in _NEED_A_FREE_BASE]

    def condition(kind: str, label: str, **values: float) -> Condition:
        changes = Changes()._replace(**values)  # type: ignore[arg-type]
        return Condition(kind, label, changes, _most_severe(changes, trained) != trained)

    found = [condition("stock", "")]
    for name in names:
        values = [getattr(_scaled(edge, severity), name) for severity in _SEVERITIES]
        if name == "delay":  # It comes in whole steps, so half a severity would repeat a level.
            values = list(range(1, len(values) + 1))
        found += [condition(_KINDS[name], _label(name, x, period), **{name: x}) for x in values]
    for severity in _SEVERITIES:
        together = {name: getattr(_scaled(edge, severity), name) for name in names}
        found.append(condition("all at once", f"{severity:.0%}", **together))
    return found


def usual_seconds(task: Tracking) -> float:
    """Long enough for a few pushes, and for all of the clip or of the script of commands."""
    reference = task.controller.reference
    clip = task.controller.period * (reference.lengths / reference.strides).max()
    clip *= not task.controller.is_long  # That is played in windows.
    return float(math.ceil(max(_LEAST_SECONDS, clip, SECONDS_FOR_A_COMMAND * len(task.script))))


def stress_test(
    task: Tracking,
    policies: Sequence[Policy],
    seeds: Sequence[int],
    conditions: Sequence[Condition],
    episodes: int,
    seconds: float,
) -> list[list[StressTrial]]:
    """Each policy's trials on native MuJoCo. Every condition has the same starts and commands."""
    trials: list[list[StressTrial]] = [[] for _ in policies]
    for condition in conditions:
        changed = stressed(task, condition.changes, seconds)
        scores = score(native.make(task.xml, task=changed), policies, episodes, seeds, task=changed)
        for row, own in enumerate(trials):
            measures = {name: values[row] for name, values in scores.measures.items()}
            verdict = verdict_of(float(scores.distances[row]), measures, follows_clips=True)
            means = {name: float(x.mean()) for name, x in measures.items() if name != "fell"}
            own.append(StressTrial(condition, verdict, means))
    return trials


def stressed(task: Tracking, changes: Changes, seconds: float) -> Tracking:
    """`task` with `changes` in every episode, which lasts for `seconds`."""
    mass, friction, delay, gain, push = changes
    randomization = Randomization(
        mass=(mass, mass),
        friction=(friction, friction),
        gain=(gain, gain),
        noise=1,
        push=(push, push),
        sideways=True,
    )
    steps = math.ceil(seconds / task.controller.period)
    scored = dataclasses.replace(
        task.for_scoring(), randomization=randomization, episode_steps=steps
    )
    fields = {field.name: getattr(scored, field.name) for field in dataclasses.fields(scored)}
    return _Delayed(**fields, delay=delay)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Delayed(Tracking):
    """Controls wait in a queue for `delay` steps. Training's own delay is one step at most."""

    delay: int

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        return super().first_task_state(model) | {"queue": np.zeros((self.delay + 1, model.nu))}

    def control(self, model: mujoco.MjModel, state: Readout, action: Array) -> Control:
        ctrl, qvel, later = super().control(model, state, action)
        newest, starting = ctrl[..., None, :], state.task_state["age"][..., None] == 0
        moved_on = np.concatenate([state.task_state["queue"][..., 1:, :], newest], axis=-2)
        queue = np.where(starting, newest, moved_on)  # Zeros would not hold the standing pose.
        return Control(queue[..., 0, :], qvel, {**later, "queue": queue})


def _edge(ranges: RandomizationConfig) -> Changes:
    """The most severe value of each kind that training draws from `ranges`."""
    drawn = Randomization.of(ranges)
    ends = (drawn.mass[1], drawn.friction[0], int(drawn.delay > 0), drawn.gain[0], drawn.push[1])
    return _most_severe(Changes(*ends), Changes())


def _most_severe(one: Changes, other: Changes) -> Changes:
    return Changes(
        mass=max(one.mass, other.mass),
        friction=min(one.friction, other.friction),
        delay=max(one.delay, other.delay),
        gain=min(one.gain, other.gain),
        push=max(one.push, other.push),
    )


def _scaled(edge: Changes, severity: float) -> Changes:
    return Changes(
        mass=edge.mass**severity,
        friction=edge.friction**severity,
        delay=math.floor(edge.delay * severity),
        gain=edge.gain**severity,
        push=edge.push * severity,
    )


def _label(name: str, value: float, period: float) -> str:
    if name == "delay":
        return f"{1000 * value * period:.0f} ms"
    return f"{value:.1f} m/s" if name == "push" else f"x{value:.2f}"
