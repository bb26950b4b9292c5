"""A user's own MJCF model as a task. It has no reward."""

import copy
import dataclasses
from typing import Literal, Self

import mujoco
import numpy as np

from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.tasks.base import TORSO, Array, Readout, Sampler, Start, Task, between
from seail_jax.robot import contacts, starts
from seail_jax.robot.geoms import posed
from seail_jax.robot.layout import robot_layout
from seail_jax.robot.robot import Robot

# Newton and line-search iterations on MJX. Pyramidal cones need far fewer than elliptic ones.
_DRAFT_SOLVER = (4, 8)
_USUAL_PERIOD = 0.02  # Seconds between actions: the 50 Hz at which most legged policies run.
_BASE_POSITIONS = 3  # x, y and z.


@dataclasses.dataclass(frozen=True, kw_only=True)
class RobotTask(Task):
    """A model whose observation is `qpos` then `qvel`, and whose action is `ctrl`."""

    robot: Robot
    keyframe: int | None
    fall_body: int
    heights: tuple[float, float]
    draft_contacts: bool = False
    most_contacts: int = 0
    first_hidden: int = 0
    """The entry of `qpos` at which the hidden positions begin."""
    legacy: bool = False
    """Whether to behave as the first release did, for a run that it began. See `robot_task`."""

    def with_contacts(self, draft: bool, most: int) -> Self:
        """With draft contacts if `draft`. MJX keeps the `most` deepest contacts, or all for 0."""
        options, solver = self.robot.model.opt, None
        if draft:
            newton, line_search = _DRAFT_SOLVER
            solver = (min(options.iterations, newton), min(options.ls_iterations, line_search))
        return dataclasses.replace(
            self, draft_contacts=draft, most_contacts=most, fast_solver=solver
        )

    def stock_model(self) -> mujoco.MjModel:
        files, cheaper = self.robot.files, (self.draft_contacts, self.most_contacts)
        model = copy.copy(contacts.cheaper_model(files, *cheaper) if any(cheaper) else files.model)
        # Which bodies sleep is no part of the state that a checkpoint can hold.
        model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
        if not self.legacy:
            starts.apply_keyframe(model, self.keyframe)
            # A range that MuJoCo does not enforce must not become the bounds of actions.
            model.actuator_ctrlrange[~model.actuator_ctrllimited.astype(bool)] = 0
            if model.opt.disableflags & int(mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL):
                model.actuator_ctrlrange[:], model.actuator_ctrllimited[:] = 0, False
        return model

    def spec(self, name: str) -> EnvSpec:
        spec, model = dataclasses.replace(super().spec(name), has_reward=False), self.load_model()
        if self.legacy:
            return spec
        hidden = range(self.first_hidden, self.first_hidden + self.hidden_positions)
        layout = robot_layout(model, self.robot.base, hidden, self.rest(model)[0])
        return dataclasses.replace(spec, robot=layout)

    def rest(self, model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return starts.keyframe_state(model, self.keyframe)[:3]

    def rest_control(self, model: mujoco.MjModel) -> np.ndarray:
        return starts.keyframe_state(model, self.keyframe).ctrl

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        qpos, qvel, _ = self.rest(model)
        qpos = starts.add_position_noise(model, qpos, self.reset_noise * uniform(model.nq))
        qvel = qvel + self.reset_noise * uniform(model.nv)
        return Start(qpos, qvel, self.first_task_state(model))

    def observed_parts(self, state: Readout) -> list[Array]:
        first, end = self.first_hidden, self.first_hidden + self.hidden_positions
        return [state.qpos[..., :first], state.qpos[..., end:], state.qvel]

    def state_from(self, model: mujoco.MjModel, observation: Array) -> tuple[Array, Array]:
        xp, shown = observation.__array_namespace__(), model.nq - self.hidden_positions
        first, end = self.first_hidden, self.first_hidden + self.hidden_positions
        hidden = xp.asarray(self.rest(model)[0][first:end], dtype=observation.dtype)
        qpos = xp.concatenate([observation[:first], hidden, observation[first:shown]])
        return qpos, observation[shown : shown + model.nv]

    def stands(self, state: Readout) -> Array:
        if not self.reads:
            return super().stands(state)
        lowest, highest = self.heights
        return between(lowest, state.derived["xpos"][..., self.fall_body, 2], highest)


def robot_task(robot: Robot, options: RobotConfig, legacy: bool = False) -> RobotTask:
    """The checked task of a model and its `--robot` flags.

    Args:
        legacy: Keep the task that a run of the first release was trained on. That release took
            the first body for the base, bounded actions by every control range, left mocap bodies
            where the model has them, and accepted any start.
    """
    model, name = robot.model, robot.files.name
    if model.nq == 0:
        raise InputError(f"{name} needs joints and actuators, or a policy has nothing to move.")
    if model.nu == 0:
        raise InputError(
            f"{name} has no actuators, which --demos needs and a URDF cannot describe. Use "
            "--motion, which adds a motor to each joint, or an MJCF file with actuators."
        )
    if options.hidden_positions > model.nq:
        raise InputError(
            f"--robot.hidden-positions is {options.hidden_positions}, "
            f"but {name} has only {model.nq} positions."
        )
    lowest, highest = options.min_height, options.max_height
    falls = (lowest, highest) != (None, None)
    if options.fall_body is not None and not falls:
        raise InputError("--robot.fall-body needs --robot.min-height or --robot.max-height.")
    base, key, body = TORSO if legacy else robot.base, options.keyframe, options.fall_body
    task = RobotTask(
        xml=name,
        frame_skip=frame_skip(model, options),
        episode_steps=options.episode_steps,
        reads=("xpos",) * falls,
        hidden_positions=options.hidden_positions,
        reset_noise=options.reset_noise,
        robot=robot,
        keyframe=None if key is None else index_of(robot, "keyframe", key),
        fall_body=base if body is None else index_of(robot, "body", body),
        heights=(-np.inf if lowest is None else lowest, np.inf if highest is None else highest),
        first_hidden=0 if legacy else _first_hidden(robot, options.hidden_positions),
        legacy=legacy,
    )
    if not legacy:
        starts.require_clear_start(robot, task.rest(model)[0], task.keyframe)
    _require_standing_start(task)
    return task


def frame_skip(model: mujoco.MjModel, options: RobotConfig) -> int:
    return options.frame_skip or max(round(_USUAL_PERIOD / model.opt.timestep), 1)


def _first_hidden(robot: Robot, count: int) -> int:
    """Hidden positions begin at the base's own, unless they are meant for the bodies before it."""
    model, joint = robot.model, robot.model.body_jntadr[robot.base]
    if joint < 0 or joint in robot.joints:  # An arm has no position to hide.
        return 0
    first = int(model.jnt_qposadr[joint])
    covers_earlier_bodies = count >= first and count > _BASE_POSITIONS
    return 0 if covers_earlier_bodies or first + count > model.nq else first


def index_of(robot: Robot, kind: Literal["keyframe", "body"], name: str) -> int:
    """The id of what a flag names. One without a name is given by its number."""
    model = robot.model
    entry, count = (model.key, model.nkey) if kind == "keyframe" else (model.body, model.nbody)
    names = [entry(index).name for index in range(count)]
    if name in names:
        return names.index(name)
    if name.isdecimal() and int(name) < count:
        return int(name)
    raise unknown_name(f"{kind} of {robot.files.name}", name, filter(None, names))


def _require_standing_start(task: RobotTask) -> None:
    model = task.stock_model()
    data = posed(model, task.rest(model)[0])
    if not task.stands(Readout(data.qpos, data.qvel, {"xpos": data.xpos})):
        body, (lowest, highest) = task.fall_body, task.heights
        raise InputError(
            f"{task.xml} would start fallen: its body {model.body(body).name or body!r} is at a "
            f"height of {data.xpos[body, 2]:.3g}, and must be from {lowest:g} to {highest:g}. "
            "Change --robot.min-height, --robot.max-height or --robot.keyframe."
        )
