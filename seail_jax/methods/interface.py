"""What a method is given, and what it must provide."""

from typing import Any, NamedTuple, Protocol

from jax import Array

from seail_jax.batches import Metrics, Pairs, Transitions
from seail_jax.config.runs import Config
from seail_jax.spec import EnvSpec


class Problem(NamedTuple):
    """What a method imitates. Swept settings in `config` are traced."""

    config: Config
    spec: EnvSpec
    expert: Pairs


class Method(Protocol):
    """A module of three pure functions. All data is flat, `[samples, ...]`, and normalised."""

    def init(self, problem: Problem, key: Array) -> Any:
        """The method's starting state: any pytree."""

    def reward(self, problem: Problem, state: Any, batch: Transitions) -> Array:
        """The reward for each of the agent's transitions."""

    def update(
        self, problem: Problem, state: Any, key: Array, batch: Transitions
    ) -> tuple[Any, Metrics]:
        """Learns from one iteration's transitions."""
