"""What a back end asks of a task. Arrays are NumPy's or JAX's, with or without batch axes."""

from __future__ import annotations

import abc
import dataclasses
import itertools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import mujoco
import numpy as np

from seail_jax.core.columns import numbered
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.tasks.names import entry_names

if TYPE_CHECKING:  # Worker processes import this module, and have no use for JAX.
    from seail_jax.core.dynamics import KnownDynamics
    from seail_jax.demos.demonstrations import Demonstrations

Array = Any
Sampler = Callable[[int], Array]

TORSO = 1  # Body 0 is the world.

# No force has acted when an episode starts, so these fields are zero there.
FORCES = ("cfrc_ext", "qfrc_actuator")


class Readout(NamedTuple):
    """What a task reads.

    Attributes:
        derived: The `MjData` fields that `Task.reads` lists.
        task_state: The task's own arrays, such as a clock or the last action.
    """

    qpos: Array
    qvel: Array
    derived: Mapping[str, Array]
    task_state: Mapping[str, Array] = types.MappingProxyType({})


class Start(NamedTuple):
    """The state in which an episode begins."""

    qpos: Array
    qvel: Array
    task_state: Mapping[str, Array]


class Control(NamedTuple):
    """What a step begins with. `qvel` is the simulation's own, unless the task pushes it.

    Attributes:
        mocap: The positions and quaternions of the model's last mocap bodies, `[..., bodies, 7]`.
    """

    ctrl: Array
    qvel: Array
    task_state: Mapping[str, Array]
    mocap: Array | None = None


class Episode(NamedTuple):
    """What followed each action of one episode, and whether it ended in a fall."""

    observations: np.ndarray
    qpos: np.ndarray
    fell: bool


