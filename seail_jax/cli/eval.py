"""`seail eval`."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tyro

from seail_jax.cli.clips import SceneFlags
from seail_jax.cli.flags import parse
from seail_jax.cli.gait_tables import print_gaits
from seail_jax.cli.policies import output_file, warn_if_unfinished
from seail_jax.cli.tables import print_scores
from seail_jax.config.resolving import Facts, final_episodes
from seail_jax.config.settings import Backend
from seail_jax.config.sweep import Member
from seail_jax.config.task_sweep import rows_by_task
from seail_jax.core.errors import InputError
from seail_jax.core.files import json_numbers
from seail_jax.core.paths import is_robot
from seail_jax.core.ranking import verdict_of
from seail_jax.core.success import reports_success, wilson_interval
from seail_jax.core.text import say
from seail_jax.runs.folder import Run, open_run

if TYPE_CHECKING:
    from seail_jax.diagnostics.evaluation import Scores
    from seail_jax.networks.policy import Policy

_EPISODES, _STRESS_EPISODES = 10, 5
_MOST_SECONDS = 600


@dataclasses.dataclass(frozen=True)
class Eval(SceneFlags):
    """Score policies from fresh starts: by return and imitation distance, or by their gait."""

    run: tyro.conf.Positional[str]
    """A run folder, a policy file, or bundled:TASK."""
    episodes: int | None = None
    """Episodes for each policy. The default is 10. It is 50 if the task reports success, and 5
    with --stress. Long clips get a window of 10 s for every 5 s of motion, from 10 to 200."""
    backend: Backend | None = None
    """Another back end than the one that the run was trained on."""
    start_seed: int | None = None
    """The random seed of the starts. The default is each policy's own seed."""
    json: bool = False
    """Print JSON, with every episode's return."""
    seed: int | None = None
    """Score only this one of the run's seeds."""
    stress: bool = False
    """For a --motion run: play the robot heavier, slippery, late, weaker, pushed and on
    uneven ground."""
    seconds: float | None = None
    """With --stress, the length of an episode. The default is 10, or all of a longer clip."""
    out: str | None = None
    """With --stress, the .png file of the plot. The default is stress.png."""
    overwrite: bool = False
    """With --stress, replace that file if it exists."""


def main(arguments: list[str]) -> None:
    flags = parse(Eval, "eval", arguments)
    from seail_jax.rollouts.episodes import check_episodes
    from seail_jax.runs.loading import is_run, load_policy

    run = open_run(flags.run) if is_run(flags.run) else None
    if flags.episodes is not None:
        check_episodes(flags.episodes)
    members, plot = _members(run, flags.seed), _stress_plot(flags, run)
    policies = [load_policy(flags.run, member.seed, point=member.point) for member in members]
    flags.check_clips(policies[0].spec)
    warn_if_unfinished(flags.run)
    seeds = [m.seed if flags.start_seed is None else flags.start_seed for m in members]
    if run is None or plot is None:
        _show_scores(flags, run, members, policies, seeds)
        return
    from seail_jax.cli.stress import show_stress

    show_stress(
        run,
        flags,
        members,
        policies,
        seeds,
        episodes=flags.episodes or _STRESS_EPISODES,
        seconds=flags.seconds,
        plot=plot,
        as_json=flags.json,
    )


def _members(run: Run | None, seed: int | None) -> list[Member]:
    if run is None:
        if seed is not None:
            raise InputError("--seed chooses among the policies of a run folder.")
        return [Member("policy", 0, 0, {})]
    if seed is None:
        return run.members
    return [run.member(seed, point) for point in range(run.members[-1].point + 1)]


def _stress_plot(flags: Eval, run: Run | None) -> Path | None:
    """Checks the flags of --stress, and returns the file for its plot. None without --stress."""
    if not flags.stress:
        if flags.seconds is not None or flags.out is not None or flags.overwrite:
            raise InputError("--seconds, --out and --overwrite go with --stress.")
        return None
    if run is None or not run.clips:
        raise InputError(
            f"--stress needs the folder of a run that was trained with --motion, not {flags.run}."
        )
    if flags.backend not in (None, "auto", "mujoco"):
        raise InputError("--stress plays on native MuJoCo, so leave out --backend.")
    if flags.seconds is not None and not 1 <= flags.seconds <= _MOST_SECONDS:
        raise InputError(f"--seconds must be from 1 to {_MOST_SECONDS}, not {flags.seconds:g}.")
    name = "stress.png" if flags.out is None else flags.out
    if not name.lower().endswith(".png"):
        raise InputError(f"--out must name a .png file, not {name}.")
    return output_file(name, flags.overwrite)


