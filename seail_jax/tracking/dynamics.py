"""What a forward model is told about a robot that follows a clip."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.parts import Parts
from seail_jax.robot.rotations import cross
from seail_jax.tracking import terrain
from seail_jax.tracking.controller import Controller, Named
from seail_jax.tracking.features import UNSENSED, feature_parts
from seail_jax.tracking.observations import Observer
from seail_jax.tracking.reference import Library, Reference
from seail_jax.tracking.terms import Terms

_TYPICAL_SERVO_ERROR = 0.2  # Radians. It brings the network's inputs to a size of about 1.
_SOFTNESS_OF_FALLS = 0.03  # The width of the sigmoid that gives the fall test a gradient.
_TOUCH_WIDTHS = (0.04, 0.01)  # Shares of the standing height: near the floor, and on it.
_EDGE_WIDTH = 0.03  # Likewise, near to the edge of a step.
_SLOPE = 0.2  # A typical one.
_NO_DISTANCE = 1e-6  # Keeps the direction to an edge finite on the edge itself.
_LARGEST_FEATURE = 15.0  # In spreads. Clipping there keeps a poor model's steps finite.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class TrackingDynamics(KnownDynamics):
    """The network predicts the features alone, from the servos' errors and the drawn body.

    The kinematics, clips, delay and fall test are known. The policy never sees the body.

    Attributes:
        push: The largest push that the robot gets in training, in m/s.
    """

    library: Library
    observer: Observer = dataclasses.field(metadata={"static": True})
    push: float = dataclasses.field(default=0.0, metadata={"static": True})

    @classmethod
    def of(cls, observer: Observer, push: float) -> Self:
        return cls(_on_device(observer.controller), observer, push)

    @property
    def noise_size(self) -> int:
        return self._features.size - UNSENSED

    @property
    def tolerance(self) -> np.ndarray:
        return self._terms.tolerance

    @property
    def survival(self) -> Callable[[Named], Array]:
        def chance(parts: Named) -> Array:
            actual, wanted = (self._reference.raw(parts[name]) for name in ("state", "wanted"))
            size = parts["place"][..., terrain.PLACE["size"]] if self._on_terrain else 0.0
            return jax.nn.sigmoid(self.observer.margin(actual, wanted, size) / _SOFTNESS_OF_FALLS)

        return chance

    def predicted_size(self, state: Array) -> int:
        return self._features["speeds"].stop

    def unpack(self, observation: Array) -> Named:
        parts = self.observer.parts.split(observation)
        return parts | {"wanted": parts["state"] - parts["error"]}

    def pack(self, parts: Named) -> Array:
        return self.observer.parts.join(parts)

    def disturb(self, observations: Array, key: Array) -> Array:
        """Pushes are spread evenly over a disc, as the real ones are."""
        turns, share = jax.random.uniform(key, (2, len(observations), 1))
        angle = 2 * jnp.pi * turns
        direction = jnp.concatenate([jnp.cos(angle), jnp.sin(angle), 0 * angle], axis=-1)
        push = self.push * jnp.sqrt(share) * direction
        return observations.at[:, self.observer.parts["push"]].set(push)

    def state(self, parts: Named) -> Array:
        return parts["state"]

    def control(self, parts: Named, action: Array) -> Array:
        return self._control.join({**parts, "targets": self.observer.applied(parts, action)})

    def inputs(self, state: Array, control: Array) -> Array:
        """A contact begins within millimetres, so nearness to the floor is shown by itself."""
        part, raw = self._control.split(control), self._features.split(self._reference.raw(state))
        error = (part["targets"] - raw["angles"]) / self._error_unit
        clearances, edges = raw["height"] - raw["depths"], list[Array]()
        if self._on_terrain:
            clearances, edges = self._terrain_inputs(part["place"], raw["tips"], clearances)
        clearances /= self._reference.standing_height
        touches = [jnp.tanh(clearances / width) for width in _TOUCH_WIDTHS]
        shown = self._pushed(state, control) / self._terms.spread
        return jnp.concatenate([shown, error, part["body"], *touches, *edges], axis=-1)

    def integrate(self, state: Array, control: Array, output: Array) -> Array:
        """Positions follow from the mean of the velocities before and after, plus a correction."""
        controller, size = self.observer.controller, output.shape[-1]
        features, period = feature_parts(len(controller.servos.kp)), controller.period
        mean, scale = self._reference.mean[:size], self._reference.scale[:size]
        before = self._reference.raw(self._pushed(state, control))[..., :size]
        after = before + self._terms.change[:size] * scale * output
        part, middle = features.split(after), features.split((before + after) / 2)
        part["angles"] += period * middle["speeds"]
        if controller.points is not None:  # The base's frame turns under its vectors.
            part["height"] -= period * (middle["gravity"] * middle["velocity"]).sum(-1)[..., None]
            for name in ("velocity", "gravity"):
                part[name] -= period * cross(middle["gyro"], middle[name])
            part["gravity"] /= jnp.linalg.norm(part["gravity"], axis=-1, keepdims=True)
        if self._on_terrain:
            place = control[..., self._control["place"]]
            later = terrain.moved(place, middle["velocity"], middle["gyro"], period)
            part["height"] -= terrain.level(later)[0] - terrain.level(place)[0]
        most = _LARGEST_FEATURE * self._terms.spread[:size] * scale
        return controller.standardised(features.join(part).clip(mean - most, mean + most))

    def observe(self, parts: Named, action: Array, state: Array, noise: Array) -> Named:
        context = self.observer.next_context(self.library, parts, action)
        if self._on_terrain:
            mean = self._features.split(self._reference.raw((parts["state"] + state) / 2))
            period = self.observer.controller.period
            place = terrain.moved(parts["place"], mean["velocity"], mean["gyro"], period)
            # A blind policy cannot choose where it meets an edge, so that gradient is only noise.
            context["place"] = jax.lax.stop_gradient(place)
        return self.observer.observe(self.library, state, context, noise)

    def _terrain_inputs(
        self, place: Array, tips: Array, clearances: Array
    ) -> tuple[Array, list[Array]]:
        """The points' heights above the ground below each, and where slopes and edges push them."""
        ground, height = terrain.underfoot(place, tips), self._reference.standing_height
        count, points = ground.height.shape[-1], self.observer.controller.points
        assert points is not None
        radii, width = points.radii[:count], _EDGE_WIDTH * height
        above = width * jax.nn.softplus((clearances[..., :count] + radii - ground.edge) / width)
        distance = jnp.sqrt(above**2 + ground.offset**2 + _NO_DISTANCE)
        part = terrain.PLACE.split(place)
        touch = jax.nn.sigmoid((radii - distance) / width) * (part["size"] > 0) / distance
        pushes = jnp.concatenate([2 * touch * ground.offset, terrain.level(place)[1] / _SLOPE], -1)
        sides = [pushes * part["direction"][..., axis, None] for axis in (0, 1)]
        below = ground.height @ np.eye(count, clearances.shape[-1], dtype=np.float32)
        return clearances - below, [
            *sides,
            2 * touch * above,
            part["size"] / (_SLOPE * terrain.TREAD),
        ]

    def _pushed(self, state: Array, control: Array) -> Array:
        velocity, size = self._features["velocity"], self._features.size
        push = control[..., self._control["push"]] / self._reference.scale[velocity]
        return state + jnp.pad(
            push, [*[(0, 0)] * (push.ndim - 1), (velocity.start, size - velocity.stop)]
        )

    @property
    def _features(self) -> Parts:
        return self.observer.controller.features

    @property
    def _reference(self) -> Reference:
        return self.observer.controller.reference

    @functools.cached_property
    def _control(self) -> Parts:
        joints = len(self.observer.controller.servos.kp)
        known = {name: self.observer.context.widths[name] for name in ("body", "push", "place")}
        return Parts(targets=joints, **known)

    @property
    def _on_terrain(self) -> bool:
        return self.observer.controller.knows_terrain

    @property
    def _terms(self) -> Terms:
        return self.observer.controller.terms

    @functools.cached_property
    def _error_unit(self) -> np.ndarray:
        return _TYPICAL_SERVO_ERROR * self.observer.controller.servos.unit


@functools.lru_cache(maxsize=1)
def _on_device(controller: Controller) -> Library:
    """One copy serves every program of a job. A NumPy array would be copied at each call."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(controller.library)
