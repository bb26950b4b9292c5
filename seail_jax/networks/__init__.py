"""Public. The paper's networks as Flax modules, used through `init` and `apply`.

Their defaults are the sizes of the `fast` preset. Only the names in `__all__` are public.

>>> import jax, jax.numpy as jnp
>>> encoder, states = StateEncoder(output_size=16), jnp.zeros((5, 11))
>>> encoder.apply(encoder.init(jax.random.key(0), states), states).shape
(5, 16)
"""

from seail_jax.networks.mlp import MLP, Discriminator, ValueNetwork
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.representation import ActionEncoder, ForwardModel, StateEncoder

__all__ = [
    "MLP",
    "ActionEncoder",
    "Discriminator",
    "ForwardModel",
    "PolicyNetwork",
    "StateEncoder",
    "ValueNetwork",
]
