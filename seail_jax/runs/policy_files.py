"""A trained policy that stands alone: weights, normalisation and action bounds in one file."""

import dataclasses
import functools
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax import traverse_util
from jax.typing import ArrayLike

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.spec import EnvSpec
from seail_jax.networks.policy import Actor, Normalizer, PolicyNetwork, to_env_action

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Policy:
    """Call it with raw observations to get deterministic actions within bounds.

    Attributes:
        spec: The environment that it was trained in.
        steps: The environment steps that it was trained for.
    """

    spec: EnvSpec
    steps: int
    network: PolicyNetwork = dataclasses.field(repr=False)
    actor: Actor = dataclasses.field(repr=False)

    def __call__(self, observation: ArrayLike) -> Any:
        """`[..., observation_size]` to `[..., action_size]`, or to `[...]` for discrete actions.

        A JAX array in gives a JAX array out, also under `jit`. Anything else gives NumPy.
        """
        on_device = isinstance(observation, jax.Array)
        array: Any = observation if on_device else np.asarray(observation, np.float32)
        if array.shape[-1:] != (self.spec.observation_size,):
            raise InputError(
                f"This {self.spec.name} policy takes observations {self.spec.observation_size} "
                f"wide, but got shape {array.shape}."
            )
        action = _deterministic_action(self.network, self.actor, array)
        return to_env_action(self.spec, action if on_device else np.asarray(action))


@functools.partial(jax.jit, static_argnums=0)
def _deterministic_action(network: PolicyNetwork, actor: Actor, observation: Any) -> Any:
    return network.act(actor, observation, jax.numpy.zeros(()))


def write_policy(path: Path, policy: Policy) -> None:
    description = {
        "env": dataclasses.asdict(policy.spec),
        "steps": policy.steps,
        "hidden_sizes": policy.network.hidden_sizes,
        "squashed": policy.network.squashed,
    }
    tree = {**policy.actor.params, "normalizer": policy.actor.normalizer._asdict()}
    with atomic_write(path) as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            policy=json.dumps(description),
            **traverse_util.flatten_dict(tree, sep="."),
        )


def is_policy_file(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"policy.npy", "normalizer.mean.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_policy(path: Path) -> Policy:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
        version, text = int(arrays.pop("format_version")), str(arrays.pop("policy"))
    except FileNotFoundError as error:
        raise InputError(f"There is no policy at {path}.") from error
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is not a policy file.") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has policy format {version}. Upgrade seail-jax to read it.")
    description = json.loads(text)
    spec = EnvSpec(**description["env"])
    tree = traverse_util.unflatten_dict(arrays, sep=".")
    normalizer = Normalizer(**tree.pop("normalizer"))
    sizes, squashed = tuple(description["hidden_sizes"]), description.get("squashed", False)
    network = PolicyNetwork(sizes, spec.action_size, spec.discrete, squashed)
    return Policy(spec, description["steps"], network, Actor(tree, normalizer))
