"""A file's arrays and columns, looked up by their usual names, and cut to the first episode."""

import collections
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.io.contents import Contents, check_headers
from seail_jax.io.names import split_unit
from seail_jax.io.text import CsvColumn
from seail_jax.motion import episodes

METRES = {"mm": 0.001, "cm": 0.01}
SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
JOINT_ARRAYS = (
    *("dof_positions", "dof_pos", "dof_position", "dps"),
    *("joint_pos", "joint_positions", "joint_position", "joints_pos", "joint_angles", "joint_q"),
)


class Entries:
    """What a file holds. Numbered columns such as `qpos_0, qpos_1` are also one entry, `qpos`.

    Attributes:
        names: The file's own names, in its order.
        notes: What was left out, in words.
        used: The names that have been read.
    """

    def __init__(self, contents: Contents, options: ReadOptions) -> None:
        self._options = options
        self.notes: list[str] = []
        self.used: set[str] = set()
        poses = ("qpos", *JOINT_ARRAYS, "dof", "frames")
        self._contents, groups = episodes.first_group(episodes.by_path(contents), poses)
        self._index()
        self._time_axis: int | None = None
        self._starts = [] if groups > 1 else episodes.later_starts(self._marks)
        self._note_episodes(groups)

    def find(self, *aliases: str) -> str | None:
        """The entry with the first of `aliases` that any has, at the top or within a group."""
        for alias in aliases:
            for shorten in (lambda name: name, lambda name: name.rpartition("/")[2]):
                for name in (*self.names, *self._families):
                    if split_unit(shorten(name))[0] == alias:
                        return name
        return None

    def columns_of(self, name: str) -> list[str]:
        """The numbered columns that make up an entry, or else its own name."""
        return [name] if name in self._contents else self._families[name]

    def unit(self, name: str) -> str:
        return split_unit(self.columns_of(name)[0])[1]

    def unread_columns(self) -> list[str]:
        return [name for name in self.names if name not in self.used and self.is_column(name)]

    def unread_arrays(self) -> list[str]:
        """The entries with several values in a frame, numbered columns among them."""
        arrays = [name for name in self.names if not self.is_column(name)]
        names = (*arrays, *self._families)
        return [name for name in names if self.used.isdisjoint(self.columns_of(name))]

    def shape(self, name: str) -> tuple[int, ...]:
        """Of one frame, without reading it."""
        if name not in self._contents:
            return (len(self._families[name]),)
        return tuple(size for size in episodes.shape_of(self._contents[name])[1:] if size != 1)

    def is_column(self, name: str) -> bool:
        entry = self._contents[name]
        return isinstance(entry, CsvColumn) or len(episodes.shape_of(entry)) == 1

    def numbers(self, name: str, axes: int = 2) -> np.ndarray:
        """An array with a row for each frame, and `axes` axes. All of it is finite."""
        if name not in self._contents:
            return np.column_stack([self.numbers(column, 1) for column in self._families[name]])
        label = repr(name) if name else "The table"
        try:
            values = self._read(name).astype(float)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"{label} must be rows of numbers, all of one length.") from error
        if values.ndim == axes + 1 and 1 in values.shape[1:]:
            values = values.squeeze(values.shape.index(1, 1))
        if axes == 2 and values.ndim == 1:
            values = values[:, None]
        if axes > 1 and values.ndim == axes + 1 and values.size:
            values = self._first_of_stack(values)
        if values.ndim != axes:
            raise InputError(f"{label} must have {axes} axes, but has the shape {values.shape}.")
        self._note_episodes(1 + sum(start < len(values) for start in self._starts))
        values = values[: min(self._starts, default=None)]
        if len(values) < 2:
            raise InputError(f"A clip needs at least 2 frames, and this has {len(values)}.")
        if not (is_finite := np.abs(values) <= np.finfo(np.float32).max).all():
            frame = np.argwhere(~is_finite)[0, 0]
            raise InputError(f"{label} is NaN or infinite in frame {frame} (counting from 0).")
        return values

    def value(self, *aliases: str) -> Any:
        """A single number or word, which a table may repeat in every row."""
        if (name := self.find(*aliases)) not in self._contents:
            return None
        values = self._read(name).ravel()
        return values[0] if len(values) and (values == values[0]).all() else None

    def words(self, *aliases: str) -> list[str] | None:
        if (name := self.find(*aliases)) not in self._contents:
            return None
        items = self._read(name).ravel().tolist()
        return [item.decode() if isinstance(item, bytes) else str(item) for item in items]

    def take_group(self, alias: str) -> dict[str, Any]:
        """Removes a group of single values, and returns them in the file's order."""
        paths = {name: name.rpartition("/") for name in self.names}
        members = (name for name, path in paths.items() if normalize(path[0]).endswith(alias))
        values = {name: self._read(name).item() for name in members}
        for name in values:  # They have the names of what they describe, so must not be found.
            self.replace(name, {})
        return {paths[name][2]: value for name, value in values.items()}

    def holds_words(self, name: str) -> bool:
        """Whether an entry is text, other than a table's column."""
        entry = self._contents[name]
        if isinstance(entry, list | tuple):
            return bool(entry) and isinstance(entry[0], str | bytes)
        return isinstance(entry, str) or (hasattr(entry, "dtype") and entry.dtype.kind in "SUO")

    def peek(self, name: str) -> np.ndarray | None:
        """An entry's first episode if it is numbers, which may be NaN. It stays unread."""
        used = set(self.used)
        try:
            parts = [self._read(column).astype(float) for column in self.columns_of(name)]
            values = parts[0] if name in self._contents else np.column_stack(parts)
        except (InputError, TypeError, ValueError):
            return None
        finally:
            self.used = used
        return np.atleast_1d(values)[: min(self._starts, default=None)]

    def spread(self, name: str, labels: list[str]) -> None:
        """Replaces a matrix by a column for each of `labels`."""
        matrix = self.numbers(name)
        if matrix.shape[1] != len(labels) or len(set(labels)) < len(labels):
            raise InputError(
                f"{name!r} has {matrix.shape[1]} columns, but {len(set(labels))} different names."
            )
        unit = f" ({self.unit(name)})" if self.unit(name) else ""
        self.replace(name, {label + unit: matrix[:, i] for i, label in enumerate(labels)})

    def replace(self, name: str, parts: Mapping[str, np.ndarray]) -> None:
        for column in self.columns_of(name):
            del self._contents[column]
        self._contents |= parts
        self._index()

    def _index(self) -> None:
        self.names = list(self._contents)
        self._families = _families(self.names)

    def _read(self, name: str) -> np.ndarray:
        self.used.add(name)
        check_headers([self._contents[name]], self._options)
        return np.asarray(self._contents[name])

    def _marks(self, alias: str) -> np.ndarray | None:
        if (name := self.find(alias)) not in self._contents or not self.is_column(name):
            return None
        try:
            return self._read(name).astype(float)
        except (InputError, ValueError):  # Episodes may be told apart by words.
            if alias not in episodes.IDS:
                return None
            entry = self._contents[name]
            words = entry.episode_labels() if isinstance(entry, CsvColumn) else np.asarray(entry)
            return np.append(0, np.cumsum(words[1:] != words[:-1]))

    def _first_of_stack(self, values: np.ndarray) -> np.ndarray:
        """Of (episodes, frames, ...), or of a vector environment's (frames, episodes, ...)."""
        if self._time_axis is None:
            down, across = (np.abs(np.diff(values, axis=axis)).sum() for axis in (0, 1))
            self._time_axis = 0 if len(values) > values.shape[1] and down < across else 1
        self._note_episodes(values.shape[1 - self._time_axis])
        return values.take(0, axis=1 - self._time_axis)

    def _note_episodes(self, count: int) -> None:
        if count > 1 and not self.notes:
            self.notes.append(f"only the first of {count} episodes")


def _families(names: list[str]) -> dict[str, list[str]]:
    """Columns whose names differ only in a number that counts from 0 or 1, in that order."""
    numbered = collections.defaultdict(list)
    for name in names:
        if match := re.fullmatch(r"(.*?[^\W\d_])_?([0-9]{1,4})", split_unit(name)[0]):
            numbered[match[1]].append((int(match[2]), name))
    families = {}
    for stem, members in numbered.items():
        numbers, columns = zip(*sorted(members), strict=True)
        # `obs_0` beside `obs_hip` is one column among named ones.
        is_alone = sum(normalize(name).startswith(stem) for name in names) == 1
        if (
            (len(numbers) > 1 or is_alone)
            and numbers[0] <= 1
            and numbers == tuple(range(numbers[0], numbers[0] + len(numbers)))
        ):
            families[stem] = list(columns)
    return families
