"""VAIL (Peng et al., 2019): GAIL through a noisy code that carries limited information."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax import losses
from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Transitions, concatenate
from seail_jax.core.descent import descent_step, repeat
from seail_jax.methods import adversarial
from seail_jax.methods.adversarial import Minibatch, Trained
from seail_jax.methods.interface import Problem
from seail_jax.networks.distributions import Gaussian
from seail_jax.networks.mlp import MLP, Discriminator, Params


class VailState(NamedTuple):
    discriminator: Trained
    multiplier: Array  # Beta, which lasts from one iteration to the next.


def init(problem: Problem, key: Array) -> VailState:
    config = problem.config
    encoder_key, head_key = jax.random.split(key)
    params = {
        "encoder": _encoder(config).init(encoder_key, jnp.hstack(problem.expert.pairs)),
        "head": _head(config).init(head_key, jnp.zeros(config.vail.latent_size)),
    }
    multiplier = jnp.asarray(config.vail.initial_multiplier, jnp.float32)
    return VailState(adversarial.start(config, params), multiplier)


def reward(problem: Problem, state: VailState, batch: Transitions) -> Array:
    params, pairs = state.discriminator.params, problem.as_demonstrated(batch).pairs
    return jax.nn.softplus(_pair_logits(problem.config, params, None, *pairs))


def update(
    problem: Problem, state: VailState, key: Array, batch: Transitions
) -> tuple[VailState, Metrics]:
    config = problem.config

    def step(state: VailState, minibatch: Minibatch) -> tuple[VailState, Metrics]:
        params, moments, metrics = descent_step(
            functools.partial(loss, config, state.multiplier),
            adversarial.optimizer(config),
            *state.discriminator,
            minibatch,
        )
        excess = metrics["information"] - config.vail.information_limit
        multiplier = jnp.maximum(state.multiplier + config.vail.multiplier_rate * excess, 0.0)
        return VailState(Trained(params, moments), multiplier), metrics | {"beta": multiplier}

    return repeat(step, state, adversarial.draw_minibatches(problem, key, batch, problem.expert))


def loss(
    config: Config, multiplier: Array, params: Params, minibatch: Minibatch
) -> tuple[Array, Metrics]:
    """GAIL's loss on sampled codes, plus `beta * (mean KL(code || N(0, I)) - limit)`."""
    agent, expert, key = minibatch
    noise_key, penalty_key = jax.random.split(key)
    code, agents = _code(config, params, *concatenate(agent.pairs, expert.pairs)), len(agent.action)
    noise = Gaussian.noise(noise_key, code.mean.shape)
    agent_logits, expert_logits = jnp.split(_logits(config, params, code.sample(noise)), [agents])
    divergence = code.kl(Gaussian(jnp.zeros(()), jnp.zeros(())))
    information = (divergence[:agents].mean() + divergence[agents:].mean()) / 2
    value = losses.gail(agent_logits, expert_logits)
    # With a penalty on the mean only, the encoder would hide its information in the variance.
    penalized_noise = noise[:agents] if config.vail.penalize_samples else None
    logits = functools.partial(_pair_logits, config, params, penalized_noise)
    penalty = adversarial.gradient_penalty(config, logits, penalty_key, agent.pairs, expert.pairs)
    total = value + multiplier * (information - config.vail.information_limit) + penalty
    metrics = adversarial.report(value, agent_logits, expert_logits)
    return total, metrics | {"information": information}


def _encoder(config: Config) -> MLP:
    """The discriminator's layers lie on either side of the code."""
    sizes = config.discriminator.hidden_sizes
    return MLP(sizes[: (len(sizes) + 1) // 2], 2 * config.vail.latent_size)


def _head(config: Config) -> Discriminator:
    return Discriminator(config.discriminator.hidden_sizes[len(_encoder(config).hidden_sizes) :])


def _logits(config: Config, params: Params, z: Array) -> Array:
    return jnp.asarray(_head(config).apply(params["head"], z))


def _code(config: Config, params: Params, *pairs: Array) -> Gaussian:
    output = jnp.asarray(_encoder(config).apply(params["encoder"], jnp.hstack(pairs)))
    return Gaussian(*jnp.split(output, 2, axis=-1))


def _pair_logits(config: Config, params: Params, noise: Array | None, *pairs: Array) -> Array:
    code = _code(config, params, *pairs)
    return _logits(config, params, code.mean if noise is None else code.sample(noise))
