"""What a forward model is told about a robot that follows a clip."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.parts import Parts
from seail_jax.tracking.controller import Named
from seail_jax.tracking.features import UNSENSED
from seail_jax.tracking.observations import Observer
from seail_jax.tracking.randomization import BODY
from seail_jax.tracking.reference import Reference

# About how much each standardised feature changes unforeseeably in a step.
_CHANGE = {
    "height": 0.2,
    "velocity": 0.3,
    "gravity": 0.2,
    "gyro": 0.7,
    "angles": 0.1,
    "speeds": 0.7,
}
_TYPICAL_SERVO_ERROR = 0.2  # Radians. It brings the network's inputs to a size of about 1.
_SOFTNESS_OF_FALLS = 0.03  # The width of the sigmoid that gives the fall test a gradient.
_LARGEST_FEATURE = 15.0  # In standardised units. Clipping there keeps a poor model's steps finite.


@dataclasses.dataclass(frozen=True)
class TrackingDynamics(KnownDynamics):
    """The network predicts the features alone, from the servos' errors and the drawn body.

    The clock, the clips, the delay and the fall test are known. The policy never sees the body.

    Attributes:
        push: The largest push that the robot gets in training, in m/s.
    """

    observer: Observer
    push: float = 0.0

    @property
    def noise_size(self) -> int:
        return self._features.size - UNSENSED

    @property
    def survival(self) -> Callable[[Array], Array]:
        return lambda state: jax.nn.sigmoid(self.observer.margin(state) / _SOFTNESS_OF_FALLS)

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
        return self._control.join({**parts, "targets": self.observer.act(parts, action)[0]})

    def inputs(self, state: Array, control: Array) -> Array:
        part, angles = self._control.split(control), self._features["angles"]
        error = (part["targets"] - self._reference.raw(state)[..., angles]) / self._error_unit
        return jnp.concatenate([self._pushed(state, control), error, part["body"]], axis=-1)

    def integrate(self, state: Array, control: Array, output: Array) -> Array:
        """Joint angles follow from the mean of the speeds before and after, plus a correction."""
        following = self._pushed(state, control) + self._change * output
        speeds, angles = self._features["speeds"], self._features["angles"]
        mean_speed = self._reference.raw((state + following) / 2)[..., speeds]
        turn = self.observer.controller.period * mean_speed / self._reference.scale[angles]
        turned = following[..., angles] + turn
        parts = [following[..., : angles.start], turned, following[..., speeds]]
        return jnp.concatenate(parts, axis=-1).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)

    def observe(self, parts: Named, action: Array, state: Array, noise: Array) -> Named:
        return self.observer.observe(state, self.observer.act(parts, action)[1], noise)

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
        return Parts(targets=len(self.observer.controller.servos.kp), body=BODY.size, push=3)

    @functools.cached_property
    def _change(self) -> np.ndarray:
        change = np.zeros(self._features.size, np.float32)
        for name, value in _CHANGE.items():
            change[self._features[name]] = value
        return change

    @functools.cached_property
    def _error_unit(self) -> np.ndarray:
        return _TYPICAL_SERVO_ERROR * self.observer.controller.servos.unit
