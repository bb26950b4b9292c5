"""What a robot that follows a clip observes, and all of a step that is not physics.

The simulator and the forward model's imagined steps both run these functions.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.tracking.controller import DRIFT_SECONDS, Controller, Named, approach
from seail_jax.tracking.features import UNSENSED
from seail_jax.tracking.randomization import BODY, sensor_noise_std
from seail_jax.tracking.reference import CLOCK_SIZE

Array = Any

# In the order of `Observer.parts`, where each network's columns are neighbours.
POLICY_SEES = ("sensed", "last_action", "clock", "weights", "smoothed_command", "yaw_drift")
# Comparing errors with zero is the idea of ADD (Zhang et al., 2025).
DISCRIMINATOR_SEES = ("yaw_drift", "drift", "foot_error", "error")
CRITIC_SEES = ("clock", "weights", "smoothed_command", *DISCRIMINATOR_SEES, "command", "body")

_HORIZONTAL = slice(1, 3)  # The features of the forward and leftward speed.
# A fall is judged against the clips, so that a crouch or a bow in one does not count.
_FALLEN_HEIGHT = 0.6  # As a share of the lowest height of the clips.
_FALLEN_TILT = np.radians(60)  # Beyond the clips' greatest.
_BELOW_ANY_COSINE = -2.0  # For clips that tilt so far that no tilt is a fall.


@dataclasses.dataclass(frozen=True)
class Observer:
    """An observation is the robot's features as each network needs them, and a context.

    Attributes:
        noise: A factor on the usual noise of the sensors.
        min_height: The base's height above the floor at which it has fallen, if it is given.
    """

    controller: Controller
    noise: float = 0.0
    min_height: float | None = None

    @functools.cached_property
    def context(self) -> Parts:
        """What passes from step to step besides the physics: the controller's memory, and more.

        `drift` is the recent mean error of the forward and leftward speed. `push` comes before the
        next step. `offsets` are the encoders' errors. A delayed servo gets the `last_targets`.
        """
        joints, memory = len(self.controller.servos.kp), self.controller.memory.widths
        return Parts(
            **memory,
            drift=2,
            command=3,
            body=BODY.size,
            push=3,
            offsets=joints,
            last_targets=joints,
        )

    @functools.cached_property
    def parts(self) -> Parts:
        """`state` is the true features. `error` and `sensed` have the wanted ones subtracted."""
        size = self.controller.features.size
        own = {"state": size, "error": size, "sensed": size - UNSENSED, "clock": CLOCK_SIZE}
        widths = own | {"foot_error": self.controller.foot_jacobian.shape[1]} | self.context.widths
        return Parts(**{name: widths[name] for name in (*POLICY_SEES, *CRITIC_SEES, *widths)})

    def columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        """The indices of those parts. A fixed base has no feet, so a part may be empty."""
        return tuple(i for name in names for i in range(self.parts.size)[self.parts[name]])

    def column_names(self, joints: tuple[str, ...]) -> list[str]:
        """Such as `error[gyro.2]` and `sensed[angle.left_knee]`."""
        base = self.controller.features.column_names[: -2 * len(joints)]
        features = [name.replace("[", ".").rstrip("]") for name in base]
        features += [f"{kind}.{joint}" for kind in ("angle", "speed") for joint in joints]
        names = list(self.parts.column_names)
        for part, first in (("state", 0), ("error", 0), ("sensed", UNSENSED)):
            names[self.parts[part]] = [f"{part}[{name}]" for name in features[first:]]
        return names

    def observe(self, state: Array, context: Named, noise: Array) -> dict[str, Array]:
        """An observation's parts and the `wanted` features, from standardised features.

        Args:
            noise: A standard normal number for each sensor.
        """
        wanted = self.controller.wanted(context)
        sensed = state[..., UNSENSED:] + context["offsets"] @ self._offset_features
        senses = self.controller.senses(sensed + self._noise_std * noise, wanted)
        error = state - wanted
        errors = {"error": error, "foot_error": error @ self.controller.foot_jacobian}
        return {**context, **senses, **errors, "state": state, "wanted": wanted}

    def act(self, seen: Named, action: Array) -> tuple[Array, dict[str, Array]]:
        """The true joint angles that the servos aim at during a step, and the context after it.

        Args:
            seen: What `observe` gave before the step.
        """
        controller, wanted = self.controller, seen["wanted"]
        targets, delay = controller.targets(wanted, action), seen["body"][..., BODY["delay"]]
        applied = targets + delay * (seen["last_targets"] - targets) - seen["offsets"]
        sensed = seen["sensed"] + wanted[..., UNSENSED:]
        slip = seen["error"][..., _HORIZONTAL] * controller.reference.scale[_HORIZONTAL]
        drift = approach(
            seen["drift"], slip / controller.drift_unit[:2], controller.period / DRIFT_SECONDS
        )
        return applied, {
            **{name: seen[name] for name in ("command", "body", "offsets")},
            **controller.remember(seen, sensed, wanted, action, seen["command"]),
            "drift": drift,
            "push": 0 * seen["push"],
            "last_targets": targets,
        }

    def margin(self, state: Array) -> Array:
        """How far the robot is from having fallen, which it has below 0. Upright is about 0.4."""
        xp, controller = state.__array_namespace__(), self.controller
        part = controller.features.split(controller.reference.raw(state))
        lowest, usual, upright, least_cosine = self._fall_limits
        above = (part["height"][..., 0] - lowest) / usual
        return xp.minimum(above, part["gravity"] @ upright - least_cosine)

    @functools.cached_property
    def _fall_limits(self) -> tuple[float, float, np.ndarray, float]:
        reference, parts = self.controller.reference, self.controller.features
        poses = reference.raw(np.vstack([reference.standing, reference.table]))
        usual, gravity = float(poses[:, parts["height"]].min()), poses[:, parts["gravity"]]
        lowest = _FALLEN_HEIGHT * usual if self.min_height is None else self.min_height
        tilt = np.arccos((gravity @ gravity[0]).clip(-1, 1)).max() + _FALLEN_TILT
        least_cosine = float(np.cos(tilt)) if tilt < np.pi else _BELOW_ANY_COSINE
        return lowest, abs(usual), gravity[0], least_cosine

    @functools.cached_property
    def _noise_std(self) -> np.ndarray:
        servos, scale = self.controller.servos, self.controller.reference.scale
        return self.noise * sensor_noise_std(servos.unit) / scale[UNSENSED:]

    @functools.cached_property
    def _offset_features(self) -> np.ndarray:
        """What an offset of each encoder adds to the sensed features."""
        features, scale = self.controller.features, self.controller.reference.scale
        return (np.eye(features.size, dtype=np.float32) / scale)[features["angles"], UNSENSED:]
