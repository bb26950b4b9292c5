"""Improving the policy by the gradient of its return in episodes that a forward model imagines."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from seail_jax.config.model import ModelConfig
from seail_jax.core.batches import Metrics, Transitions, merge_time_and_envs, take, until_first_end
from seail_jax.core.descent import is_used, muon, steps_taken
from seail_jax.core.randomness import draw
from seail_jax.learners import critic, forward_model
from seail_jax.learners.critic import CriticState, WithCritic
from seail_jax.learners.forward_model import ForwardModelState
from seail_jax.learners.interface import LearnerContext, blank_transitions
from seail_jax.learners.replay import Replay
from seail_jax.networks.mlp import Params

_CRITIC_STEPS = 2  # For each step of the policy.
_UNTIL_FARSIGHTED = 1 / 3  # Of the annealing. Balance is learnt while the steps are still large.


class ImaginationState(NamedTuple):
    """What the learner keeps besides the policy and the critic.

    Attributes:
        starts: The latest observations, and nothing else of their transitions.
        acting_policy: The policy from before the last update. It gathers the next batch, which a
            second core can therefore do during that update.
    """

    model: ForwardModelState
    starts: Replay
    optimizer: optax.OptState
    acting_policy: Params


class _Imagined(NamedTuple):
    """`[horizon, starts, ...]`. `mean_action` is the policy's, before noise and clipping."""

    observation: Array
    action: Array
    next_observation: Array
    mean_action: Array
    survival: Array


def init(context: LearnerContext, key: Array) -> ImaginationState:
    config, model = context.config.model, forward_model.init(context, key)
    capacity = max(config.start_buffer_size, context.config.rollout.batch_size)
    starts = Replay.empty(_observations_of(blank_transitions(context.spec, 1, 1)), capacity)
    return ImaginationState(model, starts, _optimizer(config).init(context.policy), context.policy)


def update(
    context: LearnerContext, states: WithCritic, key: Array, batch: Transitions, rewards: Array
) -> tuple[Params, WithCritic, Metrics]:
    """Fits the model to the batch, and improves the policy and the critic in its imagination."""
    settings, (values, state) = context.config.model, states
    model_key, start_key, policy_key = jax.random.split(key, 3)
    model, model_metrics = forward_model.update(context, state.model, model_key, batch)
    buffer = state.starts.adding(_observations_of(batch))
    drawn = buffer.sample(start_key, settings.policy_steps * settings.starts).observation
    push_key, share_key = jax.random.split(jax.random.fold_in(start_key, 1))
    pushed = jax.random.uniform(share_key, (len(drawn), 1)) < settings.pushed_starts
    drawn = jnp.where(pushed, context.dynamics.disturb(drawn, push_key), drawn)
    starts = drawn.reshape(settings.policy_steps, settings.starts, -1)
    # Some of the first imagined episodes start where real ones did, to be compared with them.
    paired = min(settings.starts, rewards.shape[1])
    starts = starts.at[0, :paired].set(batch.observation[0, :paired])

    # The policy learns in the model of the last iteration, so the two can be trained at once.
    step = functools.partial(_improve, context, state.model.params)
    (policy, optimizer, values), (metrics, imagined) = jax.lax.scan(
        step,
        (context.policy, state.optimizer, values),
        (jax.random.split(policy_key, settings.policy_steps), starts),
    )
    metrics = jax.tree.map(jnp.mean, metrics) | _return_gap(context, batch, imagined[0, :, :paired])
    waits = functools.partial(jnp.where, state.starts.size == 0)  # The model was still untrained.
    policy, optimizer = jax.tree.map(waits, (context.policy, state.optimizer), (policy, optimizer))
    state = ImaginationState(model, buffer, optimizer, context.policy)
    return policy, (values, state), model_metrics | metrics


def _return_gap(context: LearnerContext, batch: Transitions, imagined: Array) -> Metrics:
    """How far `[horizon, episodes]` imagined rewards are from those of the first real episodes."""
    real = take(batch, np.s_[: len(imagined), : imagined.shape[1]])
    counted = until_first_end(real)
    weights = counted * context.config.value.discount ** jnp.arange(len(counted))[:, None]
    real_rewards = context.reward(merge_time_and_envs(real)).reshape(counted.shape)
    real_return = (weights * real_rewards).sum(axis=0).mean()
    imagined_return = (weights * imagined[: len(counted)]).sum(axis=0).mean()
    return {"imagined_return": imagined_return, "return_gap": imagined_return - real_return}


