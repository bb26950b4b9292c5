"""The settings of learning as a pytree, so that other real values need no other program."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax.config.parsing import flatten, substitute
from seail_jax.config.runs import Config, RunConfig
from seail_jax.core.static import Static

# These say what to run, where and for how long. No update reads them.
_OF_THE_JOB = {
    *("env", "env_kwargs", "out", "seeds", "seed", "steps", "backend", "sweep", "simulator"),
    *("robot", "job", "demos", "pairs", "pairs_seed", "read", "mixture"),
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """A config in two parts: its sizes and switches, and a vector of its real values.

    A value of 0 counts as a switch, so that a loss without a weight is not computed at all.
    """

    structure: Static
    reals: Any

    @staticmethod
    def of(config: RunConfig) -> "Settings":
        values = {
            name: value
            for name, value in flatten(config).items()
            if name.partition(".")[0] not in _OF_THE_JOB or name == "read.endings"
        }
        reals = {name: value for name, value in values.items() if type(value) is float and value}
        fixed = {name: value for name, value in values.items() if name not in reals}
        identity: Any = (type(config), tuple(fixed.items()), tuple(reals))
        structure = Static((substitute(type(config)(), fixed), tuple(reals)), identity)
        return Settings(structure, np.array(list(reals.values()), np.float32))

    @property
    def fixed(self) -> Any:
        """A config in which only sizes and switches may be read."""
        return self.structure.value[0]

    def config(self, swept: Mapping[str, Any]) -> Any:
        """The whole config, with a member's own values of the `swept` settings."""
        base, names = self.structure.value
        return substitute(base, dict(zip(names, self.reals, strict=True)) | dict(swept))


def for_states_alone(config: Config) -> Config:
    """`config` with its `states` group applied. Its real values may be traced."""
    states = config.states

    def shortened(decay: Any) -> Any:
        return jnp.maximum(1 - (1 - decay) / states.horizon_factor, 0.0)

    changes = {
        "policy.initial_log_std": config.policy.initial_log_std + states.extra_log_std,
        "value.discount": shortened(config.value.discount),
        "value.gae_lambda": shortened(config.value.gae_lambda),
        "trpo.max_kl": config.trpo.max_kl * states.kl_factor,
    }
    return substitute(config, changes)
