"""Gymnasium's MuJoCo tasks, written once for every physics back end.

Each function takes NumPy or JAX arrays, with or without leading batch axes.
"""

import dataclasses
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import mujoco
import numpy as np

from seail_jax.core.spec import EnvSpec
from seail_jax.envs.quiet import quiet_mujoco

Array = Any  # A NumPy or a JAX array.

TORSO = 1  # Body 0 is the world.


class Readout(NamedTuple):
    """What a task reads from the physics.

    Attributes:
        qpos: Joint positions.
        qvel: Joint velocities.
        torso_x: The torso's world position along x, as the engine last computed it.
        contact_forces: `cfrc_ext` without the world body, flat. Only for tasks that use it.
    """

    qpos: Array
    qvel: Array
    torso_x: Array
    contact_forces: Array | None = None


def contact_forces(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """Those of a `Readout`, after a native step, which does not compute them itself."""
    mujoco.mj_rnePostConstraint(model, data)
    return data.cfrc_ext[1:].ravel()


def _between(low: float, x: Array, high: float) -> Array:
    return (low < x) & (x < high)


def _never_falls(qpos: Array, qvel: Array) -> Array:
    return qpos.__array_namespace__().ones(qpos.shape[:-1], dtype=bool)


def _ant_stands(qpos: Array, qvel: Array) -> Array:
    return (qpos[..., 2] >= 0.2) & (qpos[..., 2] <= 1.0)


def _hopper_stands(qpos: Array, qvel: Array) -> Array:
    bounded = (abs(qpos[..., 2:]) < 100).all(axis=-1) & (abs(qvel) < 100).all(axis=-1)
    return bounded & (qpos[..., 1] > 0.7) & _between(-0.2, qpos[..., 2], 0.2)


def _walker_stands(qpos: Array, qvel: Array) -> Array:
    return _between(0.8, qpos[..., 1], 2.0) & _between(-1.0, qpos[..., 2], 1.0)


def _pole_stands(qpos: Array, qvel: Array) -> Array:
    return abs(qpos[..., 1]) <= 0.2


@dataclasses.dataclass(frozen=True)
class Task:
    """A task's observation, reward, termination and reset noise."""

    xml: str
    frame_skip: int
    hidden_positions: int
    """Leading entries of `qpos` that the observation leaves out."""
    reset_noise: float
    gaussian_reset_velocity: bool = False
    healthy: Callable[[Array, Array], Array] = _never_falls
    observed_speed_limit: float = np.inf
    zero_padding: int = 0
    uses_contact_forces: bool = False
    progress_from_torso: bool = False
    """Whether progress is the torso's `xpos`, which lags `qpos` by part of a substep."""
    progress_weight: float = 1.0
    control_cost: float = 0.0
    alive_bonus: float = 0.0
    bonus_when_falling: bool = True
    draft_substeps: int = 1
    """How many steps of the cheaper integrator it takes to follow one of the stock model's."""
    draft: bool = False

    def drafted(self) -> "Task":
        """The same task on the `implicitfast` integrator, if the stock one is Runge-Kutta."""
        if self.load_model().opt.integrator != mujoco.mjtIntegrator.mjINT_RK4:
            return self
        return dataclasses.replace(
            self, draft=True, frame_skip=self.frame_skip * self.draft_substeps
        )

    def load_model(self) -> mujoco.MjModel:
        """The model that the installed Gymnasium ships."""
        path = resources.files("gymnasium") / "envs" / "mujoco" / "assets" / self.xml
        with quiet_mujoco():
            model = mujoco.MjModel.from_xml_string(path.read_text(encoding="utf-8"))
        if self.draft:
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            model.opt.timestep /= self.draft_substeps
        return model

    def spec(self, name: str) -> EnvSpec:
        """The task's sizes and limits under the id `name`."""
        model = self.load_model()
        observation = self.observe(self.at_start(model, model.qpos0, np.zeros(model.nv)))
        low, high = model.actuator_ctrlrange.T
        return EnvSpec(name, len(observation), model.nu, low, high, physics="mujoco")

    def draw_start(
        self,
        model: mujoco.MjModel,
        uniform: Callable[[int], Array],
        normal: Callable[[int], Array],
    ) -> tuple[Array, Array]:
        """One start `(qpos, qvel)`, given samplers of U(-1, 1) and N(0, 1) vectors."""
        qpos = model.qpos0 + self.reset_noise * uniform(model.nq)
        velocity_noise = normal if self.gaussian_reset_velocity else uniform
        return qpos, self.reset_noise * velocity_noise(model.nv)

    def at_start(self, model: mujoco.MjModel, qpos: Array, qvel: Array) -> Readout:
        """The readout of a start state, which needs no physics: no force has acted yet."""
        xp = qpos.__array_namespace__()
        forces = xp.zeros((*qpos.shape[:-1], 6 * (model.nbody - 1)))
        return Readout(qpos, qvel, qpos[..., 0], forces if self.uses_contact_forces else None)

    def observe(self, state: Readout) -> Array:
        """The observation."""
        xp = state.qpos.__array_namespace__()
        limit = self.observed_speed_limit
        speeds = state.qvel.clip(-limit, limit) if limit < np.inf else state.qvel
        parts = [state.qpos[..., self.hidden_positions :], speeds]
        if state.contact_forces is not None:
            parts.append(state.contact_forces.clip(-1, 1))
        if self.zero_padding:
            parts.append(xp.zeros((*state.qpos.shape[:-1], self.zero_padding)))
        return xp.concatenate(parts, axis=-1)

    def position(self, state: Readout) -> Array:
        """How far along x the robot is."""
        return state.torso_x if self.progress_from_torso else state.qpos[..., 0]

    def outcome(
        self, model: mujoco.MjModel, position_before: Array, action: Array, state: Readout
    ) -> tuple[Array, Array]:
        """The `(reward, terminated)` of the step that led to `state`."""
        healthy = self.healthy(state.qpos, state.qvel)
        progress = self.position(state) - position_before
        return self.reward(model, progress, action, healthy, state.contact_forces), ~healthy

    def reward(
        self,
        model: mujoco.MjModel,
        progress: Array,
        action: Array,
        healthy: Array,
        forces: Array | None,
    ) -> Array:
        """From how far along x a step went, and whether the robot then stood."""
        reward = (
            self.progress_weight * progress / (model.opt.timestep * self.frame_skip)
            + self.alive_bonus * (healthy | self.bonus_when_falling)
            - self.control_cost * (action**2).sum(axis=-1)
        )
        if forces is not None:
            reward -= 5e-4 * (forces.clip(-1, 1) ** 2).sum(axis=-1)
        return reward


_HOPPER = Task(
    "hopper.xml",
    frame_skip=4,
    hidden_positions=1,
    reset_noise=5e-3,
    healthy=_hopper_stands,
    observed_speed_limit=10.0,
    control_cost=1e-3,
    alive_bonus=1.0,
)

_V4 = {
    "Ant": Task(
        "ant.xml",
        frame_skip=5,
        hidden_positions=2,
        reset_noise=0.1,
        gaussian_reset_velocity=True,
        healthy=_ant_stands,
        progress_from_torso=True,
        control_cost=0.5,
        draft_substeps=3,
        alive_bonus=1.0,
    ),
    "HalfCheetah": Task(
        "half_cheetah.xml",
        frame_skip=5,
        hidden_positions=1,
        reset_noise=0.1,
        gaussian_reset_velocity=True,
        control_cost=0.1,
    ),
    "Hopper": _HOPPER,
    "InvertedPendulum": Task(
        "inverted_pendulum.xml",
        frame_skip=2,
        hidden_positions=0,
        reset_noise=0.01,
        healthy=_pole_stands,
        progress_weight=0.0,
        alive_bonus=1.0,
    ),
    "Swimmer": Task(
        "swimmer.xml", frame_skip=4, hidden_positions=2, reset_noise=0.1, control_cost=1e-4
    ),
    "Walker2d": dataclasses.replace(_HOPPER, xml="walker2d.xml", healthy=_walker_stands),
}

# Ant-v2 observed 84 contact forces, which MuJoCo 2 left at zero.
_V2_CHANGES: dict[str, dict[str, Any]] = {"Ant": {"zero_padding": 84}}
_V5_CHANGES: dict[str, dict[str, Any]] = {
    "Ant": {"uses_contact_forces": True},
    "Walker2d": {"xml": "walker2d_v5.xml"},
}

TASKS: dict[str, Task] = {
    f"{name}-{version}": dataclasses.replace(task, **changes)
    for name, task in _V4.items()
    for version, changes in (
        ("v2", _V2_CHANGES.get(name, {})),
        ("v4", {}),
        ("v5", {"bonus_when_falling": False, **_V5_CHANGES.get(name, {})}),
    )
}