def _score(
    flags: Eval, run: Run | None, task: Any, policies: Sequence["Policy"], seeds: Sequence[int]
) -> "Scores":
    """Scores policies that share a `task`, which is None unless they were trained on a robot."""
    from seail_jax.diagnostics.distance import DistanceReference
    from seail_jax.diagnostics.evaluation import score
    from seail_jax.runs import findings
    from seail_jax.runs.simulators import for_policy, moved

    policies = [moved(policy, task) for policy in policies] if flags.motion else policies
    reference = findings.stored(run.reference_file, DistanceReference) if run else None
    task = task and task.for_scoring()
    env = for_policy(flags.run, policies[0].spec, flags.backend, robot=task)
    facts = Facts(
        reports_success=reports_success(env.spec.measure_names), **(task.facts() if task else {})
    )
    episodes = flags.episodes or final_episodes(facts, _EPISODES)
    return score(env, policies, episodes, seeds, reference, task)


def _show_scores(
    flags: Eval,
    run: Run | None,
    members: Sequence[Member],
    policies: Sequence["Policy"],
    seeds: Sequence[int],
) -> None:
    from seail_jax.core.batches import joined

    spec, demonstrator_return = policies[0].spec, run.demonstrator_return if run else None
    groups = rows_by_task(run.config, members) if run else [slice(None)]
    tasks: list[Any] = [
        flags.robot_task(flags.run, spec, members[rows][0].point) if is_robot(spec.name) else None
        for rows in groups
    ]
    scores, *others = (
        _score(flags, run, task, policies[rows], seeds[rows])
        for task, rows in zip(tasks, groups, strict=True)
    )
    if run and flags.motion:  # The tables and the JSON name these clips.
        described = {"demonstrations": tasks[0].describe_expert_data()}
        run = dataclasses.replace(run, manifest=run.manifest | described)
    if others:
        scores = joined([scores, *others], axis=0)
    episodes = scores.deterministic.shape[1]
    outcomes = [scores.of(row) for row in range(len(members))]
    measures = [own["measures"] for own in outcomes]
    # The metrics tell this for an unfinished run too, which has no outcomes yet.
    diverged = [
        any(row.get("diverged") for row in run.metrics(m)) if run else False for m in members
    ]
    verdicts = [
        verdict_of(own["distance"], own["measures"], bool(spec.clips), has_diverged)
        for own, has_diverged in zip(outcomes, diverged, strict=True)
    ]
    if not flags.json:
        say(f"{spec.name} after {policies[0].steps:,} steps, {episodes} episodes each")
        if run and spec.clips:
            print_gaits(run, members, scores.blow_ups, verdicts, measures)
        else:
            returns = list(scores.deterministic), list(scores.sampled)
            print_scores(
                members, *returns, scores.blow_ups, verdicts, measures, demonstrator_return
            )
        return
    for own, verdict in zip(outcomes, verdicts, strict=True):
        own["failure"] = verdict.failure or None
        if all(each.succeeded for each in verdicts):
            own["success_rate"] = sum(verdict.succeeded) / episodes
            own["success_interval"] = wilson_interval(sum(verdict.succeeded), episodes)
        if verdict.fell:
            own["falls"] = verdict.falls
        if spec.clips:
            own["figures"] = {name: values.mean() for name, values in own["measures"].items()}
    report = {
        "env": spec.name,
        "steps": policies[0].steps,
        "episodes": episodes,
        "mean_return": scores.deterministic.mean(),
        "mean_sampled_return": scores.sampled.mean(),
        "demonstrator_return": demonstrator_return,
        **({"clips": run.clips, "clip_figures": run.clip_figures} if run and spec.clips else {}),
        "members": [m._asdict() | own for m, own in zip(members, outcomes, strict=True)],
    }
    print(json.dumps(json_numbers(report), indent=2))
