"""A whole job of many seeds, timed from its launch with an empty compilation cache."""

import tempfile
import time

import numpy as np

from benchmarks.accelerator.workers import Figures, Measure
from seail_jax import Config, Progress, train

_GOAL = 0.9


def launch(config: Config, launched: float) -> Measure:
    """Trains for the config's steps, with evaluation and saving, and notes when it passes 90%.

    Args:
        launched: When this process was started, by `time.time`.
    """

    def measure() -> Figures:
        progress: list[tuple[float, Progress]] = []
        with tempfile.TemporaryDirectory() as folder:
            result = train(
                config.override({"out": f"{folder}/run"}),
                progress=lambda now: progress.append((time.time() - launched, now)),
            )
        seconds, expert = time.time() - launched, result.demonstrator_return
        assert expert is not None
        shares = np.array([member.returns.mean() for member in result.members]) / expert
        passing = [
            (at, now.steps) for at, now in progress if (now.mean_return or 0) >= _GOAL * expert
        ]
        goal_seconds, goal_steps = passing[0] if passing else (None, None)
        return {
            "backend": progress[0][1].backend,
            "first_iterations_seconds": next(at for at, now in progress if now.steps),
            "seconds_to_goal": goal_seconds,
            "steps_to_goal": goal_steps,
            "seconds": seconds,
            "final_share": shares.mean(),
            "seeds_at_goal": np.sum(shares >= _GOAL),
            "final_shares": shares.round(3),
        }

    return measure
