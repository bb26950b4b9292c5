"""From `Demonstrations`, which may be traced, to what a method is shown of them."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.algorithms import absorbing
from seail_jax.config.groups import InputConfig
from seail_jax.config.runs import Config
from seail_jax.core.batches import take
from seail_jax.core.errors import InputError
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.endings import episode_ends, may_terminate, with_endings
from seail_jax.demos.ranking import rank_episodes
from seail_jax.methods.interface import Demonstrated, Ranked
from seail_jax.methods.registry import Need, require_actions_or_optional
from seail_jax.networks.units import (
    ActionScale,
    Normalizer,
    action_bounds,
    as_applied,
    scale_of_bounds,
)

_TOO_WIDE = 10  # Bounds this many times the demonstrated actions are only placeholders.


class ImitationState(NamedTuple):
    """What a seed imitates, and its method's state.

    Attributes:
        endings: None if none is demonstrated.
        goal: Which columns of the observation hold a goal, if any do.
    """

    expert: Demonstrated
    ranked: Ranked | None
    endings: absorbing.Endings | None
    method: Any = ()
    goal: Array | None = None


def find_endings(
    config: Config,
    spec: EnvSpec,
    demos: Demonstrations,
    normalizer: Normalizer,
    expert: Demonstrated,
) -> absorbing.Endings | None:
    """`expert` holds the same pairs as `demos`, normalised."""
    if not (config.endings.learn and may_terminate(demos, config.read.endings)):
        return None
    marked = with_endings(demos, spec.max_episode_steps, config.read.endings).arrays
    # One pair of a demonstrator that falls, if taken for optimal, would make falls pay.
    rates = marked["termination_rates"] * expert.label_weights
    terminal = normalizer(jnp.asarray(marked["terminal_observations"]))
    return absorbing.summarize(rates, terminal, expert.observation, spec.discriminator_columns)


def as_pairs(
    config: Config, spec: EnvSpec, needs: tuple[Need, ...], demos: Demonstrations
) -> Demonstrated:
    """Only what the method needs, still in the task's units. The rewards stop here."""
    require_actions_or_optional(config, demos)
    wanted = ((spec.observation_size,), spec.action_shape or (1,))
    actions = wanted[1] if demos.actions is None else demos.actions.shape[1:]
    if (found := (demos.observations.shape[1:], actions)) != wanted:
        raise InputError(
            f"{spec.name} needs observations and actions whose rows have the shapes {wanted}, "
            f"not {found}."
        )
    count = len(demos.observations)
    action = jnp.zeros((count, 0))
    if demos.actions is not None:
        action = as_applied(spec, jnp.reshape(demos.actions, (count, *spec.action_shape)))
    pairs = Demonstrated(jnp.asarray(demos.observations), action)
    if "labels" in needs:
        labels = jnp.ones(count) if demos.confidences is None else demos.confidences
        pairs = pairs._replace(labelled=~jnp.isnan(labels), confidence=jnp.nan_to_num(labels))
    if "next states" not in needs:
        return pairs
    terminated = jnp.zeros(count, bool) if demos.terminated is None else demos.terminated
    pairs = pairs._replace(next_observation=demos.next_observations, terminated=terminated)
    if demos.next_observations is not None:
        return pairs
    if demos.terminated is None or not demos.consecutive:
        raise InputError(
            f"{config.method} needs next observations, and there are neither next_observations "
            "nor marks of where episodes end."
        )
    # Shapes are fixed, so other rows stand in for those that nothing follows.
    last = jnp.asarray(episode_ends(demos))
    rows = jnp.argsort(last, stable=True)[jnp.arange(count) % jnp.maximum(count - last.sum(), 1)]
    return take(pairs._replace(next_observation=jnp.roll(pairs.observation, -1, axis=0)), rows)


