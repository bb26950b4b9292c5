"""Gymnasium's Humanoid, which also observes its inertias, body velocities and forces."""

import dataclasses

import mujoco

from seail_jax.envs.tasks.base import Array, Readout, Task, between, flat
from seail_jax.envs.tasks.locomotion import Locomotion

_ROOT_SPEEDS = 6
_MOST_CONTACT_COST = 10.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Humanoid(Locomotion):
    shows_constant_zeros: bool = True
    """Whether it observes the world body, and the actuator forces on the root."""
    contact_cost: float = 0.0

    def observed_parts(self, state: Readout) -> list[Array]:
        body, joint = (0, 0) if self.shows_constant_zeros else (1, _ROOT_SPEEDS)
        inertias, velocities, *contacts = (
            flat(state.derived[name][..., body:, :])
            for name in ("cinert", "cvel", "cfrc_ext")
            if name in self.reads
        )
        motors = state.derived["qfrc_actuator"][..., joint:]
        return [*super().observed_parts(state), inertias, velocities, motors, *contacts]

    def stands(self, state: Readout) -> Array:
        return between(1.0, state.qpos[..., 2], 2.0)

    def position(self, model: mujoco.MjModel, state: Readout) -> Array:
        """That of the centre of mass."""
        shares = model.body_mass / model.body_mass.sum()
        return (state.derived["xipos"][..., 0] * shares).sum(axis=-1)

    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        if not self.contact_cost:
            return ()
        squares = (flat(state.derived["cfrc_ext"]) ** 2).sum(axis=-1)
        return ((self.contact_cost * squares).clip(0, _MOST_CONTACT_COST),)


_V4 = _Humanoid(
    xml="humanoid.xml",
    frame_skip=5,
    reads=("xipos", "cinert", "cvel", "qfrc_actuator", "cfrc_ext"),
    hidden_positions=2,
    reset_noise=0.01,
    progress_weight=1.25,
    control_cost=0.1,
    alive_bonus=5.0,
)

HUMANOIDS: dict[str, Task] = {
    "Humanoid-v2": dataclasses.replace(_V4, reads=_V4.reads[:-1], zeroed_columns=84),
    "Humanoid-v4": _V4,
    "Humanoid-v5": dataclasses.replace(
        _V4, shows_constant_zeros=False, contact_cost=5e-7, bonus_when_falling=False
    ),
}
