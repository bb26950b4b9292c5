"""DeepMind Control's cheetah, walker and quadruped on the native back end, from its own models."""

import dataclasses
import importlib.util
import itertools
from pathlib import Path
from typing import ClassVar

import mujoco
import numpy as np

from seail_jax.core.columns import numbered
from seail_jax.core.errors import InputError
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.core.spec import EnvSpec, ObservationPart
from seail_jax.envs.tasks.base import TORSO, Array, Readout, Sampler, Start, Task, flat

PREFIX = "dm_control/"

_STANDING_HEIGHT = 1.2
_WALKER_BODIES = 7
_QUADRUPED_EXTRAS = ("wall_px", "wall_py", "wall_nx", "wall_ny", "terrain")  # For other tasks.
# Where the quadruped's sensors are in `sensordata`.
_IMU, _VELOCIMETER, _TOE_FORCES = slice(0, 6), slice(6, 9), slice(9, 33)


def suite_folder() -> Path:
    """Where dm_control keeps its models. Importing it would start OpenGL."""
    package = importlib.util.find_spec("dm_control")
    if package is None or package.origin is None:
        raise InputError("DeepMind Control tasks need dm_control: add the `dmc` extra.")
    return Path(package.origin).parent / "suite"


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SuiteTask(Task):
    parts: tuple[ObservationPart, ...]
    speed: float
    """The speed that earns the full reward."""

    runs_on_mjx: ClassVar[bool] = False
    reads_afresh: ClassVar[bool] = True

    def stock_model(self) -> mujoco.MjModel:
        with quiet_mujoco():
            return mujoco.MjModel.from_xml_path(str(suite_folder() / self.xml))

    def spec(self, name: str) -> EnvSpec:
        return dataclasses.replace(super().spec(name), observation_parts=self.parts)

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        """Each limited joint anywhere in its range."""
        low, high = model.jnt_range.T
        anywhere = (low + high) / 2 + (high - low) / 2 * uniform(model.nq)
        return Start(np.where(model.jnt_limited, anywhere, model.qpos0), np.zeros(model.nv), {})


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Cheetah(_SuiteTask):
    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        return (state.derived["sensordata"][..., 0],)

    def reward(
        self, model: mujoco.MjModel, progress: Array, action: Array, stood: Array, *inputs: Array
    ) -> Array:
        return (inputs[0] / self.speed).clip(0, 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Walker(_SuiteTask):
    """Its `qpos` begins with the torso's height, distance and pitch."""

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        start = super().draw_start(model, uniform, normal)
        start.qpos[2] = np.pi * uniform(1)[0]
        return start

    def observed_parts(self, state: Readout) -> list[Array]:
        cosines_and_sines = flat(state.derived["xmat"][..., TORSO:, 0:3:2])
        return [cosines_and_sines, state.derived["xpos"][..., TORSO, 2:], state.qvel]

    def state_from(self, model: mujoco.MjModel, observation: Array) -> tuple[Array, Array]:
        orientations, (height,), qvel = np.split(observation, 2 * _WALKER_BODIES + np.arange(2))
        turns = np.append(1, orientations[::2] + 1j * orientations[1::2])  # The world's is 1.
        pitch, *bends = np.angle(turns[TORSO:] * turns[model.body_parentid[TORSO:]].conj())
        # The legs' joints turn about -y.
        return np.array([height - model.body_pos[TORSO, 2], 0, pitch, *np.negative(bends)]), qvel

    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        xpos, xmat, sensors = (state.derived[name] for name in self.reads)
        return xpos[..., TORSO, 2], xmat[..., TORSO, 8], sensors[..., 0]

    def reward(
        self, model: mujoco.MjModel, progress: Array, action: Array, stood: Array, *inputs: Array
    ) -> Array:
        height, uprightness, speed = inputs
        shortfall = np.maximum(1 - height / _STANDING_HEIGHT, 0)
        # A bell curve that has fallen to a tenth at half of the standing height.
        stance = (3 * 0.1 ** (2 * shortfall) ** 2 + (1 + uprightness) / 2) / 4
        return stance * (5 * (speed / self.speed).clip(0, 1) + 1) / 6 if self.speed else stance


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Quadruped(_SuiteTask):
    """It is dropped at any orientation, and observes only the tilt of that orientation."""

    shows_state: ClassVar[bool] = False

    def stock_model(self) -> mujoco.MjModel:
        with quiet_mujoco():
            scene = mujoco.MjSpec.from_file(str(suite_folder() / self.xml))
            rays = [x for x in scene.sensors if x.type == mujoco.mjtSensor.mjSENS_RANGEFINDER]
            unused = [scene.body("ball"), scene.site("target"), *map(scene.geom, _QUADRUPED_EXTRAS)]
            for element in [*rays, *unused]:
                scene.delete(element)
            return scene.compile()

    def column_names(self, model: mujoco.MjModel) -> list[str]:
        return [name for part in self.parts for name in numbered(part.name, part.size)]

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        """At the first whole centimetre of height at which nothing touches the floor."""
        data, turn = mujoco.MjData(model), normal(4)
        data.qpos[3:7] = turn / np.linalg.norm(turn)
        for centimetres in itertools.count():
            data.qpos[2] = centimetres / 100
            mujoco.mj_kinematics(model, data)
            mujoco.mj_collision(model, data)
            if not data.ncon:
                break
        return Start(data.qpos.copy(), np.zeros(model.nv), {})

    def observed_parts(self, state: Readout) -> list[Array]:
        act, xmat, sensors = (state.derived[name] for name in self.reads)
        body = [sensors[..., _VELOCIMETER], xmat[..., TORSO, 8:], sensors[..., _IMU]]
        forces = np.arcsinh(sensors[..., _TOE_FORCES])
        return [state.qpos[..., 7:], state.qvel[..., 6:], act, *body, forces]

    def reward_inputs(self, state: Readout) -> tuple[Array, ...]:
        _, xmat, sensors = (state.derived[name] for name in self.reads)
        return xmat[..., TORSO, 8], sensors[..., _VELOCIMETER.start]

    def reward(
        self, model: mujoco.MjModel, progress: Array, action: Array, stood: Array, *inputs: Array
    ) -> Array:
        uprightness, speed = inputs
        return (1 + uprightness) / 2 * ((1 + speed / self.speed) / 2).clip(0, 1)


_QUADRUPED = _Quadruped(
    xml="quadruped.xml",
    frame_skip=4,
    reads=("act", "xmat", "sensordata"),
    parts=(
        ObservationPart("egocentric_state", 44),
        ObservationPart("torso_velocity", 3),
        ObservationPart("torso_upright", 1),
        ObservationPart("imu", 6),
        ObservationPart("force_torque", 24),
    ),
    speed=0.5,
)

_WALKER = _Walker(
    xml="walker.xml",
    frame_skip=10,
    reads=("xpos", "xmat", "sensordata"),
    parts=(
        ObservationPart("orientations", 2 * _WALKER_BODIES),
        ObservationPart("height", 1),
        ObservationPart("velocity", 9),
    ),
    speed=0.0,
)

CONTROL_SUITE: dict[str, Task] = {
    f"{PREFIX}cheetah-run-v0": _Cheetah(
        xml="cheetah.xml",
        frame_skip=1,
        reads=("sensordata",),
        hidden_positions=1,
        settling_steps=200,
        parts=(ObservationPart("position", 8), ObservationPart("velocity", 9)),
        speed=10.0,
    ),
    f"{PREFIX}walker-stand-v0": _WALKER,
    f"{PREFIX}walker-walk-v0": dataclasses.replace(_WALKER, speed=1.0),
    f"{PREFIX}walker-run-v0": dataclasses.replace(_WALKER, speed=8.0),
    f"{PREFIX}quadruped-walk-v0": _QUADRUPED,
    f"{PREFIX}quadruped-run-v0": dataclasses.replace(_QUADRUPED, speed=5.0),
}
