"""The experts and demonstrations in `bundled/`. Their folder's README has the commands."""

import dataclasses
from pathlib import Path

import jax
import numpy as np

from seail_jax.core.errors import InputError, unknown_name
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_demonstrations
from seail_jax.envs.tasks.locomotion import LOCOMOTION
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.units import Normalizer
from seail_jax.runs.policy_files import read_policy

_ROOT = Path(__file__).parents[1] / "bundled"


def demonstrations(name: str) -> Demonstrations:
    """A few episodes of the task's expert."""
    if name not in LOCOMOTION:
        raise InputError(
            f"No demonstrations are bundled for {name}. Pass --demos, or make some with "
            "`seail expert` and `seail collect`."
        )
    demos = load_demonstrations(_find(name, "demonstrations.npz"))
    assert demos.next_observations is not None
    padding = ((0, 0), (0, LOCOMOTION[name].zeroed_columns))
    return dataclasses.replace(
        demos,
        observations=np.pad(demos.observations, padding),
        next_observations=np.pad(demos.next_observations, padding),
        env_id=name,
    )


def policy(name: str, intermediate: int | None = None) -> Policy:
    """The task's expert, or one of its four weaker policies."""
    if name not in LOCOMOTION:
        raise unknown_name("bundled task", name, LOCOMOTION)
    if intermediate not in (None, 1, 2, 3, 4):
        raise InputError(f"Intermediate policies are numbered 1 to 4, not {intermediate}.")
    stem = "policy" if intermediate is None else f"intermediate_{intermediate}"
    expert, spec = read_policy(_find(name, f"{stem}.npz")), LOCOMOTION[name].spec(name)
    extra_columns = spec.observation_size - expert.spec.observation_size
    return dataclasses.replace(expert, spec=spec, actor=_ignoring(extra_columns, expert.actor))


def _find(name: str, file: str) -> Path:
    """A task's own file, or that of its -v4, which serves wherever the physics are the same."""
    own = _ROOT / name / file
    return own if own.exists() else _ROOT / f"{name[:-1]}4" / file


def _ignoring(columns: int, actor: Actor) -> Actor:
    """The same actor for wider observations, such as those of Ant's other versions."""
    params = jax.tree.map(np.copy, actor.params)
    first_layer = params["params"]["mlp"]["hidden_0"]
    first_layer["kernel"] = np.pad(first_layer["kernel"], ((0, columns), (0, 0)))
    mean, scale, limit, _ = jax.device_get(actor.normalizer)
    widened = (np.pad(mean, (0, columns)), np.pad(scale, (0, columns), constant_values=1), limit)
    return Actor(params, Normalizer(*widened))  # type: ignore[arg-type]
