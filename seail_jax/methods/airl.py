"""AIRL (Fu et al., 2018): a discriminator made of a reward, a potential and the policy."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax import losses
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.methods import adversarial
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params


def init(problem: Problem, key: Array) -> Trained:
    params = init_networks(problem, key, problem.config.airl.state_only)
    return adversarial.start(problem.config, params)


def init_networks(problem: Problem, key: Array, state_only: bool) -> Params:
    """The `potential` h, and g as a `state_reward` or as a `reward` of pairs."""
    pairs, (reward_key, potential_key) = problem.expert.pairs, jax.random.split(key)
    new = functools.partial(adversarial.init_network, problem)
    name, inputs = ("state_reward", pairs[:1]) if state_only else ("reward", pairs)
    return {name: new(reward_key, *inputs), "potential": new(potential_key, pairs.observation)}


def reward(problem: Problem, state: Trained, batch: Transitions) -> Array:
    """g, without the potential, and an entropy bonus."""
    learnt = _unshaped(problem, state.params, *batch.pairs)
    return learnt - problem.config.airl.entropy_weight * problem.log_prob(batch.pairs)


def advantage(
    problem: Problem,
    params: Params,
    observation: Array,
    action: Array,
    following: Array,
    terminated: Array,
) -> Array:
    """`f = g(s, a) + discount * h(s') - h(s)`, with h zero at a terminal state.

    h at s' takes the weights `next_potential`, if `params` has them.
    """
    network = functools.partial(adversarial.network, problem)
    later = network(params.get("next_potential", params["potential"]), following)
    return (
        _unshaped(problem, params, observation, action)
        + problem.config.value.discount * jnp.where(terminated, 0.0, later)
        - network(params["potential"], observation)
    )


def loss(problem: Problem, params: Params, minibatch: Minibatch) -> tuple[Array, Metrics]:
    """GAIL's loss on the logits `f - log pi(a | s)`, with the pairs' weights if they have any."""
    f, (agent, expert, key) = functools.partial(advantage, problem, params), minibatch
    agent_logits, expert_logits = (
        f(x.observation, x.action, x.next_observation, x.terminated) - problem.log_prob(x.pairs)
        for x in (agent, expert)
    )
    value = losses.gail(agent_logits, expert_logits, expert.weights)
    penalty = adversarial.gradient_penalty(
        problem.config,
        lambda observation, action, following: f(observation, action, following, jnp.bool(False)),
        key,
        (*agent.pairs, agent.next_observation),
        (*expert.pairs, expert.next_observation),
    )
    return value + penalty, adversarial.report(value, agent_logits, expert_logits)


update = functools.partial(adversarial.train, loss)


def _unshaped(problem: Problem, params: Params, observation: Array, action: Array) -> Array:
    if "state_reward" in params:
        return adversarial.network(problem, params["state_reward"], observation)
    return adversarial.network(problem, params["reward"], observation, action)
