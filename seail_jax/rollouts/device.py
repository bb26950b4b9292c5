"""Rollouts on a simulator written in JAX: one `lax.scan`, with resets inside it."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from seail_jax.core.placement import MemberMap
from seail_jax.core.static import Static
from seail_jax.envs.identity import identity_of
from seail_jax.envs.protocols import JaxEnv, Step
from seail_jax.networks.policy import Actor, act
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import as_applied
from seail_jax.rollouts.rollout import START_TRIES, Episodes, Plan, Rollout, is_finite, record


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Player:
    """The pure functions that run a plan for one member. It is a pytree."""

    env: Static[JaxEnv]
    network: Static[PolicyNetwork]
    length: Static[int]
    time_limit: Any
    first_age: Any
    noise_scale: Any

    @staticmethod
    def of(env: JaxEnv, network: PolicyNetwork, plan: Plan) -> "Player":
        return Player(
            Static(env, identity_of(env)), Static(network), Static(plan.length), *plan[1:4]
        )

    def start(self, key: Array) -> Episodes:
        """Fresh episodes."""
        return self._fresh(key)[0]._replace(age=jnp.asarray(self.first_age))

    def collect(self, actor: Actor, episodes: Episodes, key: Array) -> tuple[Episodes, Rollout]:
        """Takes the plan's steps, restarting episodes as they end."""
        env, network, length = self.env.value, self.network.value, self.length.value
        starts = episodes.starts

        def advance(
            episodes: Episodes, randomness: tuple[Array, Array]
        ) -> tuple[Episodes, Rollout]:
            noise, reset_key = randomness
            action = act(env.spec, network, actor, episodes.observation, noise)
            physics, observation, reward, terminated, *measured = jax.vmap(env.step)(
                episodes.physics, as_applied(env.spec, action)
            )
            reward = reward.astype(jnp.float32)
            outcome = Step(observation.astype(jnp.float32), reward, terminated.astype(bool), False)
            unknown = jnp.full(len(reward), jnp.nan)
            columns = [
                measured[0][name] if measured else unknown for name in env.spec.measure_names
            ]
            outcome = outcome._replace(measures=jnp.array(columns, jnp.float32).T)
            age = episodes.age + 1
            step = record(episodes.observation, action, outcome, age >= self.time_limit, None)
            continued = Episodes(physics, step.transitions.next_observation, age)
            restarted, bad_starts = self._fresh(reset_key, physics)
            if starts is not None:
                restarted = jax.vmap(functools.partial(_placed, env))(
                    restarted,
                    starts,
                    jax.random.split(jax.random.fold_in(reset_key, 1), len(starts)),
                )
            episodes = jax.vmap(_select)(step.ended, restarted, continued)
            return episodes, step._replace(bad_starts=bad_starts * step.ended)

        noise_key, reset_key = jax.random.split(key)
        noise = network.noise(noise_key, (length, len(self.noise_scale)))
        randomness = (noise * self.noise_scale[:, None], jax.random.split(reset_key, length))
        episodes, rollout = jax.lax.scan(advance, episodes._replace(starts=None), randomness)
        return episodes._replace(starts=starts), rollout

    def _fresh(self, key: Array, ended: Any = None) -> tuple[Episodes, Array]:
        keys = jax.random.split(key, len(self.first_age))
        reset = jax.vmap(functools.partial(_reset, self.env.value))
        physics, observation, failures = reset(keys, ended)
        return Episodes(physics, observation, jnp.zeros(len(keys), jnp.int32)), failures


class DeviceSampler:
    """The calls of `HostSampler`, for a `JaxEnv`."""

    def __init__(self, env: JaxEnv, network: PolicyNetwork, plan: Plan, chunk_size: int) -> None:
        self.plan, self.player = plan, Player.of(env, network, plan)
        self.start = MemberMap(Partial(Player.start, self.player), chunk_size)
        self.collect = MemberMap(Partial(Player.collect, self.player), chunk_size)

    def close(self) -> None:
        """Pure functions hold nothing to release."""


def _reset(env: Any, key: Array, ended: Any) -> tuple[Any, Array, Array]:
    """A start whose observation is finite, and how many before it were not.

    An environment with `draw_restart` is told in which state the last episode `ended`.
    """
    goes_on = ended is not None and hasattr(env, "draw_restart")
    reset = functools.partial(env.draw_restart, ended) if goes_on else env.reset

    @jax.jit  # Traced once, for both its shapes and its use.
    def draw(tries: Array) -> tuple[Any, Array]:
        physics, observation = reset(jnp.where(tries, jax.random.fold_in(key, tries), key))
        return physics, observation.astype(jnp.float32)

    def unusable(carry: tuple[Array, Any]) -> Array:
        tries, (_, observation) = carry
        return (tries == 0) | (~is_finite(observation) & (tries < START_TRIES))

    zero = jnp.int32(0)
    tries, (physics, observation) = jax.lax.while_loop(
        unusable,
        lambda carry: (carry[0] + 1, draw(carry[0])),
        (zero, jax.tree.map(jnp.zeros_like, draw.eval_shape(zero))),
    )
    # If none was usable, the next step counts as a blow-up.
    return physics, jnp.where(jnp.isfinite(observation), observation, 0.0), tries - 1


def _placed(env: Any, fresh: Episodes, starts: Array, key: Array) -> Episodes:
    """An episode from one of `starts`, or `fresh` if they are NaN."""
    start = jax.random.choice(key, starts)
    physics, observation = env.place(start)
    return _select(is_finite(start), Episodes(physics, observation, fresh.age), fresh)


def _select(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, condition), if_true, if_false)