@runtime_checkable
class SelfScoring(Protocol):
    """A task that scores its own episodes. Its `for_scoring` measures each step's `qpos`."""

    def figures(self, episodes: Sequence[Episode]) -> list[dict[str, float]]:
        """Each episode's figures by name, with its `distance` from what is imitated."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Task(abc.ABC):
    """A model with its observation, start, fall test and reward.

    The defaults observe `qpos` then `qvel`, start near one pose, never fall and earn nothing.
    """

    xml: str
    frame_skip: int
    episode_steps: int = 1000
    reads: tuple[str, ...] = ()
    hidden_positions: int = 0
    """Leading entries of `qpos` that the observation leaves out."""
    reset_noise: float = 0.0
    gaussian_reset_velocity: bool = False
    settling_steps: int = 0
    """Steps without control that pass before an episode starts."""
    zeroed_columns: int = 0
    """Zeros that end the observation, where a retired simulator left its contact forces."""
    fast_solver: tuple[int, int] | None = None
    """The fewest Newton and line-search iterations that keep MJX's parity; docs/accelerators.md."""
    draft_substeps: int = 1
    """How many steps of the cheaper integrator it takes to follow one of the stock model's."""
    draft: bool = False

    runs_on_mjx: ClassVar[bool] = True
    shows_state: ClassVar[bool] = True
    """Whether `state_from` can recover the physics state from an observation."""
    reads_afresh: ClassVar[bool] = False
    """Whether `derived` is computed again after a step, and does not lag by a substep."""

    @abc.abstractmethod
    def stock_model(self) -> mujoco.MjModel:
        """A new copy of the model as its authors wrote it."""

    def load_model(self) -> mujoco.MjModel:
        model = self.stock_model()
        if self.draft:
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            model.opt.timestep /= self.draft_substeps
        return model

    def drafted(self) -> Self:
        """The same task on the `implicitfast` integrator, if the stock one is Runge-Kutta."""
        if self.load_model().opt.integrator != mujoco.mjtIntegrator.mjINT_RK4:
            return self
        return dataclasses.replace(
            self, draft=True, frame_skip=self.frame_skip * self.draft_substeps
        )

    def for_scoring(self) -> Self:
        """The task as policies are scored on it."""
        return self

    def facts(self) -> dict[str, Any]:
        """Those `Facts` of the task, by name, that the settings' defaults follow."""
        return {}

    def expert_data(self) -> Demonstrations | None:
        """What is to be imitated, if the task itself knows that."""
        return None

    def describe_expert_data(self) -> dict[str, Any]:
        """What a run's `config.json` records of `expert_data`."""
        return {}

    def known_dynamics(self) -> KnownDynamics | None:
        """The part of a step that a forward model need not learn."""
        return None

    def stored_arrays(self) -> dict[str, Any]:
        """What a run must keep, besides the model's files, for its policies to act."""
        return {}

    def spec(self, name: str) -> EnvSpec:
        """The task's sizes and limits under the id `name`."""
        model = self.load_model()
        ranges = model.actuator_ctrlrange
        low, high = np.where(ranges[:, :1] < ranges[:, 1:], ranges, [-np.inf, np.inf]).T
        names = tuple(self.column_names(model))
        sizes = (len(names), model.nu, low, high, self.episode_steps)
        return EnvSpec(name, *sizes, physics="mujoco", observation_names=names)

    def column_names(self, model: mujoco.MjModel) -> list[str]:
        """The model's names for the observed entries. A task that computes columns overrides it."""
        data, fields = mujoco.MjData(model), {}
        name_of: dict[float, str] = {}
        # Each entry gets a value of its own, too small to be clipped, and is found again by it.
        for field in ("qpos", "qvel", *self.reads):
            shape = getattr(data, field).shape
            values = 1e-6 * (1 + len(name_of) + np.arange(np.prod(shape)))
            name_of |= dict(zip(values, entry_names(model, field, shape), strict=True))
            fields[field] = values.reshape(shape)
        parts = self.observed_parts(Readout(fields.pop("qpos"), fields.pop("qvel"), fields))
        observed = [name_of[value] for value in itertools.chain(*parts)]
        return observed + numbered("zero", self.zeroed_columns)

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        """The task's own arrays as an episode begins. Checkpoints keep them with the physics."""
        return {}

    def varied(self, model: mujoco.MjModel, task_state: Mapping[str, Array]) -> dict[str, Array]:
        """Fields of the model, such as `body_mass`, that keep their own values for an episode."""
        return {}

    def control(self, model: mujoco.MjModel, state: Readout, action: Array) -> Control:
        """How `action` begins a step from `state`, whose `derived` fields may be missing."""
        return Control(action, state.qvel, state.task_state)

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        """The measures that `spec` declares, after a step in which `position` moved `progress`."""
        return {}

    def rest(self, model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `(qpos, qvel, act)` that starts are drawn around."""
        return model.qpos0, np.zeros(model.nv), np.zeros(model.na)

    def rest_control(self, model: mujoco.MjModel) -> np.ndarray:
        """The actuators' `ctrl` from a reset until the first action."""
        return np.zeros(model.nu)

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        """One start, given samplers of U(-1, 1) and N(0, 1) vectors."""
        qpos, qvel, _ = self.rest(model)
        velocity_noise = normal if self.gaussian_reset_velocity else uniform
        qpos = qpos + self.reset_noise * uniform(model.nq)
        qvel = qvel + self.reset_noise * velocity_noise(model.nv)
        return Start(qpos, qvel, self.first_task_state(model))

    def draw_restart(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, ended: Readout
    ) -> Start:
        """The start that follows a training episode, whose last state was `ended`."""
        return self.draw_start(model, uniform, normal)

    def draw_scored_start(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, share: float
    ) -> Start:
        """The start of a scored episode. The episodes' `share`s are spread evenly from 0 to 1."""
        return self.draw_start(model, uniform, normal)

    def observe(self, state: Readout) -> Array:
        xp = state.qpos.__array_namespace__()
        parts = self.observed_parts(state)
        if self.zeroed_columns:
            parts.append(xp.zeros((*state.qpos.shape[:-1], self.zeroed_columns)))
        return xp.concatenate(parts, axis=-1)

    def observed_parts(self, state: Readout) -> list[Array]:
        return [state.qpos[..., self.hidden_positions :], state.qvel]

    def state_from(self, model: mujoco.MjModel, observation: Array) -> tuple[Array, Array]:
        """The `(qpos, qvel)` of a demonstrated observation. Hidden positions are at rest."""
        xp, shown = observation.__array_namespace__(), model.nq - self.hidden_positions
        hidden = xp.asarray(self.rest(model)[0][: self.hidden_positions], dtype=observation.dtype)
        return xp.concatenate([hidden, observation[:shown]]), observation[shown : shown + model.nv]

    def stands(self, state: Readout) -> Array:
        """False where the episode has terminated."""
        return state.qpos.__array_namespace__().ones(state.qpos.shape[:-1], dtype=bool)

    def position(self, model: mujoco.MjModel, state: Readout) -> Array:
        """How far along x the robot is."""
        return state.qpos[..., 0]

    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        """What else `reward` needs of the state after a step."""
        return ()

    def reward(
        self, model: mujoco.MjModel, progress: Array, action: Array, stood: Array, *inputs: Array
    ) -> Array:
        """From how far `position` went in a step, and whether the robot then stood."""
        return progress.__array_namespace__().zeros_like(progress)


def flat(field: Array) -> Array:
    """A field with a row for each body, as one row."""
    return field.reshape(*field.shape[:-2], -1)


def between(low: float, x: Array, high: float) -> Array:
    return (low < x) & (x < high)
