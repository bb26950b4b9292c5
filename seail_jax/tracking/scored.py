"""The task on which a policy that follows clips is scored."""

import dataclasses
from typing import Any, Self

import mujoco

from seail_jax.core.columns import numbered
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.tasks.base import Array, Readout
from seail_jax.tracking.randomization import Variation
from seail_jax.tracking.task import Tracking

_START_NOISE = 0.03  # Radians on each joint, about as well as a real robot is stood up.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scored(Tracking):
    """The stock model, with a start and sensor noise of its own in each episode.

    Without those, all episodes would be one trial. Its measures are each step's `qpos`, which has
    what the observation lacks: the heading, and the joints that no motor drives.
    """

    @classmethod
    def of(cls, task: Tracking, **changes: Any) -> Self:
        fields = {field.name: getattr(task, field.name) for field in dataclasses.fields(Tracking)}
        noisy: dict[str, Any] = {
            "reset_noise": max(task.reset_noise, _START_NOISE),
            "variation": Variation(noise=1),
        }
        return cls(**fields | noisy | changes)

    def spec(self, name: str) -> EnvSpec:
        measures = tuple((entry, "last") for entry in numbered("qpos", self.robot.model.nq))
        return dataclasses.replace(super().spec(name), measures=measures)

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        return dict(zip(numbered("qpos", model.nq), state.qpos.T, strict=True))
