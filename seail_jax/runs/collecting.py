"""`collect`: recording a demonstrator's episodes."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.methods.components import Components
from seail_jax.networks.policy import Policy
from seail_jax.rollouts.callables import record_callable
from seail_jax.rollouts.episodes import record
from seail_jax.runs import simulators
from seail_jax.runs.loading import load_policy


def collect(
    source: str | Path | Policy | Callable[[Any], Any],
    episodes: int = 10,
    *,
    seed: int | None = None,
    point: int = 0,
    intermediate: int | None = None,
    sampled: bool = False,
    start_seed: int = 0,
    backend: str | None = None,
    env: Any = None,
    components: Components | None = None,
) -> Demonstrations:
    """Records whole episodes of a policy. This is `seail collect`.

    Args:
        source: A `Policy`; or what `load_policy` takes, with `seed`, `point`, `intermediate` and
            `components`; or any function from one observation to one action, both as the
            environment has them.
        episodes: How many to record.
        sampled: Add a trained policy's exploration noise to its actions.
        start_seed: Decides the start states and that noise.
        backend: Another back end than the one that a policy was trained on.
        env: An id, or what `train` takes as `env`. The default is a trained policy's own.

    >>> demos = collect(lambda observation: 0, episodes=2, env="CartPole-v1")
    >>> demos.observations.shape[1], int(demos.terminated.sum())
    (4, 2)
    """
    if isinstance(source, str | os.PathLike):
        policy = load_policy(
            source, seed, point=point, intermediate=intermediate, components=components
        )
        simulator = simulators.for_policy(source, policy.spec, backend, env, point=point)
        return record(simulator, policy, episodes, start_seed, sampled)
    if not callable(source):
        raise InputError(f"`collect` records a path, a Policy or a function, not {source!r}.")
    if (seed, point, intermediate) != (None, 0, None):
        raise InputError("seed, point and intermediate pick a stored policy. Use start_seed.")
    if isinstance(source, Policy):
        simulator = simulators.for_policy(None, source.spec, backend, env)
        return record(simulator, source, episodes, start_seed, sampled)
    if env is None or sampled or backend not in (None, "auto", "gymnasium"):
        raise InputError("To record a function, name `env`, and leave out `sampled` and `backend`.")
    return record_callable(env, source, episodes, start_seed)
