"""Scoring policies on robots that differ from their model, more and more until they give out."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.core.batches import stack
from seail_jax.core.ranking import Verdict, verdict_of
from seail_jax.diagnostics.evaluation import GaitEvaluator
from seail_jax.diagnostics.stressed import Changes, stressed
from seail_jax.envs.backends import native
from seail_jax.networks.policy import Policy
from seail_jax.tracking.randomization import Randomization
from seail_jax.tracking.task import SECONDS_FOR_A_COMMAND, Tracking

# Each is an exponent for factors and a multiplier for pushes, as `--randomize.strength` is.
_SEVERITIES = (0.5, 1.0, 1.5, 2.0)
_LEAST_SECONDS = 10
_MOST_STEPS_AT_ONCE = 100_000  # All are held until they are scored. `eval` holds as many.
_NEED_A_FREE_BASE = ("friction", "push")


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
    mild_terrain: float = 0.0,
) -> list[Condition]:
    """The stock model, then each kind from mild to severe, all those at once, and uneven ground.

    Severity 1 is the edge of the trained `ranges`, or of the default ones where those are wider.
    So a run that trained without randomisation meets the same levels as one with the defaults.
    The push has no fixed default, and is the one that the run recorded.

    Args:
        compared: The ranges of other policies, which are to meet the same levels.
        mild_terrain: Stands for the default of that range. With 0, the ground stays level.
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
        found += [condition(_KINDS[name], _label(name, x, period), **{name: x}) for x in values]
    for severity in _SEVERITIES:
        together = {name: getattr(_scaled(edge, severity), name) for name in names}
        found.append(condition("all at once", f"{severity:.0%}", **together))
    for severity in _SEVERITIES if mild_terrain else ():
        size = severity * max(edge.terrain, mild_terrain)
        found.append(condition("uneven", f"{100 * size:.2g} cm", terrain=size))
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
    steps = episodes * math.ceil(seconds / task.controller.period)
    size = max(_MOST_STEPS_AT_ONCE // steps, 1)
    # Uneven ground needs a slower model, which the other conditions are spared.
    groups = (
        list(own) for _, own in itertools.groupby(conditions, lambda x: x.changes.terrain > 0)
    )
    batches = [own[first : first + size] for own in groups for first in range(0, len(own), size)]
    return [
        [
            trial
            for each in batches
            for trial in _trials(task, policy, seed, each, episodes, seconds)
        ]
        for policy, seed in zip(policies, seeds, strict=True)
    ]


def _trials(
    task: Tracking,
    policy: Policy,
    seed: int,
    conditions: Sequence[Condition],
    episodes: int,
    seconds: float,
) -> Iterator[StressTrial]:
    """The conditions play side by side, since Python takes longer over a step than a few robots."""
    changes = [condition.changes for condition in conditions]
    changed = stressed(task, *changes, seconds=seconds, episodes=episodes, seed=seed)
    env, count = native.make(task.xml, task=changed), len(conditions) * episodes
    with contextlib.closing(GaitEvaluator(env, policy.network, 1, count, changed)) as evaluator:
        figures = evaluator.play(stack([policy.actor]), [seed])[0]
    for index, condition in enumerate(conditions):
        measures = {name: x.reshape(-1, episodes)[index] for name, x in figures.items()}
        verdict = verdict_of(float(measures.pop("distance").mean()), measures, follows_clips=True)
        means = {name: float(x.mean()) for name, x in measures.items() if name != "fell"}
        yield StressTrial(condition, verdict, means)


def _edge(ranges: RandomizationConfig) -> Changes:
    """The most severe value of each kind that training draws from `ranges`."""
    drawn = Randomization.of(ranges)
    delay, terrain = drawn.max_delay * (drawn.delay > 0), ranges.strength * (ranges.terrain or 0)
    ends = (drawn.mass[1], drawn.friction[0], delay, drawn.gain[0], drawn.push[1], terrain)
    return _most_severe(Changes(*ends), Changes())


def _most_severe(one: Changes, other: Changes) -> Changes:
    return Changes(
        mass=max(one.mass, other.mass),
        friction=min(one.friction, other.friction),
        delay=max(one.delay, other.delay),
        gain=min(one.gain, other.gain),
        push=max(one.push, other.push),
        terrain=max(one.terrain, other.terrain),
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
