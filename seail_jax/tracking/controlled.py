"""A robot's model with a controller's servos in it, and the poses that its features stand for."""

import dataclasses
import functools
from typing import Self

import mujoco
import numpy as np

from seail_jax.envs.tasks.base import Array
from seail_jax.envs.tasks.robot import RobotTask
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot import servos
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import state_of
from seail_jax.tracking.ground import Ground, Tiles
from seail_jax.tracking.observations import Observer
from seail_jax.tracking.randomization import Randomization

_DRAFT_TIMESTEP = 0.005  # Seconds. The longest physics step of a draft.
_SAMPLED_POSES = 100
_STUMBLE = 0.4  # How far beyond its clip a foot may step, as a share of the standing height.
_ROUNDING = 1e-6  # So that a quotient that should be whole is not rounded up.


@dataclasses.dataclass(frozen=True, kw_only=True)
class ControlledRobot(RobotTask):
    """All of `Tracking` that does not depend on the course of an episode.

    Attributes:
        min_height: The base's height at which the robot has fallen, if it is given.
        randomization: How each episode's robot differs from the model.
    """

    controller: Controller
    min_height: float | None = None
    randomization: Randomization = dataclasses.field(default_factory=Randomization)
    ground: Ground = dataclasses.field(default_factory=Ground)

    @functools.cached_property
    def observer(self) -> Observer:
        lowest = None if self.min_height is None else self.min_height - self.robot.floor
        return Observer(self.controller, self.randomization.noise, lowest)

    def load_model(self) -> mujoco.MjModel:
        model = self.stock_model()
        servos.install(model, self.robot.joint_drives, self.controller.servos)
        if self.randomization.centre:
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
        steps = int(np.ceil(self.controller.period / longest - _ROUNDING))
        return dataclasses.replace(self, draft=True, frame_skip=min(steps, self.frame_skip))

    def on_terrain(self, size: float, adapts: bool = False, seen_to: float = 0.0) -> Self:
        """On `Tiles`, which reach as far as its limbs do, and at least `seen_to` metres."""
        reference = self.controller.reference
        rows = reference.table[spread_frames(len(reference.table), _SAMPLED_POSES)]
        rows = reference.raw(np.vstack([reference.standing, rows]))
        tips = rows[:, self.controller.features["tips"]].reshape(len(rows), 3, -1)
        reach = np.hypot(tips[:, 0], tips[:, 1]).max() + _STUMBLE * reference.standing_height
        poses = np.array([self.physics_state(row)[0] for row in rows])
        tiles = Tiles.around(self.robot, poses, size, max(float(reach), seen_to), adapts)
        return dataclasses.replace(self, robot=tiles.robot, ground=tiles)

    def rest(self, model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        standing = self.controller.reference.raw(self.controller.reference.standing)
        return *self.physics_state(standing), super().rest(model)[2]

    def physics_state(self, features: Array) -> tuple[Array, Array]:
        """The `(qpos, qvel)` of one row of features in SI units, where the keyframe stands."""
        return state_of(self.robot, features, super().rest(self.robot.model)[0])
