"""The task of a robot that follows motion clips. It has no reward."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import mujoco
import numpy as np

from seail_jax.config.following import Following
from seail_jax.core.columns import numbered
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.tasks.base import Array, Control, Episode, Readout
from seail_jax.robot.rotations import rotate
from seail_jax.tracking.features import UNSENSED, features_of
from seail_jax.tracking.gait import clip_figures, episode_figures
from seail_jax.tracking.ground import mild_terrain
from seail_jax.tracking.observations import DISCRIMINATOR_TERMS
from seail_jax.tracking.randomization import (
    Randomization,
    largest_push,
    standard_noise,
    varied_fields,
)
from seail_jax.tracking.starts import StartingRobot

if TYPE_CHECKING:
    from seail_jax.core.dynamics import KnownDynamics

_DIGEST_DECIMALS = 3  # The last digits of the features may differ between machines.
_SCORED_START_NOISE = 0.03  # Radians on each joint, about as well as a real robot is stood up.
SECONDS_FOR_A_COMMAND = 3.0  # Many times longer than a change of gait takes.
_WINDOW_SECONDS = 10.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking(StartingRobot):
    """An action is an offset to the next wanted pose, which a PD loop follows.

    Attributes:
        clip_names: The names of the files that the controller's clips came from.
        measures_qpos: Whether each step's `qpos` is measured. It has what scores need and the
            observation lacks: the heading, and the joints that no motor drives.
    """

    clip_names: tuple[str, ...]
    measures_qpos: bool = False

    def for_scoring(self) -> Self:
        """With a start and sensor noise of its own in each episode, or all would be one trial."""
        reset_noise = max(self.reset_noise, _SCORED_START_NOISE)
        window = round(_WINDOW_SECONDS / self.controller.period)
        return dataclasses.replace(
            self,
            reset_noise=reset_noise,
            randomization=Randomization(noise=1),
            measures_qpos=True,
            episode_steps=window if self.controller.is_long else self.episode_steps,
        )

    def figures(self, episodes: Sequence[Episode]) -> list[dict[str, float]]:
        return episode_figures(self, episodes)

    def facts(self) -> dict[str, Any]:
        controller, reference = self.controller, self.controller.reference
        following = Following(
            joints=len(self.robot.joint_names),
            floats=self.robot.floats,
            loops=bool(reference.loops),
            is_long=controller.is_long,
            lies_down=self.robot.floats and reference.leaves_its_feet,
            clips=0 if controller.command_limits is None else len(reference.lengths),
            seconds=controller.period * len(reference.table) / reference.strides[0],
            push=largest_push(reference.standing_height),
            mild_terrain=mild_terrain(self.robot),
        )
        return {"following": following}

    def expert_data(self) -> Demonstrations:
        """The discriminator sees only errors, so the whole of the clips is one example: none."""
        no_error = np.zeros((1, self.observer.parts.size), np.float32)
        return Demonstrations(no_error, source=", ".join(self.clip_names))

    def describe_expert_data(self) -> dict[str, Any]:
        controller, spans = self.controller, self.controller.reference.spans
        rows = (spans[:, 2] - spans[:, 1]) / controller.reference.strides
        table = controller.reference.table.round(_DIGEST_DECIMALS)
        return {
            "digest": hashlib.sha256(table.tobytes()).hexdigest(),
            "clips": self.clip_names,
            "seconds": (controller.period * rows).round(2).tolist(),
            "figures": clip_figures(controller),
        }

    def known_dynamics(self) -> "KnownDynamics":
        from seail_jax.tracking.dynamics import TrackingDynamics  # Reports do without JAX.

        return TrackingDynamics.of(self.observer, self.randomization.push[1])

    def stored_arrays(self) -> dict[str, Any]:
        return self.controller.arrays()

    def spec(self, name: str) -> EnvSpec:
        joints, observer, terms = self.robot.joint_names, self.observer, self.controller.terms
        return EnvSpec(
            name,
            observer.parts.size,
            len(joints),
            action_low=(-1.0,) * len(joints),
            action_high=(1.0,) * len(joints),
            max_episode_steps=self.episode_steps,
            physics="mujoco",
            has_reward=False,
            observation_names=tuple(observer.column_names(joints)),
            policy_columns=observer.columns(terms.policy),
            critic_columns=observer.columns(terms.critic),
            discriminator_columns=observer.columns(DISCRIMINATOR_TERMS),
            measures=tuple((entry, "last") for entry in self._measured),
            clips=self.clip_names,
        )

    def varied(self, model: mujoco.MjModel, task_state: Mapping[str, Array]) -> dict[str, Array]:
        if not self.randomization.changes_model:
            return {}
        body = task_state["context"][..., self.observer.context["body"]]
        return varied_fields(model, self.robot, self.controller.servos, body)

    def control(self, model: mujoco.MjModel, state: Readout, action: Array) -> Control:
        own, period, seen = state.task_state, self.controller.period, self._seen(state)
        targets = self.observer.applied(seen, action)
        context = self.observer.next_context(self.controller.library, seen, action)
        qvel, age, commands = state.qvel, own["age"] + 1, own["commands"]
        if self.controller.command_limits is not None:
            turn, count = age * period // SECONDS_FOR_A_COMMAND, commands.shape[-2]
            context["command"] = ((np.arange(count) == turn % count)[..., None] * commands).sum(-2)
        if self.robot.floats and self.randomization.push[1]:
            context["push"] = self.randomization.pushes(own["seed"], age, period)
            push = rotate(state.qpos[..., self.robot.base_orientation], seen["push"])
            qvel = qvel + push @ np.eye(3, model.nv, self.robot.base_qvel or 0)
        wiring, idle = self._wiring
        later = {**own, "context": self.observer.context.join(context), "age": age}
        return Control(targets @ wiring + idle, qvel, later, self.ground.tiles(state))

    def observe(self, state: Readout) -> Array:
        return self.observer.parts.join(self._seen(state))

    def stands(self, state: Readout) -> Array:
        controller, context = self.controller, self.observer.context
        wanted = controller.wanted(controller.library, context.split(state.task_state["context"]))
        level, unevenness = self.ground.under(state)
        actual = features_of(self.robot, state.qpos, state.qvel, level)
        return self.observer.margin(actual, controller.reference.raw(wanted), unevenness) > 0

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        return dict(zip(self._measured, state.qpos.T, strict=False))

    def _seen(self, state: Readout) -> dict[str, Array]:
        own, controller, observer = state.task_state, self.controller, self.observer
        level, context = self.ground.under(state)[0], observer.context.split(own["context"])
        features = controller.standardised(features_of(self.robot, state.qpos, state.qvel, level))
        noise = standard_noise(own["seed"], own["age"], features.shape[-1] - UNSENSED)
        if controller.knows_terrain:
            context["place"] = self.ground.place(state)
        return observer.observe(controller.library, features, context, noise)

    @functools.cached_property
    def _measured(self) -> list[str]:
        return numbered("qpos", self.robot.model.nq) if self.measures_qpos else []

    @functools.cached_property
    def _wiring(self) -> tuple[np.ndarray, np.ndarray]:
        """From joints to controls, and the `ctrl` that any other actuators hold."""
        model = self.robot.model
        wiring = np.eye(model.nu)[model.actuator_ctrladr[self.controller.servos.actuators]]
        return wiring, self.rest_control(model) * (1 - wiring.sum(axis=0))
