"""Rollouts on a simulator written in JAX: one `lax.scan`, with resets inside it."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.placement import MemberMap
from seail_jax.envs.protocols import JaxEnv, Step
from seail_jax.networks.policy import Actor, PolicyNetwork, to_env_action
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout, record_step


class DeviceSampler:
    """The calls of `HostSampler`, for a `JaxEnv`."""

    def __init__(self, env: JaxEnv, network: PolicyNetwork, plan: Plan, chunk_size: int) -> None:
        self.plan = plan
        self.collect_one = functools.partial(collect, env, network, plan)
        self.start = MemberMap(functools.partial(start, env, plan), chunk_size)
        self.collect = MemberMap(self.collect_one, chunk_size)

    def close(self) -> None:
        """Pure functions hold nothing to release."""


def start(env: JaxEnv, plan: Plan, key: Array) -> Episodes:
    """One member's fresh episodes."""
    physics, observation = jax.vmap(env.reset)(jax.random.split(key, len(plan.first_age)))
    return Episodes(physics, observation.astype(jnp.float32), jnp.asarray(plan.first_age))


def collect(
    env: JaxEnv, network: PolicyNetwork, plan: Plan, actor: Actor, episodes: Episodes, key: Array
) -> tuple[Episodes, Rollout]:
    """One member's rollout."""

    def advance(episodes: Episodes, randomness: tuple[Array, Array]) -> tuple[Episodes, Rollout]:
        noise, reset_key = randomness
        action = network.act(actor, episodes.observation, noise)
        physics, observation, reward, terminated = jax.vmap(env.step)(
            episodes.physics, to_env_action(env.spec, action)
        )
        outcome = Step(observation, reward, terminated.astype(bool), truncated=False)
        step = record_step(episodes, action, outcome, plan.time_limit)
        continued = Episodes(physics, step.transitions.next_observation, episodes.age + 1)
        restarted = start(env, plan, reset_key)._replace(age=jnp.zeros_like(episodes.age))
        return jax.vmap(_select)(step.ended, restarted, continued), step

    noise_key, reset_key = jax.random.split(key)
    noise = network.noise(noise_key, (plan.length, len(plan.noise_scale)))
    randomness = (noise * plan.noise_scale[:, None], jax.random.split(reset_key, plan.length))
    return jax.lax.scan(advance, episodes, randomness)


def _select(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, condition), if_true, if_false)
