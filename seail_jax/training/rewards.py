"""`load_reward` and `load_view`: what a stored run has learnt besides its policies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from seail_jax.algorithms.imitation import Algorithm, algorithm
from seail_jax.algorithms.state import TrainState
from seail_jax.config.runs import Config
from seail_jax.core.batches import take
from seail_jax.core.errors import InputError
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.methods.components import Components
from seail_jax.methods.interface import RewardMethod
from seail_jax.methods.registry import find_method
from seail_jax.runs.folder import open_run
from seail_jax.runs.policy_files import read_spec
from seail_jax.training import pairs
from seail_jax.training.recorder import restore
from seail_jax.training.train import require_components

_compiled_reward = jax.jit(Algorithm.reward)


def load_reward(
    run: str | Path,
    seed: int | None = None,
    *,
    point: int = 0,
    components: Components | None = None,
) -> Callable[..., Any]:
    """The reward that one member of a run had learnt at its last checkpoint.

    Args:
        run: A run folder of a method that learns a reward.
        seed: Which of its seeds. The default is its first.
        point: Which point of its sweep.
        components: Your own networks and losses, if the run was trained with any.

    Returns:
        `reward(observation, action, next_observation=None)`, as `Algorithm.reward`: raw inputs
        with any leading axes give `[...]`. NumPy in gives NumPy out, and JAX's transforms work.
    """
    stored = open_run(run)
    config, member = stored.config, stored.member(seed, point)
    if not isinstance(config, Config) or not isinstance(find_method(config).module, RewardMethod):
        raise InputError(
            f"{run} learnt no reward: it is a run of {getattr(config, 'method', 'an expert')}."
        )
    require_components(stored, components.names if components else {})
    iteration, drawn = stored.last_checkpoint(), pairs.stored(stored)
    if iteration is None or drawn is None:
        raise InputError(f"{run} lacks a checkpoint or a pairs.npz, and the reward needs both.")
    functions = algorithm(config, read_spec(stored.policy_file(member)), components)
    states = restore(stored, iteration, config, functions, pairs.as_inputs(config, drawn)).state
    state = take(states, stored.members.index(member))
    return Partial(_reward, functions, jax.device_put(state))


def load_view(run: str | Path) -> ObservationFilter:
    """What a run's survey found, to pass to `Algorithm.init` as `view`. Its fields are private."""
    if (drawn := pairs.stored(open_run(run))) is None:
        raise InputError(f"{run} is not a whole imitation run, so it has no survey.")
    return drawn.view


def _reward(
    functions: Algorithm,
    state: TrainState,
    observation: Any,
    action: Any,
    next_observation: Any = None,
) -> Any:
    inputs = [observation, action, next_observation]
    arrays = [x if x is None or isinstance(x, jax.Array) else np.asarray(x) for x in inputs]
    rewards = _compiled_reward(functions, state, *arrays)
    on_device = isinstance(observation, jax.Array) or isinstance(rewards, jax.core.Tracer)
    return rewards if on_device else np.asarray(rewards)
