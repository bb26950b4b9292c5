"""A learner as a user would write it: REINFORCE, with only public names."""

import jax
import jax.numpy as jnp
import optax


class Reinforce:
    @staticmethod
    def init(context, key):
        return optax.adam(context.config.ppo.learning_rate).init(context.policy)

    @staticmethod
    def update(context, moments, key, batch, rewards):
        def accumulate(later, now):
            reward, ended = now
            total = reward + context.config.value.discount * jnp.where(ended, 0.0, later)
            return total, total

        steps = (rewards, batch.terminated | batch.truncated)
        returns = jax.lax.scan(accumulate, 0 * rewards[0], steps, reverse=True)[1]
        advantages = returns - returns.mean(axis=1, keepdims=True)

        def loss(policy):
            log_prob = context.network.apply(policy, batch.observation).log_prob(batch.action)
            return -jnp.mean(log_prob * advantages)

        optimizer = optax.adam(context.config.ppo.learning_rate)
        change, moments = optimizer.update(jax.grad(loss)(context.policy), moments)
        return optax.apply_updates(context.policy, change), moments, {"updates": moments[0].count}
