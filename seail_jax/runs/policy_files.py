"""Policy files: weights, normalisation and action units in one npz, without pickles."""

import contextlib
import dataclasses
import json
import zipfile
import zlib
from pathlib import Path

import flax.linen as nn
import jax
import numpy as np
from flax import traverse_util

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write
from seail_jax.core.spec import EnvSpec
from seail_jax.io.pytorch import stable_baselines_advice
from seail_jax.networks.policy import Actor, Policy
from seail_jax.networks.policy_network import PolicyNetwork, policy_network
from seail_jax.networks.units import ActionScale, Normalizer

FORMAT_VERSION = 4


def write_policy(path: Path, policy: Policy) -> None:
    network, (params, normalizer, action_scale) = policy.network, policy.actor
    description = {
        "env": dataclasses.asdict(policy.spec),
        "steps": int(policy.steps),
        "hidden_sizes": network.hidden_sizes,
        "squashed": network.squashed,
        "module": None if network.body is None else type(network.body).__name__,
    }
    units = {name: array for name, array in normalizer._asdict().items() if array is not None}
    tree = {**params, "normalizer": units}
    if action_scale is not None:
        tree["action_scale"] = action_scale._asdict()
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


def read_policy(path: Path, module: nn.Module | None = None) -> Policy:
    """`module` is the user's own network, for a policy that was trained with one."""
    description, arrays = _read(path)
    spec, own = EnvSpec(**description["env"]), description.get("module")
    if own is not None and module is None:
        raise InputError(
            f"{path} holds the weights of your own module {own}. Open it from Python, with "
            f"components=Components(policy={own}(...))."
        )
    tree = traverse_util.unflatten_dict(arrays, sep=".")
    normalizer, scale = Normalizer(**tree.pop("normalizer")), tree.pop("action_scale", None)
    sizes, squashed = tuple(description["hidden_sizes"]), description.get("squashed", False)
    network = policy_network(
        spec, sizes, squashed, module if own else None, "linear" in tree["params"]
    )
    if own and not _fits(network, tree, normalizer.mean):
        raise InputError(f"The weights in {path} do not fit this {type(module).__name__}.")
    actor = Actor(tree, normalizer, scale and ActionScale(**scale))
    return Policy(spec, description["steps"], network, actor)


def _fits(network: PolicyNetwork, params: dict, observation: jax.Array) -> bool:
    try:
        expected = jax.eval_shape(network.init, jax.random.key(0), observation)
    except (TypeError, ValueError):
        return False
    return jax.tree.map(np.shape, expected) == jax.tree.map(np.shape, params)


def read_spec(path: Path) -> EnvSpec:
    """The environment that a stored policy was trained in."""
    return EnvSpec(**_read(path)[0]["env"])


def _read(path: Path) -> tuple[dict, dict[str, np.ndarray]]:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
        version, text = int(arrays.pop("format_version")), str(arrays.pop("policy"))
    except FileNotFoundError as error:
        raise InputError(f"There is no policy at {path}.") from error
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        with contextlib.suppress(zipfile.BadZipFile, zlib.error):
            if advice := stable_baselines_advice(path):
                raise InputError(f"{path}: {advice}") from None
        raise InputError(f"{path} is damaged, or is not a policy file.") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has policy format {version}. Upgrade seail-jax to read it.")
    description = json.loads(text)
    env = description["env"]
    if version == 3 and env["physics"] == "mujoco" and env.get("env_kwargs"):  # These named clips.
        env["clips"] = json.loads(env.pop("env_kwargs"))["motion"]
    return description, arrays
