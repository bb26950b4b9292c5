"""Trust-region policy optimisation: a natural-gradient step under a KL limit."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from seail_jax.config.groups import TrpoConfig
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.learners import critic
from seail_jax.learners.critic import Samples, WithCritic
from seail_jax.learners.interface import LearnerContext, Penalty
from seail_jax.networks.distributions import Distribution
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork

_VISITED_FOR_EACH_PENALISED = 5
_LEAST_SHARE_OF_FORECAST = 0.1

# From flat weights and `[samples, ...]` observations to a distribution for each sample.
FlatPolicy = Callable[[Array, Array], Distribution]


class _Trial(NamedTuple):
    """One step length that the line search has tried."""

    tries: Array
    weights: Array
    gain: Array
    kl: Array


def init(context: LearnerContext, key: Array) -> tuple[()]:
    """TRPO keeps nothing but the critic between steps."""
    return ()


def update(
    context: LearnerContext, state: WithCritic, key: Array, batch: Transitions, rewards: Array
) -> tuple[Params, WithCritic, Metrics]:
    critic_key, _ = jax.random.split(key)
    values, samples, value_metrics = critic.update(context, state[0], critic_key, batch, rewards)
    policy, metrics = policy_step(
        context.config.trpo, context.network, context.policy, samples, context.penalty
    )
    return policy, (values, ()), value_metrics | metrics


def policy_step(
    config: TrpoConfig,
    network: PolicyNetwork,
    params: Params,
    samples: Samples,
    penalty: Penalty | None = None,
) -> tuple[Params, Metrics]:
    """Maximises `mean(ratio * advantage) - penalty` subject to `mean KL(old || new) <= max_kl`."""
    weights, unflatten = ravel_pytree(params)

    def policy(weights: Array, observation: Array) -> Distribution:
        return network.distribution(unflatten(weights), observation)

    # In an accelerator's default precision, conjugate gradient would not see one linear operator,
    # and rounding alone would register as KL.
    with jax.default_matmul_precision("highest"):
        old = policy(weights, samples.observation)
        penalty_before = penalty.loss(params) if penalty else 0.0

        def measure(weights: Array) -> tuple[Array, Array]:
            gain, kl = _gain_and_kl(policy, old, samples, weights)
            if penalty:
                gain -= penalty.loss(unflatten(weights)) - penalty_before
            return gain, kl

        gradient, _ = jax.grad(measure, has_aux=True)(weights)
        fisher = fisher_operator(
            policy, weights, _fisher_observations(config, samples, penalty), config.damping
        )
        # Not the default start: on a CPU, XLA 0.10 can fuse a matrix product with constant zeros
        # into a reduction, which then returns garbage.
        start = 0 * gradient
        direction, _ = jax.scipy.sparse.linalg.cg(fisher, gradient, start, maxiter=config.cg_steps)
        # The length at which the quadratic model of the KL reaches the limit.
        length = jnp.sqrt(2 * config.max_kl / (jnp.vdot(direction, fisher(direction)) + 1e-20))
        step = length * direction
        weights, metrics = _line_search(config, measure, weights, step, jnp.vdot(gradient, step))
    return unflatten(weights), {**metrics, "entropy": old.entropy().mean()}


def fisher_operator(
    policy: FlatPolicy, weights: Array, observation: Array, damping: float
) -> Callable[[Array], Array]:
    """`v -> (F + damping I) v`, where F is the Hessian of the mean KL at `weights`.

    There F equals `J^T M J`, with J the Jacobian of the distribution's fields and M their own
    Fisher matrix. That takes one linearisation in all, and no second derivatives.
    """
    distribution, push_forward = jax.linearize(lambda w: policy(w, observation), weights)
    pull_back = jax.linear_transpose(push_forward, weights)

    def product(vector: Array) -> Array:
        (total,) = pull_back(distribution.fisher_product(push_forward(vector)))
        return total / len(observation) + damping * vector

    return product


def _fisher_observations(config: TrpoConfig, samples: Samples, penalty: Penalty | None) -> Array:
    """The observations of the Fisher matrix.

    Without the penalty's own, a step would overshoot wherever the agent does not yet go, and the
    line search would shrink it to nothing.
    """
    visited = samples.observation[:: config.fisher_stride]
    if penalty is None:
        return visited
    rows = jnp.arange(len(visited) // _VISITED_FOR_EACH_PENALISED) % len(penalty.observation)
    return jnp.concatenate([visited, penalty.observation[rows]])


def _gain_and_kl(
    policy: FlatPolicy, old: Distribution, samples: Samples, weights: Array
) -> tuple[Array, Array]:
    new = policy(weights, samples.observation)
    ratio_change = jnp.expm1(new.log_prob(samples.action) - old.log_prob(samples.action))
    return jnp.mean(ratio_change * samples.advantage), jnp.mean(old.kl(new))  # type: ignore[arg-type]


def _line_search(
    config: TrpoConfig,
    measure: Callable[[Array], tuple[Array, Array]],
    weights: Array,
    step: Array,
    forecast: Array,
) -> tuple[Array, Metrics]:
    """Takes the longest acceptable step, or none. `forecast` is the whole step's linear gain."""

    def acceptable(trial: _Trial) -> Array:
        gains = trial.gain > 0  # False for NaN too.
        if config.line_search == "kl":
            return gains & (trial.kl <= config.max_kl)
        expected = forecast * config.backtrack_ratio ** (trial.tries - 1)
        return gains & (trial.gain > _LEAST_SHARE_OF_FORECAST * expected)

    def try_shorter(trial: _Trial) -> _Trial:
        candidate = weights + config.backtrack_ratio**trial.tries * step
        return _Trial(trial.tries + 1, candidate, *measure(candidate))

    no_step = _Trial(jnp.zeros(()), weights, jnp.zeros(()), jnp.zeros(()))
    last = jax.lax.while_loop(
        lambda trial: ~acceptable(trial) & (trial.tries < config.backtracks), try_shorter, no_step
    )
    taken = jax.tree.map(functools.partial(jnp.where, acceptable(last)), last, no_step)
    return taken.weights, {"kl": taken.kl, "policy_gain": taken.gain, "step_tries": last.tries}
