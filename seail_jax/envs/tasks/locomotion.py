"""Gymnasium's MuJoCo tasks, whose reward is progress along x and a bonus for standing."""

import dataclasses
from collections.abc import Callable
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import mujoco
import numpy as np

from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.tasks.base import TORSO, Array, Readout, Task, between, flat


def model_file(name: str) -> Traversable:
    """An MJCF file of the installed Gymnasium."""
    return resources.files("gymnasium") / "envs" / "mujoco" / "assets" / name


@dataclasses.dataclass(frozen=True, kw_only=True)
class Locomotion(Task):
    """A task on a model that the installed Gymnasium ships."""

    healthy: Callable[[Array, Array], Array] | None = None
    observed_speed_limit: float = np.inf
    progress_weight: float = 1.0
    control_cost: float = 0.0
    alive_bonus: float = 0.0
    bonus_when_falling: bool = True

    def stock_model(self) -> mujoco.MjModel:
        with quiet_mujoco():
            return mujoco.MjModel.from_xml_string(model_file(self.xml).read_text(encoding="utf-8"))

    def spec(self, name: str) -> EnvSpec:
        measures = (("speed", "mean"),) if self.progress_weight else ()
        return dataclasses.replace(super().spec(name), measures=measures)

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        return {"speed": progress / (model.opt.timestep * self.frame_skip)}

    def observed_parts(self, state: Readout) -> list[Array]:
        positions, speeds = super().observed_parts(state)
        limit = self.observed_speed_limit
        return [positions, speeds.clip(-limit, limit) if limit < np.inf else speeds]

    def stands(self, state: Readout) -> Array:
        return self.healthy(state.qpos, state.qvel) if self.healthy else super().stands(state)

    def reward(
        self, model: mujoco.MjModel, progress: Array, action: Array, stood: Array, *costs: Array
    ) -> Array:
        return (
            self.progress_weight * progress / (model.opt.timestep * self.frame_skip)
            + self.alive_bonus * (stood | self.bonus_when_falling)
            - self.control_cost * (action**2).sum(axis=-1)
            - sum(costs)
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Ant(Locomotion):
    def observed_parts(self, state: Readout) -> list[Array]:
        return [*super().observed_parts(state), *self._forces(state)]

    def position(self, model: mujoco.MjModel, state: Readout) -> Array:
        """The torso's `xpos`, which lags `qpos` by part of a substep."""
        return state.derived["xpos"][..., TORSO, 0]

    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        return tuple(5e-4 * (forces**2).sum(axis=-1) for forces in self._forces(state))

    def _forces(self, state: Readout) -> list[Array]:
        if "cfrc_ext" not in self.reads:
            return []
        return [flat(state.derived["cfrc_ext"][..., 1:, :]).clip(-1, 1)]


def _ant_stands(qpos: Array, qvel: Array) -> Array:
    return (qpos[..., 2] >= 0.2) & (qpos[..., 2] <= 1.0)


def _hopper_stands(qpos: Array, qvel: Array) -> Array:
    bounded = (abs(qpos[..., 2:]) < 100).all(axis=-1) & (abs(qvel) < 100).all(axis=-1)
    return bounded & (qpos[..., 1] > 0.7) & between(-0.2, qpos[..., 2], 0.2)


def _walker_stands(qpos: Array, qvel: Array) -> Array:
    return between(0.8, qpos[..., 1], 2.0) & between(-1.0, qpos[..., 2], 1.0)


def _pole_stands(qpos: Array, qvel: Array) -> Array:
    return abs(qpos[..., 1]) <= 0.2


_HOPPER = Locomotion(
    xml="hopper.xml",
    frame_skip=4,
    hidden_positions=1,
    reset_noise=5e-3,
    fast_solver=(2, 4),
    healthy=_hopper_stands,
    observed_speed_limit=10.0,
    control_cost=1e-3,
    alive_bonus=1.0,
)

_V4 = {
    "Ant": _Ant(
        xml="ant.xml",
        frame_skip=5,
        reads=("xpos",),
        hidden_positions=2,
        reset_noise=0.1,
        gaussian_reset_velocity=True,
        fast_solver=(6, 6),
        draft_substeps=3,
        healthy=_ant_stands,
        control_cost=0.5,
        alive_bonus=1.0,
    ),
    "HalfCheetah": Locomotion(
        xml="half_cheetah.xml",
        frame_skip=5,
        hidden_positions=1,
        reset_noise=0.1,
        gaussian_reset_velocity=True,
        fast_solver=(4, 4),
        control_cost=0.1,
    ),
    "Hopper": _HOPPER,
    "InvertedPendulum": Locomotion(
        xml="inverted_pendulum.xml",
        frame_skip=2,
        reset_noise=0.01,
        fast_solver=(2, 4),
        healthy=_pole_stands,
        progress_weight=0.0,
        alive_bonus=1.0,
    ),
    "Swimmer": Locomotion(
        xml="swimmer.xml",
        frame_skip=4,
        hidden_positions=2,
        reset_noise=0.1,
        fast_solver=(2, 4),
        control_cost=1e-4,
    ),
    "Walker2d": dataclasses.replace(
        _HOPPER, xml="walker2d.xml", fast_solver=(4, 4), healthy=_walker_stands
    ),
}

_V2_CHANGES: dict[str, dict[str, Any]] = {"Ant": {"zeroed_columns": 84}}
_V5_CHANGES: dict[str, dict[str, Any]] = {
    "Ant": {"reads": ("xpos", "cfrc_ext")},
    "Walker2d": {"xml": "walker2d_v5.xml"},
}

LOCOMOTION: dict[str, Task] = {
    f"{name}-{version}": dataclasses.replace(task, **changes)
    for name, task in _V4.items()
    for version, changes in (
        ("v2", _V2_CHANGES.get(name, {})),
        ("v4", {}),
        ("v5", {"bonus_when_falling": False, **_V5_CHANGES.get(name, {})}),
    )
}
