"""Running cells, and estimating how long that takes."""

import contextlib
import dataclasses
import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

import seail_jax
from experiments.atari import trained_expert
from experiments.cells import Cell
from experiments.outcomes import Outcome, current_commit
from experiments.robustness import goals
from experiments.robustness.distractors import CASES
from seail_jax import Config, Demonstrations, InputError, MemberResult, Result
from seail_jax.config.robot import RobotConfig
from seail_jax.config.runs import known_steps
from seail_jax.core.files import json_numbers
from seail_jax.diagnostics.evaluation import score
from seail_jax.envs.backends import native
from seail_jax.envs.protocols import HostEnv
from seail_jax.envs.registry import env_spec, make_env
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.locomotion import model_file
from seail_jax.runs.folder import Layout, open_run
from seail_jax.training import demonstrators
from seail_jax.training.hardware import describe_machine
from seail_jax.training.timing import Bench

_RANDOM_STEPS = 2000
_SCORED_GOALS = 500


@dataclasses.dataclass(frozen=True)
class Folders:
    """Where the public demonstrations are, and where run folders go."""

    data: Path
    runs: Path


def require_data(cells: Sequence[Cell], folders: Folders) -> None:
    for cell in cells:
        for file in cell.files:
            if not (folders.data / file).exists():
                raise InputError(
                    f"{folders.data / file} is missing. Run `python -m experiments fetch`, name "
                    "another folder with --data, or use the bundled demonstrations with --bundled."
                )


def run_cell(cell: Cell, folders: Folders) -> Outcome:
    """Runs `cell` to its end, from its last checkpoint if it has one."""
    commit, config = current_commit(), _located(cell, folders)
    if cell.expert_steps:
        demonstrator = trained_expert(config.env, cell.expert_steps, folders.runs)
        config = config.override({"demos": demonstrator})
    if cell.diagnostics:
        return _diagnose(config, commit)
    if cell.equal_time:
        config = config.override({"steps": _steps_in_equal_time(config)})
    env, demos, expert = _altered(cell, config)
    if cell.as_mjcf:
        model = model_file(TASKS[config.env].xml)
        config = config.override({"env": str(model)})
    result = seail_jax.train(config, demos, resume=True, env=env)
    members = _scored_in_the_task(cell, result) if cell.as_mjcf else result.members
    jax.clear_caches()  # Or a long list of cells keeps all their programs in memory.
    measures: dict[str, list[Any]] = {
        name: [round(float(getattr(member, name).mean()), 2) for member in members]
        for name in ("returns", "sampled_returns")
    }
    measures["distances"] = json_numbers([round(member.distance, 4) for member in members])
    if "agent_logit" in members[0].metrics[-1]:
        measures["agent_logits"] = json_numbers([_late_mean(m, "agent_logit") for m in members])
    if not (expert := expert or result.demonstrator_return or 0.0):
        raise InputError(f"{cell.name}: Its recording has no rewards. Set `expert_return`.")
    if expert > 0 and not cell.as_mjcf:  # 90% of a cost is no target; MJCF has no reward.
        measures["steps_to_90"] = [steps_to(0.9 * expert, member.metrics) for member in members]
    steps, seconds = result.members[0].policy.steps, round(result.seconds, 1)
    return Outcome(measures, round(expert, 2), steps, seconds, commit, describe_machine())


def steps_to(goal: float, metrics: Sequence[dict[str, Any]]) -> int | None:
    """The steps at the first evaluation whose mean return is `goal` or more, if there is one."""
    scored = (row for row in metrics if row.get("return") is not None)
    return next((row["steps"] for row in scored if row["return"] >= goal), None)


