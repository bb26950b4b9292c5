"""The task of a robot that follows motion clips. It has no reward."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from typing import Self

import mujoco
import numpy as np

from seail_jax.core.spec import EnvSpec
from seail_jax.envs.tasks.base import Array, Control, Readout, Sampler, Start
from seail_jax.envs.tasks.robot import RobotTask
from seail_jax.robot import servos
from seail_jax.robot.rotations import out_of_frame
from seail_jax.tracking.commands import draw_command
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import UNSENSED, features_of, state_of
from seail_jax.tracking.observations import (
    CRITIC_SEES,
    DISCRIMINATOR_SEES,
    POLICY_SEES,
    Observer,
)
from seail_jax.tracking.randomization import Variation, standard_noise, varied_fields

_DRAFT_TIMESTEP = 0.005
_DROP_HEIGHT = 0.01  # Metres above a clip's pose, whose feet may be a little inside the floor.
SECONDS_FOR_A_COMMAND = 3.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tracking(RobotTask):
    """An action is an offset to the next wanted pose, which a PD loop follows.

    Attributes:
        clip_names: The names of the files that the controller's clips came from.
        clip_starts: The share of episodes that start on a frame of a clip. The rest stand.
        script: Commands in command units, for a few seconds each. Without any, they are drawn.
    """

    controller: Controller
    clip_names: tuple[str, ...]
    min_height: float | None = None
    variation: Variation = dataclasses.field(default_factory=Variation)
    clip_starts: float = 0.0
    script: tuple[tuple[float, ...], ...] = ()

    @functools.cached_property
    def observer(self) -> Observer:
        lowest = None if self.min_height is None else self.min_height - self.robot.floor
        return Observer(self.controller, self.variation.noise, lowest)

    def load_model(self) -> mujoco.MjModel:
        model = self.stock_model()
        servos.install(model, self.robot.joint_drives, self.controller.servos)
        if self.variation.centre:
            model.body_sameframe[self.robot.base] = mujoco.mjtSameFrame.mjSAMEFRAME_NONE
        if self.draft:
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            model.opt.timestep = self.controller.period / self.frame_skip
        return model

    def drafted(self) -> Self:
        """On longer physics steps. Simpler friction would change a gait's speed and heading."""
        model = self.robot.model
        # MuJoCo softens a contact whose time constant is shorter than two steps.
        constants = np.concatenate([model.geom_solref[:, 0], model.pair_solref[:, 0]])
        longest = min(_DRAFT_TIMESTEP, constants.min(where=constants > 0, initial=1) / 2)
        steps = int(np.ceil(self.controller.period / longest - 1e-6))
        return dataclasses.replace(self, draft=True, frame_skip=min(steps, self.frame_skip))

    def spec(self, name: str) -> EnvSpec:
        joints, observer = self.robot.joint_names, self.observer
        steered = self.controller.command_limits is not None
        return EnvSpec(
            name,
            observer.parts.size,
            len(joints),
            action_low=(-1.0,) * len(joints),
            action_high=(1.0,) * len(joints),
            max_episode_steps=self.episode_steps,
            physics="mujoco",
            env_kwargs=json.dumps({"motion": self.clip_names, "steer": steered}),
            has_reward=False,
            observation_names=tuple(observer.column_names(joints)),
            policy_columns=observer.columns(POLICY_SEES),
            critic_columns=observer.columns(CRITIC_SEES),
            discriminator_columns=observer.columns(DISCRIMINATOR_SEES),
        )

    def rest(self, model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        standing = self.controller.reference.raw(self.controller.reference.standing)
        return *self.physics_state(standing), super().rest(model)[2]

    def physics_state(self, features: Array) -> tuple[Array, Array]:
        """The `(qpos, qvel)` of one row of features in SI units, where the keyframe stands."""
        model = self.robot.model
        return state_of(self.robot, features, super().rest(model)[0])

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        """`luck` decides the episode's noise and pushes, and `commands` follow one another."""
        context = np.zeros(self.observer.context.size)
        commands = np.array(self.script or np.zeros((2, 3)))
        return {"context": context, "commands": commands, "luck": np.zeros(3), "age": np.zeros(1)}

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        controller, observer, joints = self.controller, self.observer, len(self.robot.joint_names)
        first, luck = self.first_task_state(model), (uniform(4) + 1) / 2
        xp, on_clip = luck.__array_namespace__(), luck[3] < self.clip_starts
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
            "pace": on_clip * commands[0],
            "command": commands[0],
            "body": self.variation.draw_body(uniform),
            "offsets": self.variation.joint_offset * controller.servos.unit * uniform(joints),
        }
        pose = controller.features.split(controller.reference.raw(controller.wanted(context)))
        angles = pose["angles"] + self.reset_noise * controller.servos.unit * uniform(joints)
        pose["angles"] = context["sent"] = xp.clip(angles, *self._joint_ranges)
        pose["height"] = pose["height"] + _DROP_HEIGHT * on_clip
        own = {"context": observer.context.join(context), "commands": commands, "luck": luck[:3]}
        return Start(*self.physics_state(controller.features.join(pose)), first | own)

    def varied(self, model: mujoco.MjModel, task_state: Mapping[str, Array]) -> dict[str, Array]:
        if not self.variation.changes_model:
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
        if (at := self.robot.base_qpos) is not None and self.variation.push[1]:
            context["push"] = self.variation.pushes(own["luck"], age, period)
            push = out_of_frame(state.qpos[..., at + 3 : at + 7], seen["push"])
            qvel = qvel + push @ np.eye(3, model.nv, self.robot.base_qvel or 0)
        wiring, idle = self._wiring
        later = {**own, "context": self.observer.context.join(context), "age": age}
        return Control(targets @ wiring + idle, qvel, later)

    def observe(self, state: Readout) -> Array:
        return self.observer.parts.join(self._seen(state))

    def stands(self, state: Readout) -> Array:
        return self.observer.margin(self._standardised(state)) > 0

    def _seen(self, state: Readout) -> dict[str, Array]:
        own, features = state.task_state, self._standardised(state)
        noise = standard_noise(own["luck"], own["age"], features.shape[-1] - UNSENSED)
        return self.observer.observe(features, self.observer.context.split(own["context"]), noise)

    def _standardised(self, state: Readout) -> Array:
        reference = self.controller.reference
        features = features_of(self.robot, state.qpos, state.qvel)
        return (features - reference.mean) / reference.scale

    @functools.cached_property
    def _wiring(self) -> tuple[np.ndarray, np.ndarray]:
        """From joints to controls, and the `ctrl` that any other actuators hold."""
        model = self.robot.model
        wiring = np.eye(model.nu)[model.actuator_ctrladr[self.controller.servos.actuators]]
        return wiring, self.rest_control(model) * (1 - wiring.sum(axis=0))

    @functools.cached_property
    def _joint_ranges(self) -> list[np.ndarray]:
        return [ends[list(self.robot.joint_qpos)] for ends in self.robot.limits]


def follows_clips(spec: EnvSpec) -> bool:
    """Whether `spec` is that of a `Tracking` task."""
    return spec.physics == "mujoco" and "motion" in json.loads(spec.env_kwargs or "{}")
