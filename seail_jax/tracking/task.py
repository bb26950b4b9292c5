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
from seail_jax.envs.tasks.base import Array, Control, Episode, Readout, Sampler, Start
from seail_jax.robot.rotations import rotate
from seail_jax.tracking.commands import draw_command
from seail_jax.tracking.controlled import ControlledRobot
from seail_jax.tracking.features import UNSENSED, features_of
from seail_jax.tracking.gait import clip_figures, episode_figures
from seail_jax.tracking.observations import DISCRIMINATOR_TERMS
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
_RETRY_SECONDS = (0.5, 2.0)  # Before a fall, whose cause is often a step or two earlier.
_WINDOW_SECONDS = 10.0
_DRAWN_COMMANDS = 2  # A training episode alternates between them, and so practises changing.
_SEED_SIZE = 3  # The time, direction and size of the first push. The sensors' noise follows too.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking(ControlledRobot):
    """An action is an offset to the next wanted pose, which a PD loop follows.

    Attributes:
        clip_names: The names of the files that the controller's clips came from.
        clip_starts: The share of episodes that start on a frame of a clip. The rest stand.
        retries: The share of falls after which the next episode starts a little before the fall.
        script: Commands in command units, for a few seconds each. Without any, they are drawn.
        measures_qpos: Whether each step's `qpos` is measured. It has what scores need and the
            observation lacks: the heading, and the joints that no motor drives.
    """

    clip_names: tuple[str, ...]
    clip_starts: float = 0.0
    retries: float = 0.0
    script: tuple[tuple[float, ...], ...] = ()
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

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        """`seed` decides the episode's noise and pushes, and `commands` follow one another."""
        context = np.zeros(self.observer.context.size)
        commands = np.array(self.script or np.zeros((_DRAWN_COMMANDS, 3)))
        seed, age = np.zeros(_SEED_SIZE), np.zeros(1)
        return {"context": context, "commands": commands, "seed": seed, "age": age}

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        return self._start(model, uniform)

    def draw_restart(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, ended: Readout
    ) -> Start:
        """After a fall, often a little before it, so that the hard parts get the most practice."""
        if self.controller.reference.loops or not self.retries:
            return self._start(model, uniform)
        chance, lead = (uniform(2) + 1) / 2
        row = self.observer.context.split(ended.task_state["context"])["rows"]
        xp, seconds = row.__array_namespace__(), _RETRY_SECONDS[0] + lead * np.ptp(_RETRY_SECONDS)
        earlier = xp.maximum(row - xp.floor(seconds / self.controller.period), self._beginning(row))
        return self._start(model, uniform, earlier, ~self.stands(ended) & (chance < self.retries))

    def draw_scored_start(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, share: float
    ) -> Start:
        """Long motion is scored in windows, which end within their clip if it is long enough."""
        if not self.controller.is_long:
            return self._start(model, uniform)
        spans = self.controller.reference.spans
        lengths = spans[:, 2] - spans[:, 1]
        clip = np.searchsorted(np.cumsum(lengths), share * lengths.sum())
        within = (share * lengths.sum() - lengths[:clip].sum()) / lengths[clip]
        room = lengths[clip] - self.episode_steps
        row = spans[clip, 1] + round(within * room) if room > 0 else spans[clip, 0]
        return self._start(model, uniform, np.array([row], float), True)

    def _start(
        self, model: mujoco.MjModel, uniform: Sampler, row: Array = 0.0, is_given: Array = False
    ) -> Start:
        """On a frame of a clip, or standing before one. It is `row` if that `is_given`."""
        controller, observer, joints = self.controller, self.observer, len(self.robot.joint_names)
        first, shares = self.first_task_state(model), (uniform(_SEED_SIZE + 1) + 1) / 2
        xp, on_clip = shares.__array_namespace__(), (shares[-1] < self.clip_starts) | is_given
        commands = xp.asarray(first["commands"])
        if (limits := controller.command_limits) is not None and not self.script:
            commands = xp.stack(
                [draw_command(limits, controller.clip_commands, uniform) for _ in commands]
            )
        lengths = controller.reference.lengths
        rows = xp.minimum(xp.floor((uniform(len(lengths)) + 1) / 2 * lengths), lengths - 1)
        standing = (
            0 if controller.reference.loops or not self.clip_starts else self._beginning(rows)
        )
        context = observer.context.split(xp.asarray(first["context"])) | {
            "rows": xp.where(is_given, row, xp.where(on_clip, rows, standing)),
            "weights": on_clip * controller.weights_for(commands[0]),
            "smoothed_command": on_clip * commands[0],
            "command": commands[0],
            "body": self.randomization.draw_body(controller.servos, uniform),
            "offsets": self.randomization.joint_offset * controller.servos.unit * uniform(joints),
        }
        wanted = controller.wanted(controller.library, context)
        pose = controller.features.split(controller.reference.raw(wanted))
        angles = pose["angles"] + self.reset_noise * controller.servos.unit * uniform(joints)
        pose["angles"] = context["last_targets"] = xp.clip(angles, *self._joint_ranges)
        clear = xp.maximum(pose["height"], pose["depths"].max(initial=-np.inf))
        pose["height"] = xp.where(on_clip, clear + _DROP_HEIGHT, pose["height"])
        own = {"context": observer.context.join(context), "commands": commands, "seed": shares[:-1]}
        return Start(*self.physics_state(controller.features.join(pose)), first | own)

    def _beginning(self, rows: Array) -> Array:
        """The row at which the robot stands before the clip that each of `rows` is in."""
        xp, firsts = rows.__array_namespace__(), self.controller.reference.spans[:, 0]
        return xp.take(firsts, xp.searchsorted(firsts, rows, side="right") - 1)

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
        return Control(targets @ wiring + idle, qvel, later)

    def observe(self, state: Readout) -> Array:
        return self.observer.parts.join(self._seen(state))

    def stands(self, state: Readout) -> Array:
        controller, context = self.controller, self.observer.context
        wanted = controller.wanted(controller.library, context.split(state.task_state["context"]))
        actual = features_of(self.robot, state.qpos, state.qvel)
        return self.observer.margin(actual, controller.reference.raw(wanted)) > 0

    def measure(self, model: mujoco.MjModel, state: Readout, progress: Array) -> dict[str, Array]:
        return dict(zip(self._measured, state.qpos.T, strict=False))

    def _seen(self, state: Readout) -> dict[str, Array]:
        own, controller, observer = state.task_state, self.controller, self.observer
        features = controller.standardised(features_of(self.robot, state.qpos, state.qvel))
        noise = standard_noise(own["seed"], own["age"], features.shape[-1] - UNSENSED)
        return observer.observe(
            controller.library, features, observer.context.split(own["context"]), noise
        )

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
