"""The two kinds of simulator: pure JAX functions, and stateful batches on the host."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from seail_jax.core.spec import EnvSpec

if TYPE_CHECKING:  # Worker processes import this module, and have no use for JAX.
    import jax


class JaxEnv(Protocol):
    """One environment as pure functions. Training adds batching, time limits and resets."""

    @property
    def spec(self) -> EnvSpec:
        """The environment's sizes and limits."""

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        """Returns a start `(state, observation)`. The state is any pytree of arrays."""

    def step(self, state: Any, action: jax.Array) -> tuple[Any, ...]:
        """Returns `(state, observation, reward, terminated)`, without resetting.

        If `spec` declares measures, a fifth result maps their names to scalars.
        An observation that is not finite marks a simulation that blew up.
        """


class Step(NamedTuple):
    """What a batch of environments returns for one action each, before any reset.

    Attributes:
        measures: A column for each of `EnvSpec.measures`. NaN where a step did not measure it.
    """

    observation: Any
    reward: Any
    terminated: Any
    truncated: Any
    measures: Any = np.zeros(0, np.float32)


class HostBatch(Protocol):
    """Environments that step together on the host. None resets by itself."""

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Restarts the environments `ids`, each from its own seed; returns their observations."""

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """`reset` between episodes, where a simulator that is slow to seed may ignore `seeds`."""

    def step(self, actions: np.ndarray) -> Step:
        """Steps every environment, given valid actions `[envs, *spec.action_shape]`.

        A simulation that blew up gives a non-finite observation.
        """

    def snapshot(self) -> dict[str, np.ndarray]:
        """The simulator's state, a row for each environment. Empty if it cannot be saved."""

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        """Continues from a snapshot."""

    def close(self) -> None:
        """Releases the environments."""


@runtime_checkable
class DeferringBatch(HostBatch, Protocol):
    """A `HostBatch` that can work out a whole rollout's rewards at once, which is quicker."""

    def advance(self, actions: np.ndarray) -> Step:
        """`step`, with a placeholder for the reward."""

    def rewards(self, actions: np.ndarray) -> np.ndarray:
        """Those of each `advance` since the last call, from their `[time, envs, ...]` actions."""


class PlacingBatch(HostBatch, Protocol):
    """A `HostBatch` that can be put into a physics state."""

    def place(self, ids: np.ndarray, states: np.ndarray) -> np.ndarray:
        """`reset` to `states`, each of which is `qpos` followed by `qvel`."""

    def spread(self, ids: np.ndarray, seeds: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """`reset` to the starts of scored episodes, each at its share from 0 to 1 of the task."""


class HostEnv(NamedTuple):
    """An environment that runs on the host, and how to open a batch of a given size.

    Attributes:
        lanes: How many batches are worth stepping at once, each from a thread of its own. With 1,
            every call comes from the thread that opened them.
        threaded: Whether `open(size, threads)` gives a batch that uses several cores itself.
    """

    spec: EnvSpec
    open: Callable[..., HostBatch]
    lanes: int = 1
    threaded: bool = False


Env = JaxEnv | HostEnv
