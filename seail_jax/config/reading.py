"""Options for reading demonstrations or a clip, for what the file itself does not state."""

import dataclasses
import typing
from typing import Literal

from seail_jax.core.errors import InputError, unknown_name

# These apply to a motion clip too. The others are about steps and actions.
FILE_OPTIONS = ("allow_pickle", "encoding", "decimal", "max_megabytes", "quaternion", "degrees")


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Most need none of these."""

    allow_pickle: bool = False
    """Run a pickle that cannot be read otherwise. It can do anything, so it must be trusted."""
    observation_keys: tuple[str, ...] = ()
    """The parts of a dictionary observation to join, in this order."""
    observation_columns: tuple[str, ...] = ()
    """The columns or arrays that make up an observation, in this order. * matches any text."""
    action_columns: tuple[str, ...] = ()
    """The columns or arrays that make up an action, in this order. * matches any text."""
    observation_size: int | None = None
    """In an array without column names, how many leading columns are the observation."""
    layout: Literal["auto", "steps", "episodes", "envs"] = "auto"
    """The leading axes of the arrays: (steps), (episodes, steps) or (steps, environments)."""
    rows: Literal["auto", "consecutive", "separate"] = "auto"
    """Whether the rows are consecutive time steps.
    Choose separate if they were shuffled or subsampled."""
    keep_padding: bool = False
    """Keep the rows at an episode's end that look like padding, such as rows of zeros."""
    tuple_fields: tuple[str, ...] = ()
    """What each entry of a pickled tuple is, such as: obs action reward next_obs done."""
    endings: Literal["auto", "terminated", "truncated"] = "auto"
    """Whether the episodes ended in a terminal state, or were cut off as by a time limit.
    auto uses the file's flags, or guesses from the episodes' lengths."""
    action_shift: int | None = None
    """Pair each observation with the action this many rows later. Use 1 if actions were logged
    one step late, -1 if early, and 0 if they are right. By default the task's steps decide."""
    check_against_task: bool = True
    """Refuse a recording that cannot be of this task, such as one whose observations are
    standardised, in another order or in other units. Turn it off if you know that it is right."""
    confidence_file: str | None = None
    """An npy or CSV file with a confidence from 0 to 1 for each step."""
    encoding: str | None = None
    """A CSV file's encoding, such as cp1252. UTF-8, UTF-16 and UTF-32 are detected."""
    decimal: str | None = None
    """A CSV file's decimal mark, '.' or ','. It is needed only if detection fails."""
    max_megabytes: int = 8000
    """Refuse files whose arrays take more memory than this."""
    quaternion: Literal["auto", "xyzw", "wxyz"] = "auto"
    """For a robot, the order of the components of the file's quaternions."""
    degrees: bool = False
    """For a robot, the file's angles, joint speeds and servo targets are in degrees."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            kind, value = typing.get_origin(field.type), getattr(self, field.name)
            if kind is tuple:
                names = (value,) if type(value) is str else tuple(value)
                object.__setattr__(self, field.name, names)
            elif kind is Literal and value not in (choices := typing.get_args(field.type)):
                raise unknown_name(f"--read.{field.name}", str(value), choices)
        for name in ("observation_size", "max_megabytes"):
            if (value := getattr(self, name)) is not None and value < 1:
                flag = name.replace("_", "-")
                raise InputError(f"--read.{flag} must be at least 1, not {value}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--read.decimal must be '.' or ',', not {self.decimal!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError) as error:
                raise InputError(f"--read.encoding {self.encoding!r} is not known.") from error
