"""What a demonstration file cannot say about itself."""

import dataclasses

from seail_jax.core.errors import InputError


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """How to read a demonstration file. Most files need none of these."""

    allow_pickle: bool = False
    """Read pickles and object arrays. They can run any code, so use it on trusted files only."""
    observation_keys: tuple[str, ...] = ()
    """The parts of a robomimic or Minari dictionary observation to join, in this order."""
    observation_size: int | None = None
    """How many leading columns of an array without names are observations."""
    confidence_file: str | None = None
    """An npy or CSV file with a confidence from 0 to 1 for each step."""
    encoding: str | None = None
    """A CSV file's encoding, such as cp1252. UTF-8, UTF-16 and UTF-32 are detected."""
    decimal: str | None = None
    """A CSV file's decimal mark, '.' or ',', for when its numbers do not show which it is."""
    max_megabytes: int = 8000
    """Refuse files whose arrays take more memory than this."""

    def __post_init__(self) -> None:
        keys = self.observation_keys
        object.__setattr__(self, "observation_keys", (keys,) if type(keys) is str else tuple(keys))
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
