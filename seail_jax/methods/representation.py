"""SEAIL's Repr step, in the paper's form and in each form that its ablations try."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array

from seail_jax import losses
from seail_jax.config.representation import ReprConfig
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.descent import adam, descent_step, is_used, minibatches, repeat
from seail_jax.core.randomness import draw
from seail_jax.core.spec import EnvSpec
from seail_jax.losses._corruption import corrupt
from seail_jax.methods.interface import Problem
from seail_jax.networks.mlp import Params, pytorch_init
from seail_jax.networks.representation import ActionEncoder, ForwardModel, Predictor, StateEncoder

_Compare = Callable[..., Array]


class ReprState(NamedTuple):
    """What the Repr step trains.

    Attributes:
        encoders: By the names `state` and, for continuous actions, `action`.
        predictors: One for each of L_F, L_SC and L_AC that is BYOL or SimSiam.
        targets: A moving average of the encoders, if any of them is BYOL.
    """

    encoders: Params
    forward_model: Params
    predictors: Params
    targets: Params
    optimizer: optax.OptState


class Views(NamedTuple):
    """A minibatch's inputs to the encoders, each `[views, batch, features]`."""

    states: Array  # Observed, next and corrupted.
    actions: Array  # Observed and, for L_AC, corrupted.
    noise: Array  # The forward model's, `[batch, noise_size]`.


def init(problem: Problem, key: Array) -> ReprState:
    config, spec, forms = problem.config.repr, problem.spec, _loss_forms(problem)
    blank = Pairs(jnp.zeros((1, spec.observation_size)), jnp.zeros((1, spec.action_size)))
    state_key, action_key, forward_key, *predictor_keys = jax.random.split(key, 6)
    encoders = {"state": _state_encoder(problem).init(state_key, blank.observation)}
    if not problem.spec.discrete:
        encoders["action"] = _action_encoder(problem).init(action_key, blank.action)
    z = encode(problem, encoders, blank)
    noise = jnp.zeros((len(z.action), _noise_size(config)))
    forward_model = ForwardModel(config.forward_hidden_sizes).init(forward_key, *z, noise)
    if problem.config.weights.like_pytorch:
        own = {n: x for n, x in encoders.items() if f"{n}_encoder" in problem.components.given}
        encoders = pytorch_init(state_key, encoders, has_head=False) | own
        forward_model = pytorch_init(forward_key, forward_model, has_head=False)
    predictors = {
        term: Predictor(config.predictor_size).init(key, z.action if term == "action" else z[0])
        for (term, form), key in zip(forms.items(), predictor_keys, strict=False)
        if form in ("byol", "simsiam")
    }
    targets = encoders if "byol" in forms.values() else {}
    moments = adam(config.learning_rate).init((encoders, forward_model, predictors))
    return ReprState(encoders, forward_model, predictors, targets, moments)


def encode(problem: Problem, encoders: Params, pairs: Pairs) -> Pairs:
    """The embeddings of states and of actions. Discrete actions stay one-hot."""
    z_state = encode_states(problem, encoders, pairs.observation)
    if problem.spec.discrete:
        return Pairs(z_state, pairs.action)
    return Pairs(z_state, _action_encoder(problem).apply(encoders["action"], pairs.action))


def encode_states(problem: Problem, encoders: Params, observation: Array) -> Array:
    return jnp.asarray(_state_encoder(problem).apply(encoders["state"], observation))


def update(
    problem: Problem, state: ReprState, key: Array, batch: Transitions
) -> tuple[ReprState, Metrics]:
    config = problem.config.repr
    means = jax.tree.map(lambda x: x.mean(axis=0), batch.pairs)

    def step(state: ReprState, inputs: tuple[Array, Transitions]) -> tuple[ReprState, Metrics]:
        params, moments, metrics = descent_step(
            functools.partial(loss, problem, state.targets),
            adam(config.learning_rate),
            (state.encoders, state.forward_model, state.predictors),
            state.optimizer,
            draw_views(problem, means, *inputs),
        )
        targets = state.targets and optax.incremental_update(
            params[0], state.targets, 1 - config.target_decay
        )
        return ReprState(*params, targets, moments), metrics

    batch_key, view_key = jax.random.split(key)
    batches = minibatches(batch_key, batch, config.steps, config.batch_size)
    return repeat(step, state, (jax.random.split(view_key, config.steps), batches))


