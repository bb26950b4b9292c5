"""A job: everything that the training loop needs, checked and ready."""

import dataclasses
import platform
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from seail_jax.algorithms.state import Algorithm, TrainState
from seail_jax.config.files import manifest_of
from seail_jax.config.parsing import validated
from seail_jax.config.runs import RunConfig
from seail_jax.config.sweep import Member, members
from seail_jax.core.batches import take
from seail_jax.core.compiling import quick_options
from seail_jax.core.errors import InputError
from seail_jax.core.machine import processor_name, usable_cores
from seail_jax.core.placement import MemberMap
from seail_jax.core.spec import EnvSpec
from seail_jax.demos import Demonstrations
from seail_jax.envs.protocols import Env, JaxEnv
from seail_jax.envs.registry import choose_backend, make_env
from seail_jax.networks.policy import Actor
from seail_jax.rollouts.evaluation import seed_keys
from seail_jax.runs.folder import Layout
from seail_jax.runs.policy_files import Policy

CUSTOM_BACKEND = "custom"

_LIBRARIES = (
    *("seail-jax", "jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy"),
    *("mujoco", "mujoco-mjx", "gymnasium", "brax", "ale-py"),
)

AnyConfig = TypeVar("AnyConfig", bound=RunConfig)


@dataclasses.dataclass(frozen=True)
class Job:
    """Imitation or expert training, for every member.

    Attributes:
        iterations: How many to run: none for behaviour cloning.
        data: The last argument of `algorithm.init`, with a leading axis of members.
        pairs: Each member's drawn pairs, to keep in the run folder.
        ranked: The ranked episodes of a method that needs them, to keep there too.
        demonstrations: What to record about the file that they came from.
        keeps_snapshots: Whether to save the policy at every evaluation.
    """

    config: RunConfig
    backend: str
    env: Env
    algorithm: Algorithm
    iterations: int
    data: Any = None
    pairs: tuple[Demonstrations, ...] = ()
    ranked: Demonstrations | None = None
    demonstrations: dict[str, Any] = dataclasses.field(default_factory=dict)
    keeps_snapshots: bool = False

    @property
    def members(self) -> list[Member]:
        return members(self.config)

    def first_states(self, rows: np.ndarray) -> TrainState:
        """The starting states of the members with those indices."""
        chosen = [self.members[row] for row in rows]
        swept = {
            name: np.array([member.values[name] for member in chosen], np.float32)
            for name in self.config.sweep
        }
        init = MemberMap(self.algorithm.init, self.config.job.chunk_size, quick_options())
        return init(seed_keys([member.seed for member in chosen], 0), swept, take(self.data, rows))

    def policies(self, actor: Actor, iteration: int) -> list[Policy]:
        """Each member's policy, from an actor with a leading axis of members."""
        steps = iteration * self.config.rollout.batch_size
        return [
            Policy(self.env.spec, steps, self.algorithm.network, take(actor, index))
            for index in range(len(self.members))
        ]

    def manifest(self) -> dict[str, Any]:
        """The content of `config.json`."""
        return manifest_of(self.config) | {
            "backend": self.backend,
            "demonstrations": self.demonstrations,
            **describe_machine(),
        }


def prepare(config: AnyConfig, env: JaxEnv | None, resume: bool) -> tuple[AnyConfig, str, Env]:
    """Checks the settings, and returns them with the back end's name and the environment."""
    config = validated(config)
    if resume and config.out is None:
        raise InputError("Resuming needs the run folder: set `out`.")
    if env is not None:
        if not isinstance(getattr(env, "spec", None), EnvSpec):
            raise InputError("`env` must be a JaxEnv, with an EnvSpec as its `spec`.")
        return config.override({"env": env.spec.name}), CUSTOM_BACKEND, env
    if not config.env:
        raise InputError("Name an environment, such as --env HalfCheetah-v4.")
    config = config.override({"backend": choose_backend(config.env, config.backend)})
    return config, config.backend, make_env(config.env, config.backend, config.simulator)


def layout_of(config: RunConfig) -> Layout | None:
    return None if config.out is None else Layout(Path(config.out).expanduser().absolute())


def describe_devices() -> str:
    return f"{jax.device_count()} x {jax.local_devices()[0].device_kind}"


def describe_machine() -> dict[str, Any]:
    return {
        "versions": {"python": platform.python_version(), **_library_versions()},
        "hardware": {
            "device": describe_devices(),
            "platform": jax.default_backend(),
            "processes": jax.process_count(),
            "cpu": processor_name(),
            "cpu_cores": usable_cores(),
            "machine": f"{platform.system()} {platform.machine()}",
        },
    }


def _library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
