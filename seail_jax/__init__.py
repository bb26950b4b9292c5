"""Sample-efficient adversarial imitation learning in JAX.

The names in `__all__` and the module `seail_jax.losses` are the public interface. Every other
module is internal, and may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seail_jax import losses
    from seail_jax.config.runs import Config, ExpertConfig
    from seail_jax.core.errors import InputError, InputWarning
    from seail_jax.core.spec import EnvSpec
    from seail_jax.demos import Demonstrations, load_demonstrations, save_demonstrations
    from seail_jax.envs.protocols import JaxEnv
    from seail_jax.losses._corruption import corrupt, swap_corruption
    from seail_jax.losses._diagnostics import corruption_diagnostics
    from seail_jax.runs.policy_files import Policy
    from seail_jax.training.expert import train_expert
    from seail_jax.training.results import MemberResult, Progress, Result
    from seail_jax.training.train import train
    from seail_jax.training.trained import collect, load_policy

__all__ = [
    "Config",
    "Demonstrations",
    "EnvSpec",
    "ExpertConfig",
    "InputError",
    "InputWarning",
    "JaxEnv",
    "MemberResult",
    "Policy",
    "Progress",
    "Result",
    "collect",
    "corrupt",
    "corruption_diagnostics",
    "load_demonstrations",
    "load_policy",
    "losses",
    "save_demonstrations",
    "swap_corruption",
    "train",
    "train_expert",
]

# Names load on first use, so that `seail --help` and reading files do not wait for JAX.
_HOMES = {
    "config.runs": ("Config", "ExpertConfig"),
    "losses._corruption": ("corrupt", "swap_corruption"),
    "demos": ("Demonstrations", "load_demonstrations", "save_demonstrations"),
    "losses._diagnostics": ("corruption_diagnostics",),
    "envs.protocols": ("JaxEnv",),
    "core.errors": ("InputError", "InputWarning"),
    "runs.policy_files": ("Policy",),
    "core.spec": ("EnvSpec",),
    "training.expert": ("train_expert",),
    "training.results": ("MemberResult", "Progress", "Result"),
    "training.trained": ("collect", "load_policy"),
    "training.train": ("train",),
}


def __getattr__(name: str) -> Any:
    if name == "losses":
        return importlib.import_module("seail_jax.losses")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"seail_jax.{home}"), name)
    raise AttributeError(f"module 'seail_jax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
