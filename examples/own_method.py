"""A method and a network from outside the package. Run `python own_method.py`.

From this folder, the command finds the method too:

    seail train --env InvertedPendulum-v4 --method own_method:least_squares --out runs/own
"""

import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

import seail_jax
from seail_jax import networks


class LeastSquares:
    """A discriminator that regresses to 1 on demonstrated pairs and to -1 on the agent's."""

    network, optimizer = networks.Discriminator((64, 64)), optax.adam(1e-3)

    def score(self, params, pairs):
        return self.network.apply(params, jnp.hstack([pairs.observation, pairs.action]))

    def init(self, problem, key):
        params = self.network.init(key, jnp.hstack(problem.expert.pairs))
        return params, self.optimizer.init(params)

    def reward(self, problem, state, batch):
        return jnp.maximum(1 - (self.score(state[0], batch) - 1) ** 2 / 4, 0)

    def update(self, problem, state, key, batch):
        def loss(params):
            expert, agent = self.score(params, problem.expert), self.score(params, batch)
            return jnp.mean((expert - 1) ** 2) + jnp.mean((agent + 1) ** 2)

        params, moments = state
        value, gradient = jax.value_and_grad(loss)(params)
        updates, moments = self.optimizer.update(gradient, moments)
        return (optax.apply_updates(params, updates), moments), {"squared_loss": value}


seail_jax.register_method("least_squares", LeastSquares())


class ResidualPolicy(nn.Module):
    """A linear controller, plus a small network's correction."""

    action_size: int

    @nn.compact
    def __call__(self, observation):
        linear = nn.Dense(self.action_size, kernel_init=nn.initializers.zeros)(observation)
        return linear + networks.MLP((32,), self.action_size, output_scale=0.1)(observation)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 150_000
    config = seail_jax.Config(env="InvertedPendulum-v4", method="least_squares", steps=steps)
    result = seail_jax.train(
        config.override({"seeds": 2, "cloning.warm_start": False}),
        components=seail_jax.Components(policy=ResidualPolicy(action_size=1)),
    )
    for member in result.members:
        before, after = member.metrics[0]["return"], member.returns.mean()
        print(f"seed {member.seed}: returns {before:.0f} at first, and now {after:.0f}")
