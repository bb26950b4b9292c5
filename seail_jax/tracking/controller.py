"""All that runs on the robot besides the policy's network: the clock, the clips and the targets.

These functions compute in the library of their arrays. Training runs them in NumPy or JAX, and
the export traces the very same ones into an ONNX graph.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.robot.imu import Imu
from seail_jax.robot.servos import Servos
from seail_jax.tracking.features import UNSENSED, feature_parts, yaw_rate
from seail_jax.tracking.reference import Reference, travel

Array = Any
Named = Mapping[str, Array]

# Forward speed, leftward speed and yaw rate that count as equally large.
COMMAND_UNIT = np.array([0.5, 0.5, 1.0], np.float32)
# Drift is the mean error of those three. A steady error is small beside the swings within a stride,
# but stands out in a mean over this many seconds.
DRIFT_SECONDS = 0.5
_DRIFT_UNIT, _STEERED_DRIFT_UNIT = (0.06, 0.12, 0.1), (0.036, 0.05, 0.06)  # m/s, m/s and rad/s.
_HEIGHT_OF_THOSE_UNITS = 0.3  # Metres, about that of the quadrupeds' bases.
BEYOND_THE_CLIPS = 1.15  # Commands go up to this many times a clip's velocity.

_BLEND_SECONDS = 0.25  # The time constant of starting, stopping and changing the gait.
_NEAR_A_CLIP = 0.25  # In command units. A clip serves a command this near to its own velocity.
_STEPPING_COMMAND = 0.2  # In command units. Below this, the stride fades into standing.
_NEARLY_FASTEST = 0.9  # Of the clips with this share of the top speed, the first counts as fastest.
_FALLBACK_RANK = np.float32(0.5)  # Below the rank of any clip that serves, which is at least 1.
_STEEP_RAMP = 1e3  # Between 0 and 1, a ramp with this slope stands in for a comparison.
# These keep quotients finite, for a robot that stands and for a clip that goes nowhere.
_LEAST_WEIGHT, _LEAST_SQUARED_SPEED = 1e-3, 1e-6
_LEAST_SQUARED_LENGTH = 1e-12  # The gradient of a square root is infinite at zero.


@dataclasses.dataclass(frozen=True, eq=False)
class Controller:
    """Features are standardised, and a memory of zeros is a robot that stands still.

    Attributes:
        period: Seconds between actions.
        floats: Whether the base is free.
        foot_jacobian: From errors of the features to those of the feet's heights. Only training
            needs it.
        command_limits: The lowest and highest command, `[2, 3]`. None if it is not steered.
        slopes: What a unit of each command adds to each row of the clips, `[rows, 3, features]`.
        centre: The `Skeleton.centre` that the features were measured at.
        imu: Where the robot measures its orientation and angular velocity. None is on the base.
    """

    reference: Reference
    servos: Servos
    period: float
    floats: bool
    foot_jacobian: np.ndarray
    command_limits: np.ndarray | None = None
    slopes: np.ndarray | None = None
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    imu: Imu | None = None

    def __eq__(self, other: object) -> bool:
        """By content, so that jobs and points with equal controllers share compiled programs."""
        return isinstance(other, Controller) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def arrays(self) -> dict[str, Any]:
        """All of it, under the names of a run's `controller.npz`."""
        own = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        reference, servos, imu = map(own.pop, ("reference", "servos", "imu"))
        own |= reference._asdict() | servos._asdict()
        if imu is not None:
            own |= {f"imu_{name}": values for name, values in imu._asdict().items()}
        return {name: values for name, values in own.items() if values is not None}

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        """The inverse of `arrays`."""
        return cls(
            Reference(*(arrays[name] for name in Reference._fields)),
            Servos(*(arrays[name] for name in Servos._fields)),
            float(arrays["period"]),
            bool(arrays["floats"]),
            arrays["foot_jacobian"],
            arrays.get("command_limits"),
            arrays.get("slopes"),
            tuple(arrays["centre"].tolist()),
            Imu(*(arrays[f"imu_{name}"] for name in Imu._fields)) if "imu_site" in arrays else None,
        )

    @functools.cached_property
    def features(self) -> Parts:
        return feature_parts(len(self.servos.kp))

    @functools.cached_property
    def memory(self) -> Parts:
        """Each clip's row and weight, the smoothed command, the last action and the yaw drift."""
        clips, joints = len(self.reference.lengths), len(self.servos.kp)
        return Parts(rows=clips, weights=clips, smoothed_command=3, last_action=joints, yaw_drift=1)

    @functools.cached_property
    def clip_commands(self) -> np.ndarray:
        """The command that each clip follows by itself, in command units, `[clips, 3]`."""
        clips = self.reference.clips
        return np.stack([travel(self.reference.raw(c)).mean(axis=0) for c in clips]) / COMMAND_UNIT

    @functools.cached_property
    def drift_unit(self) -> np.ndarray:
        """Following the command is the point of steering, so a drift then counts for more.

        A robot's steps slow with the square root of its height, as a pendulum's swings do, so less
        of their sway cancels in the mean.
        """
        unit = _DRIFT_UNIT if self.command_limits is None else _STEERED_DRIFT_UNIT
        slowness = max(self.reference.standing_height / _HEIGHT_OF_THOSE_UNITS, 1.0) ** 0.5
        return np.array(unit, np.float32) * np.array([1, slowness, slowness], np.float32)

    def wanted(self, memory: Named) -> Array:
        """The features that the robot should have now: a blend of standing and of the clips."""
        rows, weights, command = memory["rows"], memory["weights"], memory["smoothed_command"]
        xp = rows.__array_namespace__()
        table, standing = self.reference.table, self.reference.standing
        blend = standing
        for index, first in enumerate(self._first_rows):
            at = (rows[..., index] + first).astype(np.int32)
            weight = weights[..., index : index + 1]
            row = xp.take(table, at, axis=0)
            if self.slopes is not None:
                # It rises from zero together with the weights, so the quotient is the full command.
                total = weights @ np.ones((len(self._first_rows), 1), np.float32) + _LEAST_WEIGHT
                change = command / total - self.clip_commands[index]
                for axis in range(3):
                    slope = xp.take(self.slopes[:, axis], at, axis=0)
                    row = row + change[..., axis : axis + 1] * slope
            if self.floats and self.reference.loops:
                blend = blend + weight * (row - standing)
            else:  # The clip's timing matters, so only its first pose's offset fades in.
                blend = row + (1.0 - weight) * (standing - table[0])
        return blend

    def senses(self, sensed: Array, wanted: Array) -> dict[str, Array]:
        """What the policy sees besides its memory, from the features that hardware measures."""
        return {"sensed": sensed - wanted[..., UNSENSED:], "clock": wanted @ self.reference.clock}

    def targets(self, wanted: Array, action: Array) -> Array:
        """Joint targets in SI units: the action is an offset to the next wanted pose."""
        xp, raw, parts = action.__array_namespace__(), self.reference.raw(wanted), self.features
        pose = raw[..., parts["angles"]] + self.period * raw[..., parts["speeds"]]
        target = self.servos.holding(pose) + self.servos.unit * action
        return xp.minimum(xp.maximum(target, self.servos.lowest), self.servos.highest)

    def remember(
        self, memory: Named, sensed: Array, wanted: Array, action: Array, command: Array
    ) -> dict[str, Array]:
        """The next memory. `command` is in command units, and counts only if it is steered."""
        xp, reference = action.__array_namespace__(), self.reference
        rows = memory["rows"] + reference.strides.astype(np.float32)
        lengths = reference.lengths.astype(np.float32)
        if reference.loops:  # The half keeps a rounded quotient on the right side of 1.
            rows = rows - lengths * xp.floor((rows + 0.5) / lengths)
        else:
            rows = xp.minimum(rows, lengths - 1)
        turning = self._yaw_rate(sensed) - self._yaw_rate(wanted[..., UNSENSED:])
        blending, drifting = self.period / _BLEND_SECONDS, self.period / DRIFT_SECONDS
        return {
            "rows": rows,
            "weights": approach(memory["weights"], self.weights_for(command), blending),
            "smoothed_command": approach(memory["smoothed_command"], command, blending),
            "last_action": action,
            "yaw_drift": approach(memory["yaw_drift"], turning / self.drift_unit[2], drifting),
        }

    def weights_for(self, command: Array) -> Array:
        """All on the clip that serves `command`, or on none if that says to stand.

        A clip serves its own velocity and any share of it, and the slowest such clip comes first.
        The fastest serves every other command, since a long stride has the most room to change.
        """
        if self.command_limits is None:
            return np.ones(1, np.float32)
        xp, own = command.__array_namespace__(), self.clip_commands
        sizes, along = (own**2).sum(axis=1) + _LEAST_SQUARED_SPEED, command @ own.T
        share = xp.minimum(xp.maximum(along / sizes, 0.0), BEYOND_THE_CLIPS)
        length = _length(command)
        squared_gap = length * length - share * (2.0 * along - share * sizes)
        serves = xp.minimum(xp.maximum(_STEEP_RAMP * (_NEAR_A_CLIP**2 - squared_gap), 0.0), 1.0)
        speeds = abs(own[:, 0])
        fallback = np.arange(len(own)) == np.argmax(speeds >= _NEARLY_FASTEST * speeds.max())
        rank = 1 + np.argsort(np.argsort(-sizes)).astype(np.float32)
        chosen = (serves * rank + _FALLBACK_RANK * fallback).argmax(axis=-1)
        stepping = xp.minimum(length / _STEPPING_COMMAND, 1.0)
        return stepping * xp.take(np.eye(len(own), dtype=np.float32), chosen, axis=0)

    def _yaw_rate(self, sensed: Array) -> Array:
        imu = slice(UNSENSED, self.features["gyro"].stop)  # Gravity, then the gyro.
        raw = sensed[..., : imu.stop - UNSENSED] * self.reference.scale[imu]
        raw = raw + self.reference.mean[imu]
        return yaw_rate(raw[..., :3], raw[..., 3:])

    @functools.cached_property
    def _digest(self) -> bytes:
        contents = (np.asarray(values).tobytes() for values in self.arrays().values())
        return hashlib.sha256(b"".join(contents)).digest()

    @functools.cached_property
    def _first_rows(self) -> np.ndarray:
        return (np.cumsum(self.reference.lengths) - self.reference.lengths).astype(np.float32)


def approach(value: Array, goal: Array, rate: float) -> Array:
    """One step of a first-order low-pass filter."""
    return value + min(rate, 1.0) * (goal - value)


def _length(command: Array) -> Array:
    """`[..., 1]`."""
    squares = (command * command) @ np.ones((3, 1), np.float32)
    return command.__array_namespace__().sqrt(squares + _LEAST_SQUARED_LENGTH)
