"""Running a user's discriminator or encoder, which may have dropout or spectral normalisation."""

import inspect
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.networks.mlp import Params

STATISTICS = "batch_stats"  # Where `nn.SpectralNorm` keeps its singular vectors.


class OwnModule(NamedTuple):
    """The `init` and `apply` of a Flax module, for variables that an optimiser may treat alike.

    Spectral normalisation's vectors sit beside the weights, under the module's `role`. They get no
    gradient, and `refreshed` updates them.

    Attributes:
        key: For dropout. With one, the module's `train` argument is true, if it has that.
    """

    module: nn.Module
    role: str
    key: Array | None = None

    def init(self, key: Array, inputs: Array) -> Params:
        variables = dict(self.module.init(key, inputs, **self._mode(False)))
        if STATISTICS in variables:
            variables[self.role] = variables.pop(STATISTICS), jnp.zeros(inputs.shape[-1])
        return variables

    def apply(self, variables: Params, inputs: Array) -> Any:
        return self._run(variables, inputs, self.key)[0]

    def refreshed(self, state: Any) -> Any:
        """Any pytree, after a power iteration on each set of this module's variables in it."""

        def is_own(node: Any) -> bool:
            return isinstance(node, dict) and self.role in node and "params" in node

        def refresh(node: Any) -> Any:
            if not is_own(node):
                return node
            blank = node[self.role][1]  # The vectors depend on the weights alone.
            return node | {self.role: (self._run(node, blank[None], self.key)[1], blank)}

        return jax.tree.map(refresh, state, is_leaf=is_own)

    def _run(self, variables: Params, inputs: Array, key: Array | None) -> tuple[Any, Any]:
        own = {name: part for name, part in variables.items() if name != self.role}
        if self.role in variables:
            own[STATISTICS] = jax.lax.stop_gradient(variables[self.role][0])
        keys, mode = {} if key is None else {"dropout": key}, self._mode(key is not None)
        outputs, changed = self.module.apply(own, inputs, rngs=keys, mutable=[STATISTICS], **mode)
        return outputs, changed.get(STATISTICS)

    def _mode(self, train: bool) -> dict[str, Any]:
        # `nnx.bridge.to_linen` passes any argument on to the class that it wraps.
        call = getattr(self.module, "nnx_class", type(self.module)).__call__
        return {"train": train} if "train" in inspect.signature(call).parameters else {}
