"""Rewards made by hand, for `--method benchmarks.robots.hand_made:NAME`.

Each sees the discriminator's errors in its units, and counts every kind of error alike.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

import seail_jax
from seail_jax.core.batches import Metrics, Transitions
from seail_jax.methods.interface import Problem


class HandMade(NamedTuple):
    """`kernel` turns the mean squared error of one kind into a reward."""

    kernel: Callable[[Array], Array]

    def init(self, problem: Problem, key: Array) -> Any:
        return ()

    def reward(self, problem: Problem, state: Any, batch: Transitions) -> Array:
        # Such as `error[gyro` for `error[gyro.2]`, and `drift` for `drift[0]`.
        kinds = np.array([re.split(r"\.|\[\d|]", x)[0] for x in problem.spec.observation_names])
        members = np.float32(kinds[:, None] == np.unique(kinds))
        squares = jnp.square(batch.observation) @ (members / members.sum(axis=0))
        return self.kernel(squares).mean(axis=-1)

    def update(
        self, problem: Problem, state: Any, key: Array, batch: Transitions
    ) -> tuple[Any, Metrics]:
        return state, {}


# Gaussians are usual since DeepMimic. The last keeps a slope where errors are large.
_KERNELS = {
    "narrow": lambda squares: jnp.exp(-squares),
    "wide": lambda squares: jnp.exp(-squares / 4),
    "long_tailed": lambda squares: 1 / (1 + jnp.sqrt(squares + 0.01)),
}
for _name, _kernel in _KERNELS.items():
    seail_jax.register_method(_name, HandMade(_kernel), actions_optional=True)
