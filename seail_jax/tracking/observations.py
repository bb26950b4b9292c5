"""What a robot that follows a clip observes, and all of a step that is not physics.

The simulator and the forward model's imagined steps both run these functions.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.tracking import terrain
from seail_jax.tracking.controller import DRIFT_SECONDS, Controller, Named, approach
from seail_jax.tracking.features import UNSENSED
from seail_jax.tracking.memory import remember
from seail_jax.tracking.randomization import body_parts, sensor_noise_std
from seail_jax.tracking.reference import Library

Array = Any

# Comparing errors with zero is the idea of ADD (Zhang et al., 2025).
DISCRIMINATOR_TERMS = ("yaw_drift", "drift", "foot_error", "error")

_HORIZONTAL = slice(1, 3)  # The features of the forward and leftward speed.
_UPRIGHT_MARGIN = 0.4  # That of a robot without an error. It sets how soft the test of a fall is.
_USUAL_RELIEF = 0.05  # Metres.
_NO_TILT = 1e-6  # The gradient of a square root is infinite at zero.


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
    def body(self) -> Parts:
        return body_parts(self.controller.servos)

    @functools.cached_property
    def context(self) -> Parts:
        """What passes from step to step besides the physics: the controller's memory, and more.

        `drift` is the recent mean error of the forward and leftward speed. `push` comes before the
        next step. `offsets` are the encoders' errors. A late servo gets the `last_targets`, or the
        `older_targets` from before those. `place` is where the robot is on uneven ground.
        """
        controller, joints = self.controller, len(self.controller.servos.kp)
        return Parts(
            **controller.memory.widths,
            drift=2,
            command=3,
            body=self.body.size,
            push=3,
            offsets=joints,
            last_targets=joints,
            older_targets=joints * (controller.terms.longest_delay > 1),
            place=terrain.PLACE.size * controller.knows_terrain,
        )

    @functools.cached_property
    def parts(self) -> Parts:
        """`state` is the true features. `error` and `sensed` have the wanted ones subtracted."""
        size, terms = self.controller.features.size, self.controller.terms
        widths = {
            "state": size,
            "error": size,
            "sensed": size - UNSENSED,
            "present": terms.present.shape[1],
            "ahead": terms.ahead.shape[1] * len(terms.steps_ahead),
            "foot_error": terms.foot_error.shape[1],
            **self.context.widths,
        }
        if self.controller.knows_terrain:  # Under each tip, then the incline and the size.
            widths["relief"] = self.controller.features.widths["tips"] // 3 + 3
        # In this order, each network's columns are neighbours.
        return Parts(**{name: widths[name] for name in (*terms.policy, *terms.critic, *widths)})

    def columns(self, names: tuple[str, ...]) -> tuple[int, ...]:
        """The indices of those parts. A fixed base has no feet, so a part may be empty."""
        return tuple(i for name in names for i in range(self.parts.size)[self.parts[name]])

    def column_names(self, joints: tuple[str, ...]) -> list[str]:
        """Such as `error[gyro.2]` and `sensed[angle.left_knee]`."""
        parts = self.controller.features
        features = [name.replace("[", ".").rstrip("]") for name in parts.column_names]
        for kind in ("angle", "speed"):
            features[parts[f"{kind}s"]] = [f"{kind}.{joint}" for joint in joints]
        names = list(self.parts.column_names)
        for part, first in (("state", 0), ("error", 0), ("sensed", UNSENSED)):
            names[self.parts[part]] = [f"{part}[{name}]" for name in features[first:]]
        return names

    def observe(
        self, library: Library, state: Array, context: Named, noise: Array
    ) -> dict[str, Array]:
        """An observation's parts and the `wanted` features, from standardised features.

        Args:
            noise: A standard normal number for each sensor.
        """
        controller = self.controller
        wanted, upcoming = (
            controller.wanted(library, context),
            controller.upcoming(library, context),
        )
        sensed = state[..., UNSENSED:] + context["offsets"] @ self._offset_features
        senses = controller.senses(sensed + self._noise_std * noise, wanted, upcoming)
        error = state - wanted
        errors = {"error": error, "foot_error": error @ controller.terms.foot_error}
        if controller.knows_terrain:
            errors |= self._on_terrain(context["place"], state, errors["foot_error"])
        return {**context, **senses, **errors, "state": state, "wanted": wanted}

    def applied(self, seen: Named, action: Array) -> Array:
        """The true joint angles that the servos aim at, after what `observe` gave as `seen`."""
        targets = self.controller.targets(seen["wanted"], action)
        steps = seen["body"][..., self.body["delay"]]
        late = steps.clip(max=1) * (seen["last_targets"] - targets)
        if self.context.widths["older_targets"]:
            late += (steps - 1).clip(min=0) * (seen["older_targets"] - seen["last_targets"])
        return targets + late - seen["offsets"]

    def next_context(self, library: Library, seen: Named, action: Array) -> dict[str, Array]:
        controller, wanted = self.controller, seen["wanted"]
        slip = seen["error"][..., _HORIZONTAL] * controller.reference.scale[_HORIZONTAL]
        drift = approach(
            seen["drift"], slip / controller.drift_unit, controller.period / DRIFT_SECONDS
        )
        return {
            **{name: seen[name] for name in ("command", "body", "offsets", "place")},
            **controller.advance(library, seen, seen["command"]),
            **remember(controller, seen, wanted, action),
            "drift": drift,
            "push": 0 * seen["push"],
            "last_targets": controller.targets(wanted, action),
            "older_targets": seen["last_targets"][..., : self.context.widths["older_targets"]],
        }

    def margin(self, actual: Array, wanted: Array, unevenness: Array = 0.0) -> Array:
        """How far the robot is from having fallen, which it has below 0. Features are in SI units.

        A fall is judged against the clip, so lying down with it is none.

        Args:
            unevenness: The metres by which the ground itself may put the height off, `[..., 1]`.
        """
        xp, terms = actual.__array_namespace__(), self.controller.terms
        own, goal = map(self.controller.features.split, (actual, wanted))
        height, (lowest, unit) = own["height"][..., 0], terms.lowest
        tilt = xp.sqrt(((own["gravity"] - goal["gravity"]) ** 2).sum(axis=-1) + _NO_TILT)
        sag = abs(own["height"] - goal["height"]) / (terms.slack[0] + unevenness / 2)
        off = xp.maximum(sag[..., 0], tilt / terms.slack[1])
        above = (height - (lowest if self.min_height is None else self.min_height)) / unit
        upright = own["gravity"] @ terms.upright[:3] - terms.upright[3]
        return xp.minimum(_UPRIGHT_MARGIN * (1 - off), xp.minimum(above, upright))

    def _on_terrain(self, place: Array, state: Array, foot_error: Array) -> dict[str, Array]:
        """Each tip's clearance counts from the ground below it, and the critic sees that ground."""
        controller, xp = self.controller, state.__array_namespace__()
        features, reference = controller.features, controller.reference
        heights = terrain.underfoot(place, reference.raw(state)[..., features["tips"]]).height
        depths = np.arange(heights.shape[-1]) + features["depths"].start
        deeper = (heights / reference.scale[depths]) @ controller.terms.foot_error[depths]
        part = terrain.PLACE.split(place)
        incline = terrain.level(place)[1] * terrain.TREAD * part["direction"][..., :2]
        relief = xp.concatenate([heights, incline, part["size"]], axis=-1) / _USUAL_RELIEF
        return {"foot_error": foot_error + deeper, "relief": relief}

    @functools.cached_property
    def _noise_std(self) -> np.ndarray:
        servos, scale = self.controller.servos, self.controller.reference.scale
        return (
            self.noise * sensor_noise_std(self.controller.features, servos.unit) / scale[UNSENSED:]
        )

    @functools.cached_property
    def _offset_features(self) -> np.ndarray:
        """What an offset of each encoder adds to the sensed features."""
        features, scale = self.controller.features, self.controller.reference.scale
        return (np.eye(features.size, dtype=np.float32) / scale)[features["angles"], UNSENSED:]
