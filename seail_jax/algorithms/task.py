"""What a task may tell an algorithm besides its sizes."""

from typing import Protocol, runtime_checkable

from seail_jax.config.runs import Config
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations


@runtime_checkable
class ImitationTask(Protocol):
    """A task that knows what is to be imitated, or part of how it moves."""

    @property
    def spec(self) -> EnvSpec:
        """Its sizes and limits."""

    @property
    def demos(self) -> Demonstrations | None:
        """Its own expert data, if it has any."""

    @property
    def dynamics(self) -> KnownDynamics:
        """The part of a step that a forward model need not learn."""

    def suited(self, config: Config) -> Config:
        """`config` with the defaults that follow from the task."""
