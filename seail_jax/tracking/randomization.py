"""How one episode's robot differs from the model: its body, its delay, its noise and its pushes."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import mujoco
import numpy as np

from seail_jax.config.randomization import RandomizationConfig
from seail_jax.core.errors import InputError
from seail_jax.core.parts import Parts
from seail_jax.robot.robot import Robot
from seail_jax.robot.servos import Servos
from seail_jax.tracking.features import UNSENSED

Array = Any
Range = tuple[float, float]

# Networks see an episode's body, so these keep the default ranges from being much above 1.
_BODY_UNIT = {"mass": 0.2, "centre": 0.05, "friction": 0.4, "gain": 0.2}
# The model's fields of a joint that hardware may hardly have, by their names in a drawn body.
_DOUBTED = {"damping": "dof_damping", "rubbing": "dof_frictionloss", "armature": "dof_armature"}
# Of the direction of gravity, and in rad/s, rad and rad/s.
_NOISE_STD = {"gravity": 0.02, "gyro": 0.1, "angles": 0.005, "speeds": 0.5}
_NOISE_STD |= {"tips": 0.004, "depths": 0.006}  # About what those give a limb, in metres.
_NOISE_ROWS = 1021  # A prime, so that every stride visits every row.
_FIRST_PUSH = (0.25, 1.0)  # When it may come, as a share of the interval between pushes.
# Adding the fractions of the golden ratio and of the root of 2 spreads later pushes evenly over
# directions and sizes, without another random draw.
_DIRECTION_STEP, _SIZE_STEP = 0.618, 0.414
_LEFT, _HALF_TURN = 0.25, 0.5  # Directions, in turns.

# A step catches a speed v by landing v * sqrt(height / g) ahead, which must be within its reach.
_GRAVITY, _STEP_OVER_HEIGHT = 9.81, 0.85
_PUSH_TIMES_HEIGHT = 0.61  # In m^2/s. A taller robot's steps are slower, so it gets less.
_PUSH_DECIMALS = 2  # The push becomes a setting, which a run records.


@dataclasses.dataclass(frozen=True)
class Randomization:
    """Ranges of factors and sizes, as in `RandomizationConfig`. The defaults change nothing.

    Attributes:
        sideways: Whether pushes come only from the left and the right.
    """

    mass: Range = (1.0, 1.0)
    centre: float = 0.0
    friction: Range = (1.0, 1.0)
    gain: Range = (1.0, 1.0)
    damping: Range = (1.0, 1.0)
    joint_offset: float = 0.0
    delay: float = 0.0
    max_delay: int = 1
    noise: float = 0.0
    push: Range = (0.0, 0.0)
    push_interval: float = RandomizationConfig.push_interval
    sideways: bool = False

    @staticmethod
    def of(config: RandomizationConfig) -> "Randomization":
        def factors(name: str) -> Range:
            low, high = (getattr(config, f"{end}_{name}") for end in ("min", "max"))
            if low > high:
                raise InputError(f"--randomize.min-{name} is above --randomize.max-{name}.")
            return low**config.strength, high**config.strength

        return Randomization(
            mass=factors("mass"),
            centre=config.strength * config.centre_of_mass,
            friction=factors("friction"),
            gain=factors("gain"),
            damping=factors("damping"),
            joint_offset=config.strength * config.joint_offset,
            delay=min(config.strength, 1.0) * config.delay,
            max_delay=config.max_delay,
            noise=config.strength * config.sensor_noise,
            push=(0.0, config.strength * (config.push or 0.0)),
            push_interval=config.push_interval,
        )

    @property
    def changes_model(self) -> bool:
        factors = {*self.mass, *self.friction, *self.gain, *self.damping}
        return bool(self.centre) or factors != {1.0}

    def draw_body(self, servos: Servos, uniform: Callable[[int], Array]) -> Array:
        """A vector of `body_parts`, given a sampler of U(-1, 1)."""
        parts = body_parts(servos)
        share = parts.split((uniform(parts.size) + 1) / 2)
        steps = np.arange(1, self.max_delay + 1) / self.max_delay  # Each delay is equally likely.
        departures = {
            "centre": _within((-self.centre, self.centre), share["centre"]),
            "delay": sum(1.0 * (share["delay"] < self.delay * step) for step in steps),
        }
        for name in ("mass", "friction", "gain", *_DOUBTED):
            ends = self.damping if name in _DOUBTED else getattr(self, name)
            departures[name] = _within(ends, share[name]) - 1
        return parts.join(departures) / _units(parts)

    def pushes(self, seed: Array, age: Array, period: float) -> Array:
        """The change of the base's velocity in its own frame at the step `age`, `[..., 3]`.

        Args:
            seed: Three numbers from U(0, 1) that the episode drew, `[..., 3]`.
        """
        xp, interval = seed.__array_namespace__(), max(round(self.push_interval / period), 1)
        since_first = age - xp.floor(_within(_FIRST_PUSH, seed[..., :1]) * interval)
        # The half keeps a rounded quotient on the right side of a whole number.
        count = xp.floor((since_first + 0.5) / interval)
        turns = (seed[..., 1:2] + _DIRECTION_STEP * count) % 1
        share = (seed[..., 2:] + _SIZE_STEP * count) % 1
        if self.sideways:
            turns = _LEFT + _HALF_TURN * (turns > _HALF_TURN)
        size = _within(self.push, xp.sqrt(share)) * (since_first == count * interval)
        angle = 2 * np.pi * turns
        return size * xp.concatenate([xp.cos(angle), xp.sin(angle), 0 * angle], axis=-1)


def body_parts(servos: Servos) -> Parts:
    """An episode's drawn values, as departures from the model."""
    doubted = {name: int(values.any()) for name, values in _doubted(servos).items()}
    return Parts(mass=1, centre=3, friction=1, gain=1, delay=1, **doubted)


