"""What a task declares about its own transitions, so that a forward model need not learn it."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
from jax import Array

_USUAL_CHANGE = 0.3  # A step changes a standardised column by about this much.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class KnownDynamics:
    """Splits a step into the physics, which a network predicts, and the rest, which is known.

    This base class knows nothing: the network predicts the whole observation, and whether the
    episode ends. All arrays are in the networks' units, with any leading axes. It is a pytree,
    whose large arrays pass into compiled programs as arguments.
    """

    @property
    def noise_size(self) -> int:
        """How many standard normal numbers `observe` takes."""
        return 0

    @property
    def tolerance(self) -> Any:
        """The errors in each column of a predicted `state` that count alike."""
        return 1.0

    @property
    def survival(self) -> Callable[[Any], Array] | None:
        """From an unpacked observation to the chance that its episode goes on. None learns it."""
        return None

    def predicted_size(self, state: Array) -> int:
        """The width of the `output` that `integrate` takes."""
        return state.shape[-1]

    def unpack(self, observation: Array) -> Any:
        """A pytree that the other methods take for the observation.

        Keeping the parts that no action affects in arrays of their own spares their gradients.
        """
        return observation

    def pack(self, parts: Any) -> Array:
        """The inverse of `unpack`."""
        return parts

    def disturb(self, observations: Array, key: Array) -> Array:
        """The `[rows, observation_size]` observations just before a mishap, such as a push."""
        return observations

    def state(self, parts: Any) -> Array:
        """The part of an observation that the network predicts."""
        return parts

    def control(self, parts: Any, action: Array) -> Array:
        """All else that the next state depends on."""
        return action

    def inputs(self, state: Array, control: Array) -> Array:
        """What the network is shown."""
        return state.__array_namespace__().concatenate([state, control], axis=-1)

    def integrate(self, state: Array, control: Array, output: Array) -> Array:
        """The next state, from the network's `output`."""
        return state + _USUAL_CHANGE * output

    def observe(self, parts: Any, action: Array, state: Array, noise: Array) -> Any:
        """The unpacked observation that follows `action`, if the physics leads to `state`."""
        return state
