"""Whole jobs, timed from their launch. Each evaluation is reported, in case time runs out."""

import itertools
import operator
import tempfile
import time
from collections import defaultdict

import numpy as np

from benchmarks.accelerator.library import generated_clips
from benchmarks.accelerator.workers import Figures, Measure, Report
from seail_jax import Config, Result, train
from seail_jax.robot.robot import read_robot
from seail_jax.training.setup import prepare

_SHARE_OF_THE_EXPERT, _BODY_ERROR = 0.9, 0.025  # The goals. The error is in metres.
# What an accelerator does more of at once. The networks stay as they are.
_WIDENED = (
    *("rollout.envs", "value.batch_size", "discriminator.batch_size"),
    *("model.batch_size", "model.starts", "model.start_buffer_size"),
)


def sweep(config: Config, launched: float) -> Measure:
    """Many seeds of a built-in task, against the return of its expert.

    Args:
        launched: When this process was started, by `time.time`.
    """

    def measure(report: Report) -> Figures:
        result, scores = _trained(config, ("return",), launched, report)
        expert = result.demonstrator_return
        assert expert is not None
        shares = np.array([member.returns.mean() for member in result.members]) / expert
        return _times(scores, [x["return"] >= _SHARE_OF_THE_EXPERT * expert for x in scores]) | {
            "final_share": shares.mean(),
            "seeds_at_goal": np.sum(shares >= _SHARE_OF_THE_EXPERT),
            "final_shares": shares.round(3),
        }

    return measure


def library(config: Config, clips: int, scale: int, launched: float) -> Measure:
    """One policy for so many generated clips, with batches `scale` times as large as usual."""

    def measure(report: Report) -> Figures:
        names, job = ("measure/body_error", "measure/fell"), library_job(config, clips, scale)
        scores = _trained(job, names, launched, report)[1]
        at_goal = [each[names[0]] <= _BODY_ERROR and not each[names[1]] for each in scores]
        return _times(scores, at_goal) | {"simulations": job.rollout.envs}

    return measure


def library_job(config: Config, clips: int, scale: int) -> Config:
    """`config` with the clips, and with what it leaves to the recipe scaled."""
    config = config.override({"motion": generated_clips(read_robot(config.env), clips)})
    recipe = prepare(config.override({"backend": "mujoco"}), None, resume=False)[0]
    values = {name: scale * operator.attrgetter(name)(recipe) for name in _WIDENED}
    # A larger batch makes a better step, but not in proportion. So iterations fall as its root.
    for name in ("steps", "model.buffer_size"):
        values[name] = round(scale**0.5 * operator.attrgetter(name)(recipe))
    return config.override({n: x for n, x in values.items() if n not in config.choices})


def _trained(
    config: Config, names: tuple[str, ...], launched: float, report: Report
) -> tuple[Result, list[Figures]]:
    """The job's result, and the mean of those metrics over its seeds at each evaluation."""
    by_steps: dict[int, list[Figures]] = defaultdict(list)
    scores: list[Figures] = []

    def note(row: Figures) -> None:
        if names[0] not in row:
            return
        (rows := by_steps[row["steps"]]).append(row)
        if len(rows) == config.seeds:
            means = {name: np.array([each[name] for each in rows], float).mean() for name in names}
            scores.append({"steps": row["steps"], "seconds": time.time() - launched} | means)
            report(scores[-1])

    with tempfile.TemporaryDirectory() as folder:
        return train(config.override({"out": f"{folder}/run"}), callback=note), scores


def _times(scores: list[Figures], at_goal: list[bool]) -> Figures:
    """The last evaluation, and when the first one met the goal."""
    first = next(itertools.compress(scores, at_goal), {})
    return scores[-1] | {f"{name}_to_goal": first.get(name) for name in ("seconds", "steps")}
