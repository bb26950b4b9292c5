"""Sample-efficient adversarial imitation learning in JAX.

Three modules are public: this one, `seail_jax.losses` and `seail_jax.networks`, each with the
names in its `__all__`. Every other module is internal, and may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seail_jax import losses, networks
    from seail_jax.algorithms.imitation import Algorithm, algorithm
    from seail_jax.algorithms.state import TrainState
    from seail_jax.config.runs import Config, ExpertConfig
    from seail_jax.core.batches import Transitions
    from seail_jax.core.errors import InputError, InputWarning
    from seail_jax.core.spec import EnvSpec
    from seail_jax.demos.demonstrations import Demonstrations
    from seail_jax.envs.protocols import JaxEnv
    from seail_jax.envs.registry import env_spec
    from seail_jax.formats.loading import load_demonstrations
    from seail_jax.formats.native import save_demonstrations
    from seail_jax.losses._corruption import corrupt, swap_corruption
    from seail_jax.losses._diagnostics import corruption_diagnostics
    from seail_jax.methods.components import Components
    from seail_jax.methods.interface import Problem
    from seail_jax.methods.registry import register_method
    from seail_jax.motion.clip import Motion
    from seail_jax.networks.policy import Policy
    from seail_jax.runs.collecting import collect
    from seail_jax.runs.loading import load_policy
    from seail_jax.tracking.clips import load_motion
    from seail_jax.training.expert import train_expert
    from seail_jax.training.results import MemberResult, Progress, Result
    from seail_jax.training.rewards import load_reward, load_view
    from seail_jax.training.train import train

__all__ = [
    "Algorithm",
    "Components",
    "Config",
    "Demonstrations",
    "EnvSpec",
    "ExpertConfig",
    "InputError",
    "InputWarning",
    "JaxEnv",
    "MemberResult",
    "Motion",
    "Policy",
    "Problem",
    "Progress",
    "Result",
    "TrainState",
    "Transitions",
    "algorithm",
    "collect",
    "corrupt",
    "corruption_diagnostics",
    "env_spec",
    "load_demonstrations",
    "load_motion",
    "load_policy",
    "load_reward",
    "load_view",
    "losses",
    "networks",
    "register_method",
    "save_demonstrations",
    "swap_corruption",
    "train",
    "train_expert",
]

# Names load on first use, so that `seail --help` and reading files do not wait for JAX.
_HOMES = {
    "algorithms.imitation": ("Algorithm", "algorithm"),
    "algorithms.state": ("TrainState",),
    "config.runs": ("Config", "ExpertConfig"),
    "core.batches": ("Transitions",),
    "core.errors": ("InputError", "InputWarning"),
    "core.spec": ("EnvSpec",),
    "demos.demonstrations": ("Demonstrations",),
    "formats.loading": ("load_demonstrations",),
    "formats.native": ("save_demonstrations",),
    "envs.protocols": ("JaxEnv",),
    "envs.registry": ("env_spec",),
    "tracking.clips": ("load_motion",),
    "motion.clip": ("Motion",),
    "losses._corruption": ("corrupt", "swap_corruption"),
    "losses._diagnostics": ("corruption_diagnostics",),
    "methods.components": ("Components",),
    "methods.interface": ("Problem",),
    "methods.registry": ("register_method",),
    "networks.policy": ("Policy",),
    "runs.loading": ("load_policy",),
    "runs.collecting": ("collect",),
    "training.expert": ("train_expert",),
    "training.results": ("MemberResult", "Progress", "Result"),
    "training.rewards": ("load_reward", "load_view"),
    "training.train": ("train",),
}


def __getattr__(name: str) -> Any:
    if name in ("losses", "networks"):
        return importlib.import_module(f"seail_jax.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"seail_jax.{home}"), name)
    raise AttributeError(f"module 'seail_jax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
