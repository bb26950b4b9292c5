"""The policy for a host simulator, which needs a few actions at a time and at once."""

import functools
from collections.abc import Callable

import jax
import numpy as np

from seail_jax.core.spec import EnvSpec
from seail_jax.core.static import Static
from seail_jax.networks.policy import Actor, act
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import to_task_units

# From raw observations and noise to actions in the task's units, not yet clipped.
HostPolicy = Callable[[np.ndarray, np.ndarray], np.ndarray]


def acts_row_by_row(network: PolicyNetwork) -> bool:
    """Whether an action has the same bits whichever other observations are passed with its own."""
    return network.body is None


def host_policy(spec: EnvSpec, network: PolicyNetwork, actor: Actor) -> HostPolicy:
    """`act` in NumPy, which is quicker than a call into XLA. A user's module stays in XLA."""
    if acts_row_by_row(network):
        return _in_numpy(spec, network, actor)
    compiled = functools.partial(_act, Static((spec, network)), jax.device_put(actor))
    return lambda observation, noise: np.asarray(compiled(observation, noise))


@jax.jit
def _act(shape: Static, actor: Actor, observation: np.ndarray, noise: np.ndarray) -> jax.Array:
    spec, network = shape.value
    return act(spec, network, actor, observation, noise)


def _in_numpy(spec: EnvSpec, network: PolicyNetwork, actor: Actor) -> HostPolicy:
    weights, (mean, scale, limit) = actor.params["params"], actor.normalizer
    hidden = [weights["mlp"][f"hidden_{index}"] for index in range(len(network.hidden_sizes))]
    output, log_std = weights["mlp"]["output"], weights.get("log_std", np.float32(0))
    spread = np.exp(log_std)

    def policy(observation: np.ndarray, noise: np.ndarray) -> np.ndarray:
        # A product for each row: BLAS rounds a whole matrix differently as its height changes.
        x = np.minimum(np.maximum((observation - mean) / scale, -limit), limit)[:, None]
        for layer in hidden:
            x = x @ layer["kernel"] + layer["bias"]
            x = np.maximum(x, 0) if network.squashed else np.tanh(x)
        x = (x @ output["kernel"])[:, 0] + output["bias"]
        if network.squashed and not network.discrete:
            centre, change = np.split(x, 2, axis=1)
            x = np.tanh(centre + np.exp(np.clip(log_std + change, -20, 2)) * noise)
        else:  # The largest of the logits plus Gumbel noise is a sample too.
            x += spread * noise
        return to_task_units(spec, actor.action_scale, x)

    return policy