def lambda_returns(rewards: Array, continues: Array, next_values: Array, decay: float) -> Array:
    """`G_t = r_t + c_t * ((1 - decay) * V(s_{t+1}) + decay * G_{t+1})`, ending in the last value.

    `continues` is the discount times the probability of going on. All arrays are `[time, ...]`.
    """
    chex.assert_equal_shape([rewards, continues, next_values])

    def step(later: Array, now: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        reward, goes_on, value = now
        total = reward + goes_on * ((1 - decay) * value + decay * later)
        return total, total

    return jax.lax.scan(step, next_values[-1], (rewards, continues, next_values), reverse=True)[1]


def imagine(
    context: LearnerContext, model: Params, policy: Params, key: Array, starts: Array
) -> _Imagined:
    """Plays the sampled policy in the model from `[starts, observation_size]`, with a gradient."""
    config, dynamics, actions = context.config, context.dynamics, context.network.action_size

    def step(parts: Any, noise: Array) -> tuple[Any, Any]:
        distribution = context.network.distribution(policy, dynamics.pack(parts))
        # Left to the gradient, the noise would vanish, and the model would learn no other actions.
        spread = jax.lax.stop_gradient(jnp.exp(distribution.log_std))
        action = _clipped(distribution.mean + spread * noise[:, :actions], context.action_bounds)
        inputs = dynamics.state(parts), dynamics.control(parts, action)
        state, ending = forward_model.predict(context, model, *inputs)
        if is_used(limit := config.model.gradient_limit):
            state = _without_outliers(state, limit)
        parts = dynamics.observe(parts, action, state, noise[:, actions:])
        return parts, (action, parts, distribution.mean, ending)

    shape = (config.model.horizon, len(starts), actions + dynamics.noise_size)
    noise = draw(jax.random.normal, key, shape)
    action, parts, mean, ending = jax.lax.scan(step, dynamics.unpack(starts), noise)[1]
    following, survival = dynamics.pack(parts), jax.nn.sigmoid(-ending)
    if dynamics.survival is not None:
        survival = dynamics.survival(parts)
    observation = jnp.concatenate([starts[None], following[:-1]])
    return _Imagined(observation, action, following, mean, survival)


def policy_loss(
    context: LearnerContext,
    model: Params,
    values: Params,
    policy: Params,
    key: Array,
    starts: Array,
    progress: Array | float = 1.0,
) -> tuple[Array, tuple[_Imagined, Array, Array]]:
    """Minus the mean lambda-return of the starts. Also the episodes, rewards and returns.

    Args:
        progress: The share of the annealing that is done. The discount's horizon grows with it.
    """
    config, imagined = context.config, imagine(context, model, policy, key, starts)
    shape, mean = imagined.survival.shape, imagined.mean_action
    ends = jnp.ones(shape, bool)
    steps = merge_time_and_envs(Transitions(*imagined[:3], ends, ~ends))
    rewards = context.reward(steps._replace(terminated=~steps.terminated)).reshape(shape)
    ending = context.ending_reward(steps).reshape(shape)
    costs = config.model.action_cost * jnp.square(mean).mean(axis=-1)
    changes = jnp.diff(mean, axis=0, prepend=mean[:1])
    costs += config.model.change_cost * jnp.square(changes).mean(axis=-1)
    earned = rewards - costs + (1 - imagined.survival) * jax.lax.stop_gradient(ending)
    discount = config.value.discount
    if is_used(shortening := config.model.shortsightedness):
        shortening *= jnp.maximum(1 - progress / _UNTIL_FARSIGHTED, 0.0)
        discount = jnp.maximum(1 - (1 - discount) / (1 - shortening), 0.0)
    returns = lambda_returns(
        config.value.reward_scale * earned,
        discount * imagined.survival,
        critic.predict(context, values, imagined.next_observation),
        config.value.gae_lambda,
    )
    loss = -returns[0].mean() / (config.value.reward_scale * config.model.horizon)
    if context.penalty:
        loss += context.penalty.loss(policy)
    return loss, (imagined, rewards, returns)


def _improve(
    context: LearnerContext,
    model: Params,
    carry: tuple[Params, optax.OptState, CriticState],
    inputs: tuple[Array, Array],
) -> tuple[tuple[Params, optax.OptState, CriticState], tuple[Metrics, Array]]:
    """One step of the policy, then the critic's on the same imagined episodes."""
    (policy, optimizer, values), config = carry, context.config.model
    loss = functools.partial(policy_loss, context, model, values.params)
    done = forward_model.progress(config, config.policy_steps, steps_taken(optimizer))
    gradient, (imagined, rewards, returns) = jax.grad(loss, has_aux=True)(policy, *inputs, done)
    change, optimizer = _optimizer(config).update(gradient, optimizer, policy)

    survived = jnp.cumprod(imagined.survival, axis=0)
    alive = jnp.concatenate([jnp.ones_like(survived[:1]), survived[:-1]])
    # Neighbouring steps teach the critic nearly the same, so it takes every other one.
    stride = 2 * _CRITIC_STEPS
    times = (jnp.arange(0, len(returns), stride) + jnp.arange(0, stride, 2)[:, None]) % len(returns)
    targets = take(critic.Targets(imagined.observation, returns, alive), times)
    values, metrics = critic.fit(context, values, targets)
    carry = optax.apply_updates(policy, change), optimizer, values
    return carry, (metrics | {"policy_gradient_norm": optax.tree.norm(gradient)}, rewards)


def _observations_of(batch: Transitions) -> Transitions:
    return Transitions(merge_time_and_envs(batch.observation), None, None, None, None)


def _optimizer(config: ModelConfig) -> optax.GradientTransformation:
    schedule = forward_model.schedule(config, config.policy_steps)
    return muon(config.policy_learning_rate, schedule, config.muon_iterations, config.weight_decay)


def _clipped(action: Array, bounds: tuple[Any, Any]) -> Array:
    """`clip`, but a loss's gradient still passes where it leads an action back within its bounds.

    Otherwise an action that is saturated, as many cloned ones are, would stay so for good.
    """

    @jax.custom_gradient
    def passed(action: Array, clipped: Array) -> tuple[Array, Callable[[Array], Any]]:
        excess = action - clipped
        return clipped, lambda slope: (jnp.where(slope * excess >= 0, slope, 0.0), 0 * slope)

    return passed(action, jax.lax.stop_gradient(jnp.clip(action, *bounds)))


@jax.custom_gradient
def _without_outliers(states: Array, limit: float) -> tuple[Array, Callable[[Array], Any]]:
    """The identity on `[episodes, size]`. No episode's gradient exceeds `limit` times the mean.

    Near a fall the gradient explodes, and one such episode would drown all the others.
    """

    def clipped(gradient: Array) -> tuple[Array, Array]:
        norms = jnp.linalg.norm(gradient, axis=-1, keepdims=True)
        return gradient * jnp.minimum(limit * norms.mean() / (norms + 1e-20), 1.0), jnp.zeros(())

    return states, clipped
