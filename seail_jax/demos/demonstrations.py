"""`Demonstrations`, the type that every demonstration file is read into."""

import dataclasses
import functools
import hashlib
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from seail_jax.core.arrays import as_column, as_flags, as_matrix, as_numbers, as_probabilities
from seail_jax.core.errors import InputError

# The name and width of each part of a vector, in the order of its columns.
Parts = tuple[tuple[str, int], ...]

OBSERVATION_FIELDS = ("observations", "next_observations", "terminal_observations")

_CONVERTERS: dict[str, Callable[[str, np.ndarray], np.ndarray]] = {
    "observations": as_matrix,
    "actions": as_matrix,
    "next_observations": as_matrix,
    "rewards": as_column,
    "terminated": as_flags,
    "truncated": as_flags,
    "confidences": as_probabilities,
    "termination_rates": as_column,
    "terminal_observations": as_matrix,
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Demonstrations:
    """N steps of a demonstrator, one in each row. Arrays are checked and converted on construction.

    Attributes:
        observations: `[N, D]` float32. Further axes are flattened.
        actions: `[N, A]` float32. A discrete choice is one column of whole numbers. None for a
            recording of states alone.
        next_observations: The observation after each action, `[N, D]` float32.
        rewards: `[N]` float32.
        terminated: `[N]` bool, true on a step that reached a terminal state.
        truncated: `[N]` bool, true on an episode's last step if it ended for another or an unknown
            reason. Where only one of the two flags is given, the other is false throughout.
        confidences: How likely each step is to be optimal, `[N]` float32 from 0 to 1, and NaN
            for a step without a label.
        env_id: The environment they were recorded in.
        physics: Its simulator family, as in `EnvSpec.physics`.
        source: Where they came from, for messages.
        format: The name of the file layout they were read from.
        consecutive: Whether rows follow each other in time. Sampled pairs do not.
        endings_known: False where the source marks where episodes end, but not why. Those
            endings are held in `truncated`.
        termination_rates: For each step, 1 / length of its episode if that terminated, and
            otherwise 0, `[N]` float32. Sampled pairs keep their episodes' endings this way.
        terminal_observations: The last observation of each step's episode, `[N, D]` float32.
        observation_parts: The name and width of each part that the observations were joined
            from, where the source names them. They are matched to a task's parts by name.
        action_parts: The same for actions.
        observation_names: The name of each column, where the source is a table. They are matched
            to the joints of a user's robot.
        action_names: The same for actions, which are matched to its actuators.

    >>> demos = Demonstrations([[0.0], [1.0], [2.0]], [1, 0, 1], rewards=[1, 2, 4],
    ...                        terminated=[False, True, False])
    >>> len(demos), demos.actions.shape, demos.episode_returns
    (3, (3, 1), array([3.]))
    """

    observations: np.ndarray
    actions: np.ndarray | None = None
    next_observations: np.ndarray | None = None
    rewards: np.ndarray | None = None
    terminated: np.ndarray | None = None
    truncated: np.ndarray | None = None
    confidences: np.ndarray | None = None
    env_id: str | None = None
    physics: str | None = None
    source: str = "arrays"
    format: str | None = None
    consecutive: bool = True
    endings_known: bool = True
    termination_rates: np.ndarray | None = None
    terminal_observations: np.ndarray | None = None
    observation_parts: Parts = ()
    action_parts: Parts = ()
    observation_names: tuple[str, ...] = ()
    action_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.observations is None:
            raise InputError("Demonstrations need observations.")
        shape = () if self.actions is None else as_numbers("actions", self.actions).shape
        if sum(size > 1 for size in shape[1:]) > 1:
            raise InputError(f"actions must have one row for each step, not the shape {shape}.")
        for name, values in self.arrays.items():
            object.__setattr__(self, name, _CONVERTERS[name](name, values))
        self._check_sizes()
        if "jax" in sys.modules:
            register_pytree()
        if (self.terminated is None) != (self.truncated is None):
            missing = "terminated" if self.terminated is None else "truncated"
            object.__setattr__(self, missing, np.zeros(len(self), bool))

    def _check_sizes(self) -> None:
        counted = "observations" if self.actions is None else "actions"
        steps = len(self.arrays[counted])
        for name, array in self.arrays.items():
            if len(array) != steps:
                raise InputError(f"There are {steps:,} {counted} but {len(array):,} {name}.")
        if len(self) == 0:
            raise InputError("There are no steps.")
        for name, array in self.arrays.items():
            if name in OBSERVATION_FIELDS and array.shape != self.observations.shape:
                raise InputError(
                    f"observations are {self.observations.shape[1]} wide, "
                    f"but {name} are {array.shape[1]} wide."
                )

    def __len__(self) -> int:
        return len(self.observations)

    def __repr__(self) -> str:
        shapes = ", ".join(f"{name}={array.shape}" for name, array in self.arrays.items())
        return f"Demonstrations({shapes}, source={self.source!r})"

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that are present, by field name."""
        return {name: array for name in _CONVERTERS if (array := getattr(self, name)) is not None}

    @property
    def labelled(self) -> np.ndarray:
        """Which steps have a confidence, `[N]` bool."""
        known = self.confidences
        return np.zeros(len(self), bool) if known is None else ~np.isnan(known)

    @property
    def episode_lengths(self) -> np.ndarray | None:
        """The length of each complete episode, or None when episodes are not marked."""
        if self.terminated is None or self.truncated is None or not self.consecutive:
            return None
        return np.diff(np.flatnonzero(self.terminated | self.truncated), prepend=-1)

    @property
    def episode_returns(self) -> np.ndarray | None:
        """The return of each complete episode, or None without rewards or a complete episode."""
        lengths = self.episode_lengths
        if self.rewards is None or lengths is None or len(lengths) == 0:
            return None
        starts = np.cumsum(lengths) - lengths
        return np.add.reduceat(self.rewards[: lengths.sum()], starts, dtype=np.float64)

    @property
    def digest(self) -> str:
        """SHA-256 of the arrays' names, shapes and values, whatever file they came from."""
        digest = hashlib.sha256()
        for name, array in self.arrays.items():
            digest.update(f"{name}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)
        return digest.hexdigest()


_FIELDS = {field.name: field.default for field in dataclasses.fields(Demonstrations)}
# The pytree leaves these out, so that demonstrations from different files can be stacked.
_LABELS = (
    *("env_id", "physics", "source", "format"),
    *("observation_parts", "action_parts", "observation_names", "action_names"),
)
_SWITCHES = ("consecutive", "endings_known")
_ARRAYS = tuple(name for name in _FIELDS if name not in (*_LABELS, *_SWITCHES))


@functools.cache
def register_pytree() -> None:
    """Makes `Demonstrations` a pytree. Reading a file never needs that, or JAX."""
    import jax

    jax.tree_util.register_pytree_node(Demonstrations, _flatten, _unflatten)


def _flatten(demos: Demonstrations) -> tuple[list[Any], tuple[bool, ...]]:
    return [getattr(demos, n) for n in _ARRAYS], tuple(getattr(demos, n) for n in _SWITCHES)


def _unflatten(switches: tuple[bool, ...], arrays: Any) -> Demonstrations:
    demos = object.__new__(Demonstrations)  # Skips the checks, which fail on traced arrays.
    vars(demos).update(_FIELDS)
    vars(demos).update(zip((*_SWITCHES, *_ARRAYS), (*switches, *arrays), strict=True))
    return demos
