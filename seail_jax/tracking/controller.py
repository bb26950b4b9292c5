"""All that runs on the robot besides the policy's network: the clips and the targets.

These functions compute in the library of their arrays. Training runs them in NumPy or JAX, and
the export traces the very same ones into an ONNX graph.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.parts import Parts
from seail_jax.robot.imu import Imu
from seail_jax.robot.servos import Servos
from seail_jax.tracking.commands import COMMAND_UNIT, clip_weights
from seail_jax.tracking.features import UNSENSED, feature_parts, with_points
from seail_jax.tracking.kinematics import Kinematics
from seail_jax.tracking.reference import Library, Reference, travel
from seail_jax.tracking.terms import Terms

Array = Any
Named = Mapping[str, Array]

# Drift is the mean error of the forward and leftward speed. A steady error is small beside the
# swings within a stride, but stands out in a mean over this many seconds.
DRIFT_SECONDS = 0.5
_HEIGHT_OF_DRIFT_UNITS = 0.3  # Metres, about that of the quadrupeds' bases.

_BLEND_SECONDS = 0.25  # The time constant of starting, stopping and changing the gait.
_LEAST_WEIGHT = 1e-3  # It keeps a quotient finite for a robot that stands.
_LONGEST_PLAY = 40.0  # Seconds. One fall ends a play, so longer ones would tell little of the rest.
_PREFIXES = {"reference": "", "servos": "", "terms": "terms_", "points": "points_", "imu": "imu_"}


@dataclasses.dataclass(frozen=True, eq=False)
class Controller:
    """Features are standardised, and a memory of zeros is a robot that stands still.

    Attributes:
        period: Seconds between actions.
        floats: Whether the base is free.
        points: Those whose places are among the features, if any are.
        command_limits: The lowest and highest command, `[2, 3]`. None if it is not steered.
        slopes: What a unit of each command adds to each row of the clips, `[rows, axes, features]`.
            Two more axes may add to that: for walking against a clip, and for any sidestep.
        centre: The `Robot.centre` that the features were measured at.
        imu: Where the robot measures its orientation and angular velocity. None is on the base.
    """

    reference: Reference
    terms: Terms
    servos: Servos
    period: float
    floats: bool
    points: Kinematics | None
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
        for name, prefix in _PREFIXES.items():
            if (group := own.pop(name)) is not None:
                own |= {prefix + field: values for field, values in group._asdict().items()}
        return {name: values for name, values in own.items() if values is not None}

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        """The inverse of `arrays`."""

        def group(name: str, kind: Any) -> Any:
            return kind(*(arrays[_PREFIXES[name] + field] for field in kind._fields))

        terms = group("terms", Terms)
        points = group("points", Kinematics) if "points_home" in arrays else None
        return cls(
            group("reference", Reference),
            terms._replace(
                policy=tuple(terms.policy.tolist()), critic=tuple(terms.critic.tolist())
            ),
            group("servos", Servos),
            float(arrays["period"]),
            bool(arrays["floats"]),
            points and points._replace(tips=int(points.tips)),
            arrays.get("command_limits"),
            arrays.get("slopes"),
            tuple(arrays["centre"].tolist()),
            group("imu", Imu) if "imu_site" in arrays else None,
        )

    @functools.cached_property
    def features(self) -> Parts:
        return feature_parts(len(self.servos.kp), self.points)

    @property
    def is_long(self) -> bool:
        """Whether there is too much motion to score it in whole plays from standing."""
        reference = self.reference
        is_brief = len(reference.spans) == 1 and len(reference.table) * self.period <= _LONGEST_PLAY
        return not (reference.loops or is_brief)

    @property
    def knows_terrain(self) -> bool:
        """Whether the critic and the forward model are told of uneven ground. The policy is not."""
        return "relief" in self.terms.critic

    @functools.cached_property
    def library(self) -> Library:
        return self.reference.library

    @functools.cached_property
    def memory(self) -> Parts:
        """Each track's row and weight, and what the policy remembers.

        `yaw_drift` sums up the error of the yaw rate, so it is how far the heading is off.
        """
        tracks, joints = len(self.reference.lengths), len(self.servos.kp)
        of_tracks = {"rows": tracks, "weights": tracks, "smoothed_command": 3}
        history, tips = self.terms.history.shape[1], self.features.widths["tips"]
        odometry = {"odometry": 3, "last_tips": tips} if "odometry" in self.terms.policy else {}
        odometry |= {"mean_odometry": 2} if "mean_odometry" in self.terms.policy else {}
        return Parts(**of_tracks, last_action=joints, yaw_drift=1, history=history, **odometry)

    def require_any_clips(self) -> None:
        """Refuses a policy that reads its own clips' phase, and not the wanted pose."""
        if self.points is None:
            raise InputError(
                "This run is from a release whose policies know only their own clips. Train it "
                "again."
            )

    def standardised(self, features: Array) -> Array:
        """The features of `features_of`, with those of the points added, in the networks' units."""
        return (with_points(self.points, features) - self.reference.mean) / self.reference.scale

    @functools.cached_property
    def clip_commands(self) -> np.ndarray:
        """The command that each clip follows by itself, in command units, `[clips, 3]`."""
        clips = self.reference.clips
        return np.stack([travel(self.reference.raw(c)).mean(axis=0) for c in clips]) / COMMAND_UNIT

    @functools.cached_property
    def drift_unit(self) -> np.ndarray:
        """A taller robot's steps are slower, as a pendulum is, so less of their sway cancels."""
        slowness = max(self.reference.standing_height / _HEIGHT_OF_DRIFT_UNITS, 1.0) ** 0.5
        return np.array(self.terms.drift, np.float32) * np.array([1, slowness], np.float32)

    def wanted(self, library: Library, memory: Named) -> Array:
        """The features that the robot should have now: a blend of standing and of the clips."""
        rows, weights, command = memory["rows"], memory["weights"], memory["smoothed_command"]
        xp = rows.__array_namespace__()
        table, standing = library.table, self.reference.standing
        blend = standing
        for index, first in enumerate(self._first_rows):
            at = (rows[..., index] + first).astype(np.int32)
            weight = weights[..., index : index + 1]
            row = xp.take(table, at, axis=0)
            if self.slopes is not None:
                # It rises from zero together with the weights, so the quotient is the full command.
                total = weights @ np.ones((len(self._first_rows), 1), np.float32) + _LEAST_WEIGHT
                change = command / total - self.clip_commands[index]
                against = -np.sign(self.clip_commands[index, 0]) * (command / total)[..., :1]
                change = xp.concatenate(
                    [change, xp.maximum(against, 0.0), abs(change[..., 1:2])], axis=-1
                )
                for axis in range(self.slopes.shape[1]):
                    slope = xp.take(self.slopes[:, axis], at, axis=0)
                    row = row + change[..., axis : axis + 1] * slope
            if self.floats and self.reference.loops:
                blend = blend + weight * (row - standing)
            else:  # The clip's timing matters, so only its first pose's offset fades in.
                blend = row + (1.0 - weight) * (standing - self.reference.table[0])
        return blend

    def upcoming(self, library: Library, memory: Named) -> list[Array]:
        """The features that it should have after each of `Terms.steps_ahead`."""
        xp, rows = memory["rows"].__array_namespace__(), memory["rows"]
        later = (self._later(library, rows, steps)[..., 0] for steps in self.terms.steps_ahead)
        return [xp.take(library.table, row.astype(np.int32), axis=0) for row in later]

    def senses(self, sensed: Array, wanted: Array, upcoming: list[Array]) -> dict[str, Array]:
        """What the policy sees besides its memory, from the features that hardware measures."""
        ahead = [each @ self.terms.ahead for each in upcoming] or [wanted[..., :0]]
        return {
            "sensed": sensed - wanted[..., UNSENSED:],
            "present": wanted @ self.terms.present,
            "ahead": wanted.__array_namespace__().concatenate(ahead, axis=-1),
        }

    def targets(self, wanted: Array, action: Array) -> Array:
        """Joint targets in SI units: the action is an offset to the next wanted pose."""
        xp, raw, parts = action.__array_namespace__(), self.reference.raw(wanted), self.features
        pose = raw[..., parts["angles"]] + self.period * raw[..., parts["speeds"]]
        target = self.servos.holding(pose) + self.servos.action_unit * action
        return xp.minimum(xp.maximum(target, self.servos.lowest), self.servos.highest)

    def advance(self, library: Library, memory: Named, command: Array) -> dict[str, Array]:
        """The tracks' next memory. `command` is in command units, and counts only if steered."""
        rate = self.period / _BLEND_SECONDS
        return {
            "rows": self._later(library, memory["rows"], 1),
            "weights": approach(memory["weights"], self.weights_for(command), rate),
            "smoothed_command": approach(memory["smoothed_command"], command, rate),
        }

    def weights_for(self, command: Array) -> Array:
        """Those that the tracks approach under `command`."""
        if self.command_limits is None:
            return np.ones(1, np.float32)
        return clip_weights(self.clip_commands, command)

    def _later(self, library: Library, rows: Array, steps: int) -> Array:
        xp, reference = rows.__array_namespace__(), self.reference
        later = rows + (steps * reference.strides).astype(np.float32)
        if not reference.loops:
            return xp.minimum(later, xp.take(library.last, rows.astype(np.int32), axis=0))
        lengths = reference.lengths.astype(np.float32)
        # The half keeps a rounded quotient on the right side of 1.
        return later - lengths * xp.floor((later + 0.5) / lengths)

    @functools.cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256()
        for values in self.arrays().values():
            digest.update(np.ascontiguousarray(values).data)
        return digest.digest()

    @functools.cached_property
    def _first_rows(self) -> np.ndarray:
        return (np.cumsum(self.reference.lengths) - self.reference.lengths).astype(np.float32)


def approach(value: Array, goal: Array, rate: float) -> Array:
    """One step of a first-order low-pass filter."""
    return value + min(rate, 1.0) * (goal - value)
