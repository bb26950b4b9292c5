"""What learning code and file readers may know about an environment."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np

from seail_jax.core.columns import Columns, find_columns, numbered
from seail_jax.core.errors import InputError, InputWarning, unknown_name
from seail_jax.core.robot_layout import RobotLayout

# Stands for "no limit" in the bounds of actions, which keeps them finite and writable as JSON.
NO_LIMIT = float(np.finfo(np.float32).max)

COLUMN_GROUPS = ("policy_columns", "critic_columns", "discriminator_columns")
_SUMMARIES = ("mean", "sum", "max", "last")


class ObservationPart(NamedTuple):
    """One entry of a Dict or Tuple observation, and the columns that it becomes.

    Attributes:
        name: Its key, or its index in a tuple. Nested keys are joined by `/`.
        size: How many columns it fills.
        choices: For a Discrete or MultiDiscrete entry, how many values each of its numbers can
            take. Each number becomes one-hot, so these add up to `size`.
        starts: The lowest value of each such number.
    """

    name: str
    size: int
    choices: tuple[int, ...] = ()
    starts: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True)
class EnvSpec:
    """An environment's name, sizes and limits.

    Attributes:
        name: The id, such as `Hopper-v4`.
        observation_size: Width of the flat observation.
        action_size: Width of a continuous action, or the number of discrete actions. For several
            discrete choices at once, the sum of `action_choices`.
        action_low: Lower bound of each action dimension, which may be infinite. Empty for
            discrete actions.
        action_high: Upper bound of each action dimension, in the same form.
        max_episode_steps: Episodes are truncated at this length.
        physics: The simulator family, such as `mujoco` or `brax-spring`. Demonstrations
            carry over only within a family.
        action_choices: For an action of several discrete choices, such as MultiDiscrete or
            MultiBinary, the number of values of each. Empty for a single choice.
        action_starts: The lowest value of each discrete choice, if any is not 0.
        integer_actions: Whether bounded actions are rounded to whole numbers.
        observation_parts: What the columns of a Dict or Tuple observation come from, in order.
        env_kwargs: The arguments that `gymnasium.make` was given, as JSON, if there were any.
        has_reward: False for a task without a reward, whose returns are then unknown.
        observation_names: A name for each column of the observation, for messages, reports and
            exports. The default comes from `observation_parts`, if there are any.
        policy_columns: The columns that the policy sees, by name or index. `gyro` stands for
            `gyro[0]`, `gyro[1]` and so on. Empty means all. They are kept as sorted indices.
        critic_columns: The columns that the value function sees, in the same form.
        discriminator_columns: The columns that are compared with the demonstrations.
        measures: What the environment measures at each step besides the reward, such as success.
            It maps each name to how an episode's steps are aggregated: `mean`, `sum`, `max` or
            `last`. Measures are reported, and never learnt from.
        robot: For a user's robot whose observation is `qpos` and `qvel`, what each entry means.
        clips: The names of the motion clips that the task follows, if it follows any.

    >>> spec = EnvSpec("Cart", 3, 2, observation_names=["tilt", "speed[0]", "speed[1]"],
    ...                policy_columns=["tilt"], measures={"success": "max"})
    >>> spec.policy_columns, spec.critic_columns, spec.measures
    ((0,), (), (('success', 'max'),))
    """

    name: str
    observation_size: int
    action_size: int
    action_low: tuple[float, ...] = ()
    action_high: tuple[float, ...] = ()
    max_episode_steps: int = 1000
    physics: str = "custom"
    action_choices: tuple[int, ...] = ()
    action_starts: tuple[int, ...] = ()
    integer_actions: bool = False
    observation_parts: tuple[ObservationPart, ...] = ()
    env_kwargs: str = ""
    has_reward: bool = True
    observation_names: tuple[str, ...] = ()
    policy_columns: Columns = ()
    critic_columns: Columns = ()
    discriminator_columns: Columns = ()
    measures: tuple[tuple[str, str], ...] = ()
    robot: RobotLayout | None = None
    clips: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Tuples of plain numbers keep the spec hashable and writable as JSON, whatever was passed.
        plain: dict[str, Any] = {
            "observation_size": int(self.observation_size),
            "action_size": int(self.action_size),
            "action_low": _bounds(self.action_low),
            "action_high": _bounds(self.action_high),
            "max_episode_steps": int(self.max_episode_steps),
            "action_choices": _integers(self.action_choices),
            "action_starts": _integers(self.action_starts) if any(self.action_starts) else (),
            "observation_parts": tuple(
                ObservationPart(str(name), int(size), *map(_integers, rest))
                for name, size, *rest in self.observation_parts
            ),
            "robot": self.robot and RobotLayout.of(self.robot),
            "clips": tuple(self.clips),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        self._check()
        for name, value in self._declarations().items():
            object.__setattr__(self, name, value)

    def _declarations(self) -> dict[str, Any]:
        names, size = tuple(map(str, self.observation_names)), self.observation_size
        if len(set(names)) < len(names):
            raise InputError(f"{self.name} has the same name twice in its observation_names.")
        if names and len(names) != size:  # No error: a program may resize a built-in task's spec.
            message = f"{self.name} has {size} columns, so its {len(names)} names are dropped."
            warnings.warn(message, InputWarning, stacklevel=4)
            names = ()
        if not names and sum(part.size for part in self.observation_parts) == size:
            parts = self.observation_parts
            names = tuple(n for p in parts for n in numbered(p.name or "observation", p.size))
        try:
            measures = {str(name): how for name, how in dict(self.measures).items()}
        except (TypeError, ValueError) as error:
            example = "{'success': 'max'}"
            raise InputError(f"{self.name} needs measures in the form {example}.") from error
        if unknown := [how for how in measures.values() if how not in _SUMMARIES]:
            raise unknown_name("summary of a measure", str(unknown[0]), _SUMMARIES)
        groups = {group: find_columns(getattr(self, group), names, size) for group in COLUMN_GROUPS}
        return {"observation_names": names, "measures": tuple(measures.items()), **groups}

    def _check(self) -> None:
        if min(self.observation_size, self.action_size, self.max_episode_steps) < 1:
            raise InputError(f"{self.name} needs sizes and a time limit of at least 1.")
        if {len(self.action_low), len(self.action_high)} not in ({0}, {self.action_size}):
            raise InputError(f"{self.name} needs {self.action_size} lower and upper action bounds.")
        if not all(low < high for low, high in zip(self.action_low, self.action_high, strict=True)):
            raise InputError(f"{self.name} needs action bounds with low below high.")
        if sum(self.choices) != self.action_size * self.discrete:
            raise InputError(f"{self.name} needs action_choices that add up to its action_size.")
        if len(self.starts) != len(self.choices):
            raise InputError(f"{self.name} needs one of action_starts for each discrete choice.")

    @property
    def measure_names(self) -> tuple[str, ...]:
        """The names in `measures`, in order."""
        return tuple(name for name, _ in self.measures)

    @property
    def discrete(self) -> bool:
        """Whether an action is one integer, or one for each of `action_choices`."""
        return not self.action_low

    @property
    def choices(self) -> tuple[int, ...]:
        """The number of values of each discrete choice. Empty for continuous actions."""
        return self.action_choices or (self.action_size,) * self.discrete

    @property
    def starts(self) -> tuple[int, ...]:
        """The lowest value of each of `choices`."""
        return self.action_starts or (0,) * len(self.choices)

    @property
    def action_shape(self) -> tuple[int, ...]:
        """The shape of one action as the environment takes it: `()` for a single choice."""
        if self.discrete:
            return (len(self.action_choices),) if self.action_choices else ()
        return (self.action_size,)


def declares_groups(spec: EnvSpec) -> bool:
    """Whether any network sees only some of the columns."""
    return any(getattr(spec, group) for group in COLUMN_GROUPS)


def narrowed(spec: EnvSpec, columns: Columns) -> EnvSpec:
    """The spec of an environment that has only those columns, and shows them to every network."""
    if not columns:
        return spec
    names = spec.observation_names and tuple(spec.observation_names[i] for i in columns)
    groups: dict[str, Any] = dict.fromkeys(COLUMN_GROUPS, ())
    return dataclasses.replace(
        spec, observation_size=len(columns), observation_parts=(), observation_names=names, **groups
    )


def one_hot(values: Any, choices: tuple[int, ...], starts: tuple[int, ...]) -> Any:
    """`[..., len(choices)]` whole numbers to `[..., sum(choices)]` float32, in NumPy or JAX.

    >>> one_hot(np.array([1, -1]), (2, 3), (0, -1)).tolist()
    [0.0, 1.0, 1.0, 0.0, 0.0]
    """
    owner = np.repeat(np.arange(len(choices)), choices)
    levels = np.concatenate([s + np.arange(n) for n, s in zip(choices, starts, strict=True)])
    return (values[..., owner] == levels).astype(np.float32)


def _bounds(values: Any) -> tuple[float, ...]:
    return tuple(np.clip(np.asarray(values, float), -NO_LIMIT, NO_LIMIT).tolist())


def _integers(values: Any) -> tuple[int, ...]:
    return tuple(map(int, values))
