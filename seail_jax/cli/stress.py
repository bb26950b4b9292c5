"""`seail eval --stress`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seail_jax.cli.clips import SceneFlags
from seail_jax.cli.gait_tables import print_trials
from seail_jax.cli.tables import print_wrapped
from seail_jax.config.runs import Config
from seail_jax.config.sweep import Member
from seail_jax.config.task_sweep import rows_by_task
from seail_jax.core.files import atomic_write, json_numbers
from seail_jax.core.ranking import LEARNT_NOTHING
from seail_jax.core.text import say
from seail_jax.diagnostics.stress import StressTrial, stress_conditions, stress_test, usual_seconds
from seail_jax.networks.policy import Policy
from seail_jax.reporting.plots import saved
from seail_jax.reporting.stress_plot import draw_stress
from seail_jax.runs.folder import Run
from seail_jax.runs.simulators import moved
from seail_jax.tracking.ground import mild_terrain
from seail_jax.tracking.task import Tracking


def show_stress(
    run: Run,
    clips: SceneFlags,
    members: Sequence[Member],
    policies: Sequence[Policy],
    seeds: Sequence[int],
    *,
    episodes: int,
    seconds: float | None,
    plot: Path,
    as_json: bool,
) -> None:
    """Plays the members' policies from the starts of `seeds`, prints tables and writes `plot`."""
    config, spec = run.config, policies[0].spec
    trials: list[list[StressTrial]] = []
    assert isinstance(config, Config)
    groups = rows_by_task(config, members)
    ranges = [config.override(members[rows][0].values).randomize for rows in groups]
    for rows, trained in zip(groups, ranges, strict=True):
        task = clips.robot_task(str(run.path), spec, members[rows][0].point)
        assert isinstance(task, Tracking)
        seconds = seconds or usual_seconds(task)
        period, mild = task.controller.period, 0.0 if clips.scene else mild_terrain(task.robot)
        conditions = stress_conditions(trained, period, task.robot.floats, ranges, mild)
        if not (as_json or trials):
            say(f"{spec.name} under {len(conditions)} conditions, {episodes} x {seconds:g} s each")
        played = [moved(policy, task) for policy in policies[rows]]
        trials += stress_test(task, played, seeds[rows], conditions, episodes, seconds)
    by_member = list(zip(members, trials, strict=True))
    with atomic_write(plot) as file:
        file.write(saved(draw_stress({member.name: own for member, own in by_member})).png)
    if as_json:
        entries = [m._asdict() | {"trials": list(map(_entry, own))} for m, own in by_member]
        header = {"env": spec.name, "episodes": episodes, "seconds": seconds, "plot": str(plot)}
        print(json.dumps(json_numbers(header | {"members": entries}), indent=2))
        return
    for member, own in by_member:
        print_trials(member, own, config.robot.steer)
    print_wrapped(
        "* is beyond the trained ranges. A policy gives out when it falls, or when its distance "
        f"reaches {LEARNT_NOTHING}. All at once, 100% joins the second levels of the kinds above."
    )
    say(f"Wrote the plot to {plot}")


def _entry(trial: StressTrial) -> dict[str, Any]:
    condition, verdict = trial.condition, trial.verdict
    return {
        "kind": condition.kind,
        "changes": condition.changes._asdict(),
        "beyond_training": condition.beyond,
        "gives_out": bool(verdict.failure),
        **({"falls": verdict.falls} if verdict.fell else {}),
        "distance": verdict.distance,
        "figures": trial.figures,
    }
