"""The task of a robot that follows motion clips. It has no reward."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import mujoco
import numpy as np

from seail_jax.config.resolving import Following
from seail_jax.core.columns import numbered
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.envs.tasks.base import Array, Control, Episode, Readout, Sampler, Start
from seail_jax.robot.rotations import rotate
from seail_jax.tracking.commands import draw_command
from seail_jax.tracking.controlled import ControlledRobot
from seail_jax.tracking.features import UNSENSED, features_of
from seail_jax.tracking.gait import clip_figures, episode_figures
from seail_jax.tracking.observations import (
    CRITIC_SEES,
    DISCRIMINATOR_SEES,
    POLICY_SEES,
)
from seail_jax.tracking.randomization import (
    Randomization,
    largest_push,
    standard_noise,
    varied_fields,
)

if TYPE_CHECKING:
    from seail_jax.core.dynamics import KnownDynamics

_DROP_HEIGHT = 0.01  # Metres above a clip's pose, whose feet may be a little inside the floor.
_DIGEST_DECIMALS = 3  # The last digits of the features may differ between machines.
_SCORED_START_NOISE = 0.03  # Radians on each joint, about as well as a real robot is stood up.
SECONDS_FOR_A_COMMAND = 3.0  # Many times longer than a change of gait takes.
_DRAWN_COMMANDS = 2  # A training episode alternates between them, and so practises changing.
_SEED_SIZE = 3  # The time, direction and size of the first push. The sensors' noise follows too.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking(ControlledRobot):
    """An action is an offset to the next wanted pose, which a PD loop follows.

    Attributes:
        clip_names: The names of the files that the controller's clips came from.
        clip_starts: The share of episodes that start on a frame of a clip. The rest stand.
        script: Commands in command units, for a few seconds each. Without any, they are drawn.
        measures_qpos: Whether each step's `qpos` is measured. It has what scores need and the
            observation lacks: the heading, and the joints that no motor drives.
    """

    clip_names: tuple[str, ...]
    clip_starts: float = 0.0
    script: tuple[tuple[float, ...], ...] = ()
    measures_qpos: bool = False

    def for_scoring(self) -> Self:
        """With a start and sensor noise of its own in each episode, or all would be one trial."""
        reset_noise = max(self.reset_noise, _SCORED_START_NOISE)
        return dataclasses.replace(
            self, reset_noise=reset_noise, randomization=Randomization(noise=1), measures_qpos=True
        )

    def figures(self, episodes: Sequence[Episode]) -> list[dict[str, float]]:
        return episode_figures(self, episodes)

    def facts(self) -> dict[str, Any]:
        controller, reference = self.controller, self.controller.reference
        following = Following(
            joints=len(self.robot.joint_names),
            floats=self.robot.floats,
            clips=0 if controller.command_limits is None else len(reference.lengths),
            seconds=controller.period * len(reference.table) / reference.strides[0],
            push=largest_push(reference.standing_height),
        )
        return {"following": following}

    def expert_data(self) -> Demonstrations:
        """The discriminator sees only errors, so the whole of the clips is one example: none."""
        no_error = np.zeros((1, self.observer.parts.size), np.float32)
        return Demonstrations(no_error, source=", ".join(self.clip_names))

    def describe_expert_data(self) -> dict[str, Any]:
        table = self.controller.reference.table.round(_DIGEST_DECIMALS)
        return {
            "digest": hashlib.sha256(table.tobytes()).hexdigest(),
            "clips": self.clip_names,
            "figures": clip_figures(self.controller),
        }

    def known_dynamics(self) -> "KnownDynamics":
        from seail_jax.tracking.dynamics import TrackingDynamics  # Reports do without JAX.

        return TrackingDynamics(self.observer, self.randomization.push[1])

    def stored_arrays(self) -> dict[str, Any]:
        return self.controller.arrays()

    def spec(self, name: str) -> EnvSpec:
        joints, observer = self.robot.joint_names, self.observer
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
            policy_columns=observer.columns(POLICY_SEES),
            critic_columns=observer.columns(CRITIC_SEES),
            discriminator_columns=observer.columns(DISCRIMINATOR_SEES),
            measures=tuple((entry, "last") for entry in self._measured),
            clips=self.clip_names,
        )

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        """`seed` decides the episode's noise and pushes, and `commands` follow one another."""
        context = np.zeros(self.observer.context.size)
        commands = np.array(self.script or np.zeros((_DRAWN_COMMANDS, 3)))
        seed, age = np.zeros(_SEED_SIZE), np.zeros(1)
        return {"context": context, "commands": commands, "seed": seed, "age": age}

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        controller, observer, joints = self.controller, self.observer, len(self.robot.joint_names)
        first, shares = self.first_task_state(model), (uniform(_SEED_SIZE + 1) + 1) / 2
        xp, on_clip = shares.__array_namespace__(), shares[-1] < self.clip_starts
        commands = xp.asarray(first["commands"])
        if (limits := controller.command_limits) is not None and not self.script:
            commands = xp.stack(
                [draw_command(limits, controller.clip_commands, uniform) for _ in commands]
            )
        lengths = controller.reference.lengths
        rows = xp.minimum(xp.floor((uniform(len(lengths)) + 1) / 2 * lengths), lengths - 1)
        context = observer.context.split(xp.asarray(first["context"])) | {
            "rows": on_clip * rows,
            "weights": on_clip * controller.weights_for(commands[0]),
            "smoothed_command": on_clip * commands[0],
            "command": commands[0],
            "body": self.randomization.draw_body(uniform),
            "offsets": self.randomization.joint_offset * controller.servos.unit * uniform(joints),
        }
        pose = controller.features.split(controller.reference.raw(controller.wanted(context)))
        angles = pose["angles"] + self.reset_noise * controller.servos.unit * uniform(joints)
        pose["angles"] = context["last_targets"] = xp.clip(angles, *self._joint_ranges)
        pose["height"] = pose["height"] + _DROP_HEIGHT * on_clip
        own = {"context": observer.context.join(context), "commands": commands, "seed": shares[:-1]}
        return Start(*self.physics_state(controller.features.join(pose)), first | own)

    def varied(self, model: mujoco.MjModel, task_state: Mapping[str, Array]) -> dict[str, Array]:
        if not self.randomization.changes_model:
            return {}
        body = task_state["context"][..., self.observer.context["body"]]
        return varied_fields(model, self.robot, self.controller.servos, body)

    def control(self, model: mujoco.MjModel, state: Readout, action: Array) -> Control:
        own, period, seen = state.task_state, self.controller.period, self._seen(state)
        targets, context = self.observer.act(seen, action)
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
        return Control(targets @ wiring + idle, qvel, later)

    def observe(self, state: Readout) -> Array:
        return self.observer.parts.join(self._seen(state))

    def stands(self, state: Readout) -> Array:
        return self.observer.margin(self._standardised(state)) > 0

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        return dict(zip(self._measured, state.qpos.T, strict=False))

    def _seen(self, state: Readout) -> dict[str, Array]:
        own, features = state.task_state, self._standardised(state)
        noise = standard_noise(own["seed"], own["age"], features.shape[-1] - UNSENSED)
        return self.observer.observe(features, self.observer.context.split(own["context"]), noise)

    def _standardised(self, state: Readout) -> Array:
        reference = self.controller.reference
        features = features_of(self.robot, state.qpos, state.qvel)
        return (features - reference.mean) / reference.scale

    @functools.cached_property
    def _measured(self) -> list[str]:
        return numbered("qpos", self.robot.model.nq) if self.measures_qpos else []

    @functools.cached_property
    def _wiring(self) -> tuple[np.ndarray, np.ndarray]:
        """From joints to controls, and the `ctrl` that any other actuators hold."""
        model = self.robot.model
        wiring = np.eye(model.nu)[model.actuator_ctrladr[self.controller.servos.actuators]]
        return wiring, self.rest_control(model) * (1 - wiring.sum(axis=0))

    @functools.cached_property
    def _joint_ranges(self) -> list[np.ndarray]:
        return [ends[list(self.robot.joint_qpos)] for ends in self.robot.limits]
