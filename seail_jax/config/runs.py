"""`Config` and `ExpertConfig`: what a user chose, and every setting that follows from it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

from seail_jax.config import parsing
from seail_jax.config.resolving import LEFT_OPEN, Facts, resolve
from seail_jax.config.settings import ExpertSettings, ImitationSettings, RunSettings
from seail_jax.core.errors import InputError

_NO_FACTS = Facts()


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class _Chosen:
    """Choices and facts. The settings are attributes, which `resolve` derives from these two.

    Attributes:
        choices: The settings that the user gave, by dotted name.
        facts: What a job has found out about its task and its data.
    """

    schema: ClassVar[type[RunSettings]]

    choices: Mapping[str, Any]
    facts: Facts = dataclasses.field(repr=False)

    def __init__(
        self, *, choices: Mapping[str, Any] | None = None, facts: Facts = _NO_FACTS, **settings: Any
    ) -> None:
        # Here None leaves a setting open, and withdraws a choice in `dataclasses.replace`.
        given = {name: value for name, value in settings.items() if value is not None}
        kept = {name: value for name, value in (choices or {}).items() if name not in settings}
        choices, defaults = kept | parsing.checked(self, given), self.schema()
        resolved = parsing.substitute(defaults, resolve(parsing.flatten(defaults), choices, facts))
        vars(self).update(vars(resolved), choices=choices, facts=facts)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and parsing.flatten(other) == parsing.flatten(self)

    def override(self, values: Mapping[str, Any]) -> Self:
        """A copy with these choices too, each named like `steps` or `trpo.max_kl`.

        The order of choices does not matter. Each stays, and the other settings follow them.
        """
        return dataclasses.replace(self, choices={**self.choices, **parsing.checked(self, values)})

    def knowing(self, **facts: Any) -> Self:
        """A copy whose defaults suit these `Facts` too."""
        return dataclasses.replace(self, facts=self.facts._replace(**facts))

    def unadjusted(self) -> Self:
        """A copy from before the two facts that are found again whenever the pairs are read."""
        return self.knowing(has_actions=True, action_shift=None)


class RunConfig(_Chosen, RunSettings):
    """What imitation and expert training have in common."""

    @property
    def iterations(self) -> int:
        """How many iterations `steps` takes."""
        return math.ceil(known_steps(self) / self.rollout.batch_size)


class Config(RunConfig, ImitationSettings):
    """An imitation run. A setting that is not given comes from the preset, the task or the data.

    >>> config = Config(env="Hopper-v4", preset="paper").override({"trpo.max_kl": 0.02})
    >>> config.value.discount, config.trpo.max_kl
    (0.995, 0.02)
    >>> config.choices
    {'env': 'Hopper-v4', 'preset': 'paper', 'trpo.max_kl': 0.02}
    """

    schema = ImitationSettings


class ExpertConfig(RunConfig, ExpertSettings):
    """A run of PPO on the true reward."""

    schema = ExpertSettings


AnyConfig = TypeVar("AnyConfig", bound=RunConfig)


def known_steps(config: RunConfig) -> int:
    """`config.steps`, which is None only until a job has read its motion clips."""
    if config.steps is None:
        raise InputError("Set `steps`. Only training with --motion chooses them itself.")
    return config.steps


def resuming(config: AnyConfig, stored: RunConfig) -> AnyConfig:
    """A run's `stored` settings, with whatever `config` asks to be different."""
    if not isinstance(stored, type(config)):
        command = "train" if isinstance(stored, Config) else "expert"
        raise InputError(f"Cannot resume {config.out}: it belongs to `seail {command}`.")
    own, asked = parsing.flatten(stored), {**(config.facts.recorded or {}), **config.choices}
    return stored.override(
        {
            name: value
            for name, value in asked.items()
            # As text, since the order of a sweep's settings decides the order of members.
            if repr(value) != repr(own[name]) and (name, value) not in LEFT_OPEN.items()
        }
    )
