"""The policy for a host simulator, which needs a few actions at a time and at once."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from seail_jax.core.batches import take
from seail_jax.core.spec import EnvSpec
from seail_jax.core.static import Static
from seail_jax.networks.policy import Actor, act
from seail_jax.networks.policy_network import PolicyNetwork

# From raw observations and noise to actions in the task's units, not yet clipped. The rows hold
# equally many environments of each member in turn.
HostPolicy = Callable[[np.ndarray, np.ndarray], np.ndarray]


def acts_row_by_row(network: PolicyNetwork) -> bool:
    """Whether an action has the same bits whichever other observations are passed with its own."""
    return network.body is None


def host_policy(spec: EnvSpec, network: PolicyNetwork, actors: Actor) -> HostPolicy:
    """`act` for stacked `actors`, in NumPy, which is quicker than a call into XLA."""
    members = len(actors.normalizer.mean)
    by_member = (_in_numpy if acts_row_by_row(network) else _in_xla)(spec, network, actors)

    def policy(observation: np.ndarray, noise: np.ndarray) -> np.ndarray:
        rows = (members, -1, 1)
        action = by_member(
            observation.reshape(*rows, spec.observation_size),
            noise.reshape(*rows, spec.action_size),
        )
        return action.reshape(-1, *spec.action_shape)

    return policy


def _in_numpy(spec: EnvSpec, network: PolicyNetwork, actors: Actor) -> HostPolicy:
    """A product for each row: BLAS rounds a whole matrix differently as its height changes."""
    by_row = jax.tree.map(lambda x: x.reshape(len(x), *(1,) * (4 - x.ndim), *x.shape[1:]), actors)
    return functools.partial(act, spec, network, by_row)


def _in_xla(spec: EnvSpec, network: PolicyNetwork, actors: Actor) -> HostPolicy:
    """For a user's module. A call for each member keeps its bits apart from the others'."""
    shape, members = Static((spec, network)), range(len(actors.normalizer.mean))
    own = [functools.partial(_act, shape, jax.device_put(take(actors, row))) for row in members]
    return lambda observation, noise: np.stack([own[i](observation[i], noise[i]) for i in members])


@jax.jit
def _act(shape: Static, actor: Actor, observation: np.ndarray, noise: np.ndarray) -> jax.Array:
    spec, network = shape.value
    return act(spec, network, actor, observation, noise)
