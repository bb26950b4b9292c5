"""The network of the forward model that the policy learns through."""

import flax.linen as nn
from jax import Array

from seail_jax.networks.mlp import MLP, dense


class DynamicsNetwork(nn.Module):
    """SiLU layers beside a linear path: `[..., features]` to `[..., output_size]`.

    SiLU keeps the gradient smooth, and the linear path extrapolates to states that are new.
    """

    hidden_sizes: tuple[int, ...]
    output_size: int

    @nn.compact
    def __call__(self, x: Array) -> Array:
        layers = MLP(self.hidden_sizes, self.output_size, nn.silu, output_scale=0.1, name="mlp")
        return layers(x) + dense(self.output_size, scale=0.0, name="linear")(x)