def fit_normalizer(config: InputConfig, observation: Array, view: ObservationFilter) -> Normalizer:
    normalizer = Normalizer.identity(observation.shape[1])
    if config.normalize:
        # Without the shift, rounding would give a huge constant column a spread, or overflow.
        shifted = observation - observation[0]
        spread = shifted.std(axis=0)
        if view.least_spread is not None:
            spread = jnp.maximum(spread, view.least_spread)
        mean = observation[0] + shifted.mean(axis=0)
        normalizer = Normalizer(mean, spread + config.std_offset, jnp.float32(config.limit))
    if view.kept is None and view.unmixing is None:
        return normalizer
    with jax.default_matmul_precision("highest"):
        projection = view.clean(jnp.diag(normalizer.scale))
        if config.normalize and view.unmixing is not None:
            projection @= _whitening(config, view, view.clean(observation - normalizer.mean))
        else:
            projection /= normalizer.scale
    return normalizer._replace(projection=projection)


def _whitening(config: InputConfig, view: ObservationFilter, centred: Array) -> Array:
    """Columns that were mixed have no scales of their own, so small signals would stay small."""
    covariance = centred.T @ centred / len(centred)
    floor = config.std_offset**2 + 1e-6 * jnp.trace(covariance)  # Above float32's rounding.
    if view.least_spread is not None:
        floor += view.least_spread**2
    return inverse_root(covariance + floor * jnp.eye(len(covariance)))


def inverse_root(matrix: Array) -> Array:
    """Of a positive definite matrix, by Newton and Schulz's iteration.

    On a CPU, XLA 0.10 fails to fuse products with the column-major result of `eigh`.
    """
    size, identity = jnp.trace(matrix), jnp.eye(len(matrix))

    def refine(_: int, roots: tuple[Array, Array]) -> tuple[Array, Array]:
        root, inverse = roots
        correction = (3 * identity - inverse @ root) / 2
        return root @ correction, correction @ inverse

    return jax.lax.fori_loop(0, 25, refine, (matrix / size, identity))[1] / jnp.sqrt(size)


def bounds_are_too_wide(config: InputConfig, spec: EnvSpec, actions: Any) -> Any:
    """For each dimension, from demonstrated `[rows, action_size]` in NumPy or JAX."""
    size = _sizes(spec, actions)
    low, high = action_bounds(spec)
    return config.scale_actions & (size > 0) & (size < (high / 2 - low / 2) / _TOO_WIDE)


def fit_action_scale(config: InputConfig, spec: EnvSpec, actions: Array) -> ActionScale | None:
    """The bounds' scale, or that of demonstrated `actions` where the bounds are far wider."""
    if spec.discrete or not config.scale_actions:
        return None
    lowest, highest = actions.min(axis=0), actions.max(axis=0)
    reach = jnp.maximum((highest - lowest) / 2, _sizes(spec, actions) / _TOO_WIDE)
    choices = zip(((highest + lowest) / 2, reach), scale_of_bounds(spec), strict=True)
    too_wide = bounds_are_too_wide(config, spec, actions)
    return ActionScale(*(jnp.where(too_wide, own, usual) for own, usual in choices))


def _sizes(spec: EnvSpec, actions: Any) -> Any:
    """The largest action among the dimensions with the same bounds, since one may stay idle."""
    low, high = action_bounds(spec)
    alike = (low == low[:, None]) & (high == high[:, None])
    return (abs(actions).max(axis=0) * alike).max(axis=1)


def spaced_states(episodes: Demonstrations, count: int) -> Ranked:
    """`count` states of each episode, whose rank is its confidence. This runs on the host."""
    lengths = episodes.episode_lengths
    assert lengths is not None
    starts = np.cumsum(lengths) - lengths
    rows = starts[:, None] + (lengths[:, None] * (np.arange(count) + 0.5) / count).astype(int)
    ranks = episodes.arrays["confidences"][starts]
    return Ranked(episodes.observations[rows], lengths.astype(np.float32), ranks)


def rank(config: Config, demos: Demonstrations) -> Ranked:
    if isinstance(demos.observations, jax.core.Tracer):
        raise InputError(f"{config.method} ranks episodes on the host: close over its `demos`.")
    episodes = rank_episodes([demos], config.cail.episodes, config.method)
    return spaced_states(episodes, config.cail.episode_states)