def _doubted(servos: Servos) -> dict[str, np.ndarray]:
    values = servos.doubted_damping, servos.doubted_friction, servos.doubted_armature
    return dict(zip(_DOUBTED, values, strict=True))


def _units(body: Parts) -> np.ndarray:
    units = np.array([_BODY_UNIT.get(name, 1) for name in body.widths], "f")
    return units.repeat([*body.widths.values()])


def largest_push(height: float) -> float:
    """The change of speed that one step catches, for a base that stands `height` metres high."""
    within_reach = _STEP_OVER_HEIGHT * math.sqrt(_GRAVITY * height)
    return round(min(within_reach, _PUSH_TIMES_HEIGHT / height), _PUSH_DECIMALS)


def varied_fields(
    model: mujoco.MjModel, robot: Robot, servos: Servos, body: Array
) -> dict[str, Array]:
    """The model's fields for robots with the drawn `body`, with its leading axes.

    They include the constants that MuJoCo derives from masses, since MJX cannot derive them again.
    """
    parts = body_parts(servos)
    part = parts.split(body * _units(parts))
    mass = 1 + part["mass"] * robot.bodies
    is_base = (np.arange(model.nbody) == robot.base)[:, None]
    stiffer = part["gain"] * np.isin(np.arange(model.nactuator), servos.actuators)

    def scaled(values: np.ndarray, departure: Array, columns: list[int]) -> Array:
        return values * (1 + departure[..., None] * np.isin(np.arange(values.shape[1]), columns))

    fields = {
        "body_mass": model.body_mass * mass,
        "body_subtreemass": model.body_subtreemass * mass,
        "body_inertia": model.body_inertia * mass[..., None],
        "body_invweight0": model.body_invweight0 / mass[..., None],
        "dof_invweight0": model.dof_invweight0 / mass[..., model.dof_bodyid],
        "body_ipos": model.body_ipos + is_base * part["centre"][..., None, :],
        "geom_friction": scaled(model.geom_friction, part["friction"], [0]),
        # Explicit contact pairs ignore the friction of their geoms.
        "pair_friction": scaled(model.pair_friction, part["friction"], [0, 1]),
        "actuator_gainprm": scaled(model.actuator_gainprm, stiffer, [0]),
        "actuator_biasprm": scaled(model.actuator_biasprm, stiffer, [0, 1]),
    }
    driven = np.eye(model.nv)[list(robot.joint_qvel)]
    for name, values in _doubted(servos).items():
        if parts.widths[name]:
            fields[_DOUBTED[name]] = getattr(model, _DOUBTED[name]) + part[name] * (values @ driven)
    return fields


def sensor_noise_std(parts: Parts, unit: np.ndarray) -> np.ndarray:
    """For each feature that hardware measures, in SI units. `unit` is that of `Servos`."""
    std = np.zeros(parts.size, np.float32)
    for name, value in _NOISE_STD.items():
        std[parts[name]] = value * (unit if name in ("angles", "speeds") else 1)
    return std[UNSENSED:]


def standard_noise(seed: Array, age: Array, size: int) -> Array:
    """`[..., size]` standard normal numbers that depend only on the episode and its step.

    They come from a table, so that both back ends get them without a generator's state to save.
    """
    xp = seed.__array_namespace__()
    first, stride = (xp.floor(seed[..., i] * (_NOISE_ROWS - 1)).astype(np.int32) for i in (1, 2))
    row = (first + (1 + stride) * age[..., 0].astype(np.int32)) % _NOISE_ROWS
    return xp.take(_noise_table(size), row, axis=0)


@functools.cache
def _noise_table(size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_NOISE_ROWS, size), np.float32)


def _within(ends: Range, share: Array) -> Array:
    return ends[0] + (ends[1] - ends[0]) * share