def draw_views(problem: Problem, means: Pairs, key: Array, batch: Transitions) -> Views:
    """The views of a minibatch. `means` are those of the whole iteration."""
    config = problem.config.repr
    state_key, action_key, noise_key = jax.random.split(key, 3)

    def corrupted(key: Array, x: Array, mean: Array, rate: float, ranged: bool) -> Array:
        share = jax.random.uniform(jax.random.fold_in(key, 2)) if ranged else 1.0
        return corrupt(key, x, rate * share, config.corruption, mean)

    state_rate = (config.state_corruption, config.ranged_state_corruption)
    states = [batch.observation, batch.next_observation]
    states.append(corrupted(state_key, batch.observation, means.observation, *state_rate))
    actions = [batch.action]
    if "action" in _loss_forms(problem):
        action_rate = (config.action_corruption, config.ranged_action_corruption)
        actions.append(corrupted(action_key, batch.action, means.action, *action_rate))
    noise = draw(jax.random.normal, noise_key, (len(batch.action), _noise_size(config)))
    return Views(jnp.stack(states), jnp.stack(actions), noise)


def loss(
    problem: Problem, targets: Params, params: tuple[Params, Params, Params], views: Views
) -> tuple[Array, Metrics]:
    """L_SS, the weighted sum of L_F, L_SC and L_AC."""
    config, (encoders, forward_model, predictors) = problem.config.repr, params
    inputs = Pairs(views.states, views.actions)
    online = encode(problem, encoders, inputs)  # Each encoder takes all its views in one pass.
    slow = encode(problem, targets, inputs) if targets else online
    total, terms = jnp.zeros(()), {}
    for term, form in _loss_forms(problem).items():
        own = getattr(problem.components, f"{term}_loss")
        compare = own or functools.partial(_compare, config, form, predictors.get(term))
        others = slow if form == "byol" else online
        if term == "forward":
            value = _forward(config, form, compare, forward_model, online, others, views.noise)
        elif term == "state":
            value = _both_ways(form, compare, online.observation[::2], others.observation[::2])
        else:
            value = _both_ways(form, compare, online.action, others.action)
        terms[f"{term}_loss"] = value
        total += getattr(config, f"{term}_weight") * value
    return total, terms


def _forward(
    config: ReprConfig,
    form: str,
    compare: _Compare,
    model: Params,
    online: Pairs,
    others: Pairs,
    noise: Array,
) -> Array:
    z, z_next, z_corrupted = online.observation
    start = z_corrupted if config.forward_input == "corrupted" else z
    network = ForwardModel(config.forward_hidden_sizes)
    predicted = jnp.asarray(network.apply(model, start, online.action[0], noise))
    if form == "own":
        return compare(predicted, z, z_next)
    if form != "simclr":
        return compare(predicted, others.observation[1])
    return losses.forward_info_nce(
        predicted, z, z_next, config.temperature, include_positive=config.include_positive
    )


def _compare(config: ReprConfig, form: str, predictor: Params, z: Array, other: Array) -> Array:
    if form == "mse":
        return losses.state_consistency(z, other)
    if form == "barlow":
        return losses.barlow_twins(z, other, config.off_diagonal_weight)
    if form == "vicreg":
        return losses.vicreg(z, other)
    predicted = jnp.asarray(Predictor(config.predictor_size).apply(predictor, z))
    return (losses.byol if form == "byol" else losses.simsiam)(predicted, other)


def _both_ways(form: str, compare: _Compare, z: Array, others: Array) -> Array:
    """Compares two views. BYOL adds up its two directions, and SimSiam averages them."""
    one_way = compare(z[0], others[1])
    if form not in ("byol", "simsiam"):
        return one_way
    return (one_way + compare(z[1], others[0])) / (2 if form == "simsiam" else 1)


def terms_in_use(config: ReprConfig, spec: EnvSpec) -> list[str]:
    """Those of L_F, L_SC and L_AC that apply to this task and have a weight."""
    corrupts_actions = not spec.discrete and spec.action_size >= config.min_action_size
    terms = ("forward", "state", "action") if corrupts_actions else ("forward", "state")
    return [term for term in terms if is_used(getattr(config, f"{term}_weight"))]


def _loss_forms(problem: Problem) -> dict[str, str]:
    """The form of each term that is in use. That of a user's loss is `own`."""
    config, own = problem.config.repr, problem.components.given
    return {
        term: "own" if f"{term}_loss" in own else getattr(config, f"{term}_loss")
        for term in terms_in_use(config, problem.spec)
    }


def _noise_size(config: ReprConfig) -> int:
    return config.noise_size if config.forward_input == "noise" else 0


def _state_encoder(problem: Problem) -> Any:
    config = problem.config.repr
    sizes = (config.state_hidden_sizes, config.state_embedding_size)
    activation = getattr(nn, problem.config.discriminator.activation)
    return problem.module("state_encoder", StateEncoder(*sizes, activation))


def _action_encoder(problem: Problem) -> Any:
    config = problem.config.repr
    sizes = (config.action_channels, config.action_embedding_size, config.action_kernel_size)
    return problem.module("action_encoder", ActionEncoder(*sizes))
