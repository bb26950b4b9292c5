"""A job: its inputs, read and checked once. From here on only arrays travel."""

import dataclasses
from itertools import filterfalse
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.algorithms.settings import Settings
from seail_jax.algorithms.state import TrainState
from seail_jax.config.files import manifest_of
from seail_jax.config.runs import Config, RunConfig
from seail_jax.config.sweep import Member, members
from seail_jax.config.task_sweep import sets_the_task
from seail_jax.core.batches import take
from seail_jax.core.placement import map_members
from seail_jax.core.randomness import EPISODE_STREAM, STATE_STREAM, seed_keys, threefry
from seail_jax.envs.protocols import HostEnv
from seail_jax.envs.tasks import TASKS
from seail_jax.networks.policy import Actor, Policy
from seail_jax.rollouts import starts
from seail_jax.rollouts.rollout import Episodes
from seail_jax.rollouts.samplers import Sampler
from seail_jax.runs import robots
from seail_jax.training import sources, warm_start
from seail_jax.training.engines import AnyAlgorithm
from seail_jax.training.hardware import describe_machine
from seail_jax.training.pairs import DrawnPairs
from seail_jax.training.setup import Setup


@dataclasses.dataclass(frozen=True)
class Job:
    """Imitation or expert training, for every member.

    Attributes:
        iterations: How many to run: none for behaviour cloning.
        inputs: The keyword arguments of `algorithm.init`, with a leading axis of members.
        drawn: The pairs that those come from, to keep in the run folder.
        components: The names of the user's own networks and losses.
        keeps_snapshots: Whether to save the policy at every evaluation.
        by_point: The job as each point runs it, where a sweep gives each a task of its own.
    """

    config: RunConfig
    setup: Setup
    algorithm: AnyAlgorithm
    iterations: int
    inputs: dict[str, Any] = dataclasses.field(default_factory=dict)
    drawn: DrawnPairs = dataclasses.field(default_factory=lambda: DrawnPairs((), None, {}))
    components: dict[str, str] = dataclasses.field(default_factory=dict)
    keeps_snapshots: bool = False
    by_point: tuple["Job", ...] = ()

    @property
    def members(self) -> list[Member]:
        return members(self.config)

    def at(self, row: int) -> "Job":
        """The job as the member with that index runs it."""
        return self.by_point[row // self.config.seeds] if self.by_point else self

    def first_states(self, rows: np.ndarray) -> TrainState:
        """The starting states of the members with those indices."""
        init = map_members(Partial(init_member, self.algorithm), self.config.job.chunk_size)
        states = init(take(init_arguments(self.config, self.inputs), rows))
        if isinstance(self.config, Config) and self.config.start_from:
            return warm_start.started(self.config, states)
        return states

    def first_episodes(self, sampler: Sampler, rows: np.ndarray, iteration: int = 0) -> Episodes:
        """Fresh episodes for the members with those indices."""
        everyone, rollout = self.members, self.config.rollout
        keys = seed_keys([everyone[row].seed for row in rows], EPISODE_STREAM, iteration)
        episodes, placed = sampler.start(keys), rollout.demonstrated_envs
        if not placed:
            return episodes
        task = self.setup.simulators.task or TASKS[self.config.env]
        states = starts.physics_states(task, self.inputs["demos"].observations[rows])
        return episodes._replace(starts=starts.deal(states, rollout.envs, placed))

    def policies(self, actor: Actor, iteration: int) -> list[Policy]:
        """Each member's policy, from an actor with a leading axis of members."""
        algorithm, steps = self.algorithm, iteration * self.config.rollout.batch_size
        return [
            Policy(algorithm.spec, steps, algorithm.network, take(actor, index))
            for index in range(len(self.members))
        ]

    def evaluation_episodes(self, last: bool) -> int:
        # On a device, more episodes cost less than compiling the physics for another number.
        few = isinstance(self.setup.simulators.evaluation, HostEnv) and not last
        return self.config.job.eval_episodes if few else self.config.job.final_episodes

    def manifest(self) -> dict[str, Any]:
        """The content of `config.json`."""
        robot = self.setup.simulators.task
        model = robots.describe(robot.robot.files) if robot else None
        return manifest_of(self.config) | {
            **({"robot": model} if model else {}),
            "sources": sources.describe(self.config, model),
            "observation_names": self.algorithm.spec.observation_names,
            "backend": self.setup.simulators.backend,
            "demonstrations": self.drawn.description,
            "components": self.components,
            **describe_machine(),
        }


def init_arguments(config: RunConfig, inputs: dict[str, Any]) -> dict[str, Any]:
    """All keyword arguments of `algorithm.init`, with a leading axis of members."""
    everyone, names = members(config), filterfalse(sets_the_task, config.sweep)
    swept = {name: np.float32([m.values[name] for m in everyone]) for name in names}  # type: ignore[arg-type]
    return {"key": seed_keys([m.seed for m in everyone], STATE_STREAM), "swept": swept, **inputs}


def own_settings(config: RunConfig, inputs: dict[str, Any]) -> dict[str, np.ndarray]:
    """`TrainState.swept` as `algorithm.init` sets it, with a leading axis of members."""
    has_actions = "demos" not in inputs or inputs["demos"].actions is not None
    values = Settings.of(config).own_values(init_arguments(config, {})["swept"], has_actions)
    return {name: np.full(len(members(config)), x, np.float32) for name, x in values.items()}


def state_shapes(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    """Those of all members' states, without compiling anything."""
    return _all_states.eval_shape(algorithm, arguments)


def init_member(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    return algorithm.init(**arguments)


@jax.jit
def _all_states(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    with threefry():
        return jax.vmap(init_member, in_axes=(None, 0))(algorithm, arguments)
