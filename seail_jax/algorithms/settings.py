"""The settings of learning as a pytree, so that other real values need no other program."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax.config.parsing import flatten, substitute
from seail_jax.config.resolving import without_actions
from seail_jax.config.runs import Config, RunConfig
from seail_jax.core.static import Static

# These say what to run, where and for how long. No update reads them.
_OF_THE_JOB = {
    *("env", "env_kwargs", "out", "seeds", "seed", "steps", "backend", "sweep", "simulator"),
    *("robot", "job", "demos", "pairs", "pairs_seed", "read", "mixture"),
    *("motion", "start_from", "clip", "randomize"),
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    """A config in two parts: its sizes and switches, and a vector of its real values.

    A value of 0 counts as a switch, so that a loss without a weight is not computed at all.

    Attributes:
        chosen: For each default that changes without actions, whether the user gave its value.
    """

    structure: Static
    reals: Any
    chosen: Any

    @staticmethod
    def of(config: RunConfig) -> "Settings":
        values = {
            name: value
            for name, value in flatten(config.unadjusted()).items()
            if name.partition(".")[0] not in _OF_THE_JOB or name == "read.endings"
        }
        reals = {name: value for name, value in values.items() if type(value) is float and value}
        fixed = {name: value for name, value in values.items() if name not in reals}
        identity: Any = (type(config), tuple(fixed.items()), tuple(reals))
        structure = Static((substitute(type(config)(), fixed), tuple(reals)), identity)
        given = {*config.choices, *config.choices.get("sweep", ())}
        changing = without_actions(values, np) if isinstance(config, Config) else ()
        chosen = {name: np.bool_(name in given) for name in changing}
        return Settings(structure, np.array(list(reals.values()), np.float32), chosen)

    @property
    def fixed(self) -> Any:
        """A config in which only sizes and switches may be read."""
        return self.structure.value[0]

    def config(self, swept: Mapping[str, Any]) -> Any:
        """The whole config, with a member's own values of the `swept` settings."""
        base, names = self.structure.value
        return substitute(base, dict(zip(names, self.reals, strict=True)) | dict(swept))

    def own_values(self, swept: Mapping[str, Any], has_actions: bool) -> dict[str, Any]:
        """What a state keeps as `swept`: those values, and any that change without actions."""
        own = dict(swept)
        if not has_actions:
            values = flatten(self.config(swept))
            for name, changed in without_actions(values, jnp).items():
                own[name] = jnp.where(self.chosen[name], values[name], changed)
        return {name: jnp.asarray(x, jnp.float32) for name, x in own.items()}
