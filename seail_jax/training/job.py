"""A job: its inputs, read and checked once. From here on only arrays travel."""

import dataclasses
import warnings
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.algorithms.state import TrainState
from seail_jax.config.files import manifest_of
from seail_jax.config.parsing import validated
from seail_jax.config.runs import Config, RunConfig
from seail_jax.config.sweep import Member, members
from seail_jax.core.batches import take
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.placement import map_members
from seail_jax.core.randomness import EPISODE_STREAM, STATE_STREAM, seed_keys, threefry
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import HostEnv
from seail_jax.networks.policy import Actor, Policy
from seail_jax.rollouts import starts
from seail_jax.rollouts.rollout import Episodes
from seail_jax.rollouts.samplers import Sampler
from seail_jax.runs import robots
from seail_jax.runs.folder import Layout, Run, open_run
from seail_jax.runs.policy_files import read_spec
from seail_jax.training import simulators
from seail_jax.training.engines import AnyAlgorithm
from seail_jax.training.hardware import describe_machine
from seail_jax.training.pairs import DrawnPairs
from seail_jax.training.simulators import Simulators

AnyConfig = TypeVar("AnyConfig", bound=RunConfig)


class Setup(NamedTuple):
    """Where a job runs and is stored. `earlier` is the run that it resumes."""

    simulators: Simulators
    layout: Layout | None
    resume: bool
    earlier: Run | None


@dataclasses.dataclass(frozen=True)
class Job:
    """Imitation or expert training, for every member.

    Attributes:
        iterations: How many to run: none for behaviour cloning.
        inputs: The keyword arguments of `algorithm.init`, with a leading axis of members.
        drawn: The pairs that those come from, to keep in the run folder.
        components: The names of the user's own networks and losses.
        keeps_snapshots: Whether to save the policy at every evaluation.
    """

    config: RunConfig
    setup: Setup
    algorithm: AnyAlgorithm
    iterations: int
    inputs: dict[str, Any] = dataclasses.field(default_factory=dict)
    drawn: DrawnPairs = dataclasses.field(default_factory=lambda: DrawnPairs((), None, {}))
    components: dict[str, str] = dataclasses.field(default_factory=dict)
    keeps_snapshots: bool = False

    @property
    def members(self) -> list[Member]:
        return members(self.config)

    def first_states(self, rows: np.ndarray) -> TrainState:
        """The starting states of the members with those indices."""
        init = map_members(Partial(_init, self.algorithm), self.config.job.chunk_size)
        return init(take(init_arguments(self.config, self.inputs), rows))

    def first_episodes(self, sampler: Sampler, rows: np.ndarray, iteration: int = 0) -> Episodes:
        """Fresh episodes for the members with those indices."""
        everyone, rollout = self.members, self.config.rollout
        keys = seed_keys([everyone[row].seed for row in rows], EPISODE_STREAM, iteration)
        episodes, placed = sampler.start(keys), rollout.demonstrated_envs
        if not placed:
            return episodes
        demonstrated = self.inputs["demos"].observations[rows]
        return episodes._replace(starts=starts.deal(demonstrated, rollout.envs, placed))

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
        robot = self.setup.simulators.robot
        return manifest_of(self.config) | {
            **({"robot": robots.describe(robot.files)} if robot else {}),
            "backend": self.setup.simulators.backend,
            "demonstrations": self.drawn.description,
            "components": self.components,
            **describe_machine(),
        }


def prepare(config: AnyConfig, env: Any, resume: bool) -> tuple[AnyConfig, Setup]:
    """Checks the settings, the simulator and any run to resume."""
    config = validated(config)
    if resume and config.out is None:
        raise InputError("Resuming needs the run folder: set `out`.")
    layout = None if config.out is None else Layout(local_path(config.out).absolute())
    earlier = open_run(layout.path) if resume and layout and layout.manifest_file.exists() else None
    if earlier and config.backend == "auto" and env is None:  # It may now have other hardware.
        config = config.override({"backend": earlier.config.backend})
    found = simulators.for_job(config, env, earlier)
    if found.robot:  # A run's robot is known by its content, and no longer by its path.
        known = earlier and is_robot(earlier.config.env) and earlier.config.env
        config = config.override({"env": known or local_path(config.env).absolute()})
    config = config.override(
        {"backend": found.backend} if env is None else {"env": found.spec.name}
    )
    rollout = config.rollout
    if rollout.demonstrated_envs and not (
        isinstance(config, Config) and found.backend in ("mujoco", "mjx")
    ):
        raise InputError(
            "--rollout.demonstrated-envs needs demonstrations, and the mujoco or mjx back end."
        )
    if (
        rollout.short_envs >= rollout.envs
        and rollout.short_episode_steps < found.spec.max_episode_steps
    ):
        message = (
            f"All {rollout.envs} environments restart after {rollout.short_episode_steps} steps, "
            "so training never sees the rest of an episode. Lower --rollout.short-envs."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    # Another `env` is refused later, with the other settings that may not change.
    if earlier and earlier.config.env == config.env and earlier.last_checkpoint() is not None:
        stored = earlier.policy_file(earlier.members[0])
        if stored.exists():
            require_same_spaces(read_spec(stored), found.spec, earlier.path)
    return config, Setup(found, layout, resume, earlier)


def init_arguments(config: RunConfig, inputs: dict[str, Any]) -> dict[str, Any]:
    """All keyword arguments of `algorithm.init`, with a leading axis of members."""
    everyone = members(config)
    swept = {name: np.float32([m.values[name] for m in everyone]) for name in config.sweep}  # type: ignore[arg-type]
    return {"key": seed_keys([m.seed for m in everyone], STATE_STREAM), "swept": swept, **inputs}


def state_shapes(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    """Those of all members' states, without compiling anything."""
    return _all_states.eval_shape(algorithm, arguments)


def _init(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    return algorithm.init(**arguments)


@jax.jit
def _all_states(algorithm: AnyAlgorithm, arguments: dict[str, Any]) -> TrainState:
    with threefry():
        return jax.vmap(_init, in_axes=(None, 0))(algorithm, arguments)
