"""What learning code and file readers may know about an environment."""

import dataclasses

from seail_jax.errors import InputError


@dataclasses.dataclass(frozen=True)
class EnvSpec:
    """An environment's name, sizes and limits.

    Attributes:
        name: The id, such as `Hopper-v4`.
        observation_size: Width of the flat observation.
        action_size: Width of a continuous action, or the number of discrete actions.
        action_low: Lower bound of each action dimension. Empty for discrete actions.
        action_high: Upper bound of each action dimension. Empty for discrete actions.
        max_episode_steps: Episodes are truncated at this length.
        physics: The simulator family, such as `mujoco` or `brax-spring`. Demonstrations
            carry over only within a family.
    """

    name: str
    observation_size: int
    action_size: int
    action_low: tuple[float, ...] = ()
    action_high: tuple[float, ...] = ()
    max_episode_steps: int = 1000
    physics: str = "custom"

    def __post_init__(self) -> None:
        # Tuples of floats keep the spec hashable and writable as JSON, whatever was passed.
        for bound in ("action_low", "action_high"):
            object.__setattr__(self, bound, tuple(float(value) for value in getattr(self, bound)))
        if {len(self.action_low), len(self.action_high)} not in ({0}, {self.action_size}):
            raise InputError(f"{self.name} needs {self.action_size} lower and upper action bounds.")
        spans = (high - low for low, high in zip(self.action_low, self.action_high, strict=True))
        if not all(0 < span < float("inf") for span in spans):
            raise InputError(f"{self.name} needs finite action bounds, with low below high.")

    @property
    def discrete(self) -> bool:
        """Whether an action is one integer in `range(action_size)`."""
        return not self.action_low