def _late_mean(member: MemberResult, metric: str) -> float:
    """Over the last tenth of the iterations."""
    values = np.array([row[metric] for row in member.metrics if metric in row], float)
    return round(float(values[len(values) * 9 // 10 :].mean()), 2)


def _altered(cell: Cell, config: Config) -> tuple[Any, Demonstrations | None, float]:
    """The simulator, the recording and its return, where they are not those of `config`."""
    env, demos, expert = None, None, cell.expert_return
    if config.env in goals.TASKS:
        env, demos = goals.TASKS[config.env]()
        # A few episodes' mean would mostly tell how far away their goals were.
        expert = _mean_return(goals.TASKS[config.env](_SCORED_GOALS)[1])
    elif cell.random_pairs:
        demos, expert = _random_demonstrations(config), _mean_return(_expert_episodes(config))
    if cell.states_only:
        demos = dataclasses.replace(demos or _expert_episodes(config), actions=None)
    if cell.distractors:
        plain = env or native.make(config.env)
        env, demos = CASES[cell.distractors].apply(plain, demos or _expert_episodes(config))
    return env, demos, expert


def _scored_in_the_task(cell: Cell, result: Result) -> list[MemberResult]:
    policies, seeds = zip(*((member.policy, member.seed) for member in result.members), strict=True)
    scores = score(native.make(cell.config.env), policies, cell.config.job.final_episodes, seeds)
    return [
        dataclasses.replace(member, returns=plain, sampled_returns=sampled)
        for member, plain, sampled in zip(
            result.members, scores.deterministic, scores.sampled, strict=True
        )
    ]


def estimate_seconds(cells: Sequence[Cell]) -> float:
    """The training time of `cells`, from a few iterations of SEAIL for each kind of job."""
    speeds: dict[tuple[object, ...], float] = {}
    total = 0.0
    for cell in cells:
        config = cell.config
        if cell.diagnostics or cell.is_offline:
            continue
        on_sac = config.learner == "sac" or (config.method == "sqil" and not cell.equal_time)
        kind = (config.env, config.preset, config.seeds, on_sac)
        if kind not in speeds:
            method = config.method if on_sac else "seail"
            speeds[kind] = _steps_per_second(config.override({"method": method}))
        total += known_steps(config) / speeds[kind]
    return total


def _steps_per_second(config: Config) -> float:
    """The speed of each seed. It does not depend on which pairs are used."""
    if config.env in goals.TASKS:  # It has no id, so time a task that is about as cheap.
        config = config.override({"env": "InvertedPendulum-v4"})
    unmixed = {
        "demos": None,
        "mixture.optimality": 1,
        "mixture.suboptimal": (),
        "out": None,
        "robot": dataclasses.asdict(RobotConfig()),
    }
    bench = Bench(config.override(unmixed))
    with contextlib.closing(bench):
        bench.advance()  # Compiles.
        return config.rollout.batch_size / statistics.median(bench.advance() for _ in range(3))


def _steps_in_equal_time(config: Config) -> int:
    assert config.out is not None
    if Layout(Path(config.out)).manifest_file.exists():  # A resumed cell keeps its length.
        return known_steps(open_run(config.out).config)
    speed = _steps_per_second(config) / _steps_per_second(config.override({"method": "seail"}))
    return max(round(known_steps(config) * speed), 1)


def _located(cell: Cell, folders: Folders) -> Config:
    config = cell.config
    return config.override(
        {
            "out": folders.runs / cell.name,
            "demos": [folders.data / file for file in cell.expert_files] or None,
            "mixture.suboptimal": [folders.data / file for file in config.mixture.suboptimal],
        }
    )


def _expert_episodes(config: Config) -> Demonstrations:
    expert = demonstrators.find(config, env_spec(config.env), None)[-1]
    assert isinstance(expert, Demonstrations)
    return expert


def _mean_return(demos: Demonstrations) -> float:
    assert demos.episode_returns is not None
    return float(demos.episode_returns.mean())


def _diagnose(config: Config, commit: str) -> Outcome:
    began, expert = time.perf_counter(), _expert_episodes(config)
    found = seail_jax.corruption_diagnostics(
        expert.observations, config.repr.corruption, config.repr.state_corruption
    )
    measures = {name: values.round(4).tolist() for name, values in found._asdict().items()}
    seconds = round(time.perf_counter() - began, 1)
    return Outcome(measures, round(_mean_return(expert), 2), 0, seconds, commit, describe_machine())


def _random_demonstrations(config: Config) -> Demonstrations:
    """Uniform actions, and the states that they lead to."""
    env, rng = make_env(config.env, "mujoco", config.simulator), np.random.default_rng(0)
    assert isinstance(env, HostEnv)
    shape = (_RANDOM_STEPS, env.spec.action_size)
    actions = rng.uniform(env.spec.action_low, env.spec.action_high, shape)
    observations, ended = [], True
    with contextlib.closing(env.open(1)) as batch:
        for index, action in enumerate(actions):
            if ended:
                observation = batch.reset(np.array([0]), np.array([index]))
            observations.append(observation[0])
            observation, _, terminated, *_ = batch.step(action[None])
            ended = bool(terminated[0])
    return Demonstrations(np.array(observations), actions)
