"""A user's own MJCF model as a task. It has no reward."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import mujoco
import numpy as np

from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.robot import contacts
from seail_jax.envs.robot.mjcf import ModelFiles
from seail_jax.envs.tasks.base import TORSO, Array, Readout, Task, between

# Newton and line-search iterations on MJX. Pyramidal cones need far fewer than elliptic ones.
_DRAFT_SOLVER = (4, 8)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Robot(Task):
    files: ModelFiles
    keyframe: int | None
    fall_body: int
    heights: tuple[float, float]
    draft_contacts: bool = False
    most_contacts: int = 0

    def with_contacts(self, draft: bool, most: int) -> Self:
        """With draft contacts if `draft`. MJX keeps the `most` deepest contacts, or all for 0."""
        options, solver = self.files.model.opt, None
        if draft:
            newton, line_search = _DRAFT_SOLVER
            solver = (min(options.iterations, newton), min(options.ls_iterations, line_search))
        return dataclasses.replace(
            self, draft_contacts=draft, most_contacts=most, fast_solver=solver
        )

    def stock_model(self) -> mujoco.MjModel:
        model = copy.copy(self._model)
        # Which bodies sleep is no part of the state that a checkpoint can hold.
        model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
        return model

    def spec(self, name: str) -> EnvSpec:
        return dataclasses.replace(super().spec(name), has_reward=False)

    def rest(self, model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if (key := self.keyframe) is None:
            return super().rest(model)
        return model.key_qpos[key], model.key_qvel[key], model.key_act[key]

    def stands(self, state: Readout) -> Array:
        if not self.reads:
            return super().stands(state)
        lowest, highest = self.heights
        return between(lowest, state.derived["xpos"][..., self.fall_body, 2], highest)

    @functools.cached_property
    def _model(self) -> mujoco.MjModel:
        def edit(spec: mujoco.MjSpec) -> None:
            if self.draft_contacts:
                contacts.use_draft_contacts(spec, self.files.model)
            if self.most_contacts:
                contacts.limit_contacts(spec, self.most_contacts)

        edited = self.draft_contacts or self.most_contacts
        return self.files.edited_model(edit) if edited else self.files.model


def robot_task(files: ModelFiles, options: RobotConfig) -> Robot:
    """The checked task of a model and its `--robot` flags."""
    model, name = files.model, files.name
    if model.nu == 0 or model.nq == 0:
        raise InputError(f"{name} needs joints and actuators, or a policy has nothing to move.")
    if options.hidden_positions > model.nq:
        raise InputError(
            f"--robot.hidden-positions is {options.hidden_positions}, "
            f"but {name} has only {model.nq} positions."
        )
    lowest, highest = options.min_height, options.max_height
    falls = (lowest, highest) != (None, None)
    if options.fall_body is not None and not falls:
        raise InputError("--robot.fall-body needs --robot.min-height or --robot.max-height.")
    task = Robot(
        xml=name,
        frame_skip=options.frame_skip,
        episode_steps=options.episode_steps,
        reads=("xpos",) * falls,
        hidden_positions=options.hidden_positions,
        reset_noise=options.reset_noise,
        files=files,
        keyframe=_index(f"keyframe of {name}", options.keyframe, model.key, model.nkey, None),
        fall_body=_index(f"body of {name}", options.fall_body, model.body, model.nbody, TORSO),
        heights=(-np.inf if lowest is None else lowest, np.inf if highest is None else highest),
    )
    _require_standing_start(task, model)
    return task


def _index(
    what: str, name: str | None, entry: Callable[[int], Any], count: int, default: Any
) -> Any:
    if name is None:
        return default
    names = [entry(index).name for index in range(count)]
    if name in names:
        return names.index(name)
    if name.isdecimal() and int(name) < count:  # For one without a name.
        return int(name)
    raise unknown_name(what, name, filter(None, names))


def _require_standing_start(task: Robot, model: mujoco.MjModel) -> None:
    data = mujoco.MjData(model)
    data.qpos = task.rest(model)[0]
    mujoco.mj_kinematics(model, data)
    if not task.stands(Readout(data.qpos, data.qvel, {"xpos": data.xpos})):
        body, (lowest, highest) = task.fall_body, task.heights
        raise InputError(
            f"{task.xml} would start fallen: its body {model.body(body).name or body!r} is at a "
            f"height of {data.xpos[body, 2]:.3g}, and must be from {lowest:g} to {highest:g}. "
            "Change --robot.min-height, --robot.max-height or --robot.keyframe."
        )
