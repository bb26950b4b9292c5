"""EAIRL (Qureshi et al., 2019): AIRL whose potential is learnt as the agent's empowerment."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.core.batches import Metrics, Transitions
from seail_jax.core.descent import Loss, minibatches
from seail_jax.methods import adversarial, airl
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.distributions import Categorical, Distribution, Gaussian
from seail_jax.networks.mlp import MLP, Params


class EairlState(NamedTuple):
    reward: Trained  # g(s, a).
    inverse_model: Trained  # q(a | s, s').
    potential: Trained  # Phi(s).
    target_potential: Params
    iteration: Array


def init(problem: Problem, key: Array) -> EairlState:
    expert, start = problem.expert, functools.partial(adversarial.start, problem.config)
    airl_key, inverse_key = jax.random.split(key)
    params = airl.init_networks(problem, airl_key, state_only=False)
    steps = jnp.hstack([expert.observation, expert.next_observation])
    inverse_model = _inverse_network(problem).init(inverse_key, steps)
    potential = params["potential"]
    return EairlState(
        start(params["reward"]), start(inverse_model), start(potential), potential, jnp.int32(0)
    )


def reward(problem: Problem, state: EairlState, batch: Transitions) -> Array:
    """f, with Phi in place of its target, plus an entropy bonus, less a share of L_I.

    With an entropy weight of 1, the first two terms are the discriminator's logit. A gradient
    penalty keeps f smoother than `log pi`, so that logit would mostly reward a noisy policy.
    """
    config = problem.config.eairl
    params = {"reward": state.reward.params, "potential": state.potential.params}
    errors = information_errors(problem, state.inverse_model.params, params["potential"], batch)
    learnt = airl.advantage(problem, params, *batch.pairs, batch.next_observation, batch.terminated)
    surprise = -problem.log_prob(batch.pairs)
    return learnt + config.entropy_weight * surprise - config.information_weight * errors


def update(
    problem: Problem, state: EairlState, key: Array, batch: Transitions
) -> tuple[EairlState, Metrics]:
    config = problem.config
    reward_key, inverse_key, potential_key = jax.random.split(key, 3)

    def fit(loss: Loss, old: Trained, key: Array, steps: int) -> tuple[Trained, Metrics]:
        batches = minibatches(key, batch, steps, config.discriminator.batch_size)
        return adversarial.fit(config, loss, old, batches)

    def reward_loss(
        problem: Problem, params: Params, minibatch: Minibatch
    ) -> tuple[Array, Metrics]:
        fixed = {"potential": state.potential.params, "next_potential": state.target_potential}
        return airl.loss(problem, {"reward": params, **fixed}, minibatch)

    def inverse_loss(params: Params, steps: Transitions) -> tuple[Array, Metrics]:
        value = _inverse(problem, params, steps).cloning_loss(steps.action).mean()
        return value, {"inverse_loss": value}

    def potential_loss(params: Params, steps: Transitions) -> tuple[Array, Metrics]:
        value = information_errors(problem, inverse.params, params, steps).mean()
        return value, {"information_loss": value}

    learnt, metrics = adversarial.train(reward_loss, problem, state.reward, reward_key, batch)
    inverse, inverse_metrics = fit(
        inverse_loss, state.inverse_model, inverse_key, config.discriminator.steps
    )
    potential, potential_metrics = fit(
        potential_loss, state.potential, potential_key, config.eairl.potential_steps
    )
    iteration = state.iteration + 1
    when_due = functools.partial(jnp.where, iteration % config.eairl.target_period == 0)
    target = jax.tree.map(when_due, potential.params, state.target_potential)
    state = EairlState(learnt, inverse, potential, target, iteration)
    return state, metrics | inverse_metrics | potential_metrics


def information_errors(
    problem: Problem, inverse_model: Params, potential: Params, steps: Transitions
) -> Array:
    """L_I for each step: `(log q(a | s, s') - log pi(a | s) - Phi(s))^2`, at the action taken."""
    log_q = problem.log_prob(steps.pairs, _inverse(problem, inverse_model, steps))
    phi = adversarial.network(problem, potential, steps.observation)
    return jnp.square(log_q - problem.log_prob(steps.pairs) - phi)


def _inverse_network(problem: Problem) -> MLP:
    return MLP(problem.config.discriminator.hidden_sizes, problem.spec.action_size)


def _inverse(problem: Problem, params: Params, steps: Transitions) -> Distribution:
    inputs = jnp.hstack([steps.observation, steps.next_observation])
    output = jnp.asarray(_inverse_network(problem).apply(params, inputs))
    spec = problem.spec
    return Categorical(output, spec.choices) if spec.discrete else Gaussian(output, 0 * output)
