"""A file's arrays and columns, looked up by their usual names, and cut to the first episode."""

import collections
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.text import normalize
from seail_jax.formats.limits import check_headers

DEGREES = ("deg", "degree", "degrees", "°")

_UNIT = re.compile(r"\s*[(\[]([^()\[\]\d]+)[)\]]\s*$|_(deg|degrees|rad|[mcun]?s|sec|[mc]m|m)$")
_EPISODE_GROUP = re.compile(r"(?:.*/)?(?:demo|episode)_([0-9]+)/")
_EPISODE_IDS = ("episode", "episode_index", "episode_id", "episode_ids", "traj_id")
_LAST_STEPS = ("terminals", "timeouts", "done", "dones", "terminated", "truncated")


def split_unit(name: str) -> tuple[str, str]:
    """A normalised name, and its unit if it has one.

    >>> split_unit("Hip angle (deg)"), split_unit("time_ms"), split_unit("qpos[3]")
    (('hip_angle', 'deg'), ('time', 'ms'), ('qpos_3', ''))
    """
    if (match := _UNIT.search(name[:200])) is None:
        return normalize(name), ""
    return normalize(name[: match.start()]), (match[1] or match[2]).strip().casefold()


class Entries:
    """What a file holds. Numbered columns such as `qpos_0, qpos_1` are also one entry, `qpos`.

    Attributes:
        names: The file's own names, in its order.
        notes: What was left out, in words.
        used: The names that have been read.
    """

    def __init__(self, contents: Mapping[str, Any], options: ReadOptions) -> None:
        self._options, self._rows = options, slice(None)
        self.notes: list[str] = []
        self.used: set[str] = set()
        self._contents = self._first_group(contents)
        self.names = list(self._contents)
        self._families = _families(self.names)
        if len(self._contents) == len(contents):
            self._cut_to_first_episode()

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

    def is_column(self, name: str) -> bool:
        entry = self._contents[name]
        return hasattr(entry, "cells") or len(_shape(entry)) == 1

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
        if axes == 1 and values.shape[1:] == (1,):
            values = values[:, 0]
        if axes == 2 and values.ndim == 1:
            values = values[:, None]
        if axes == 2 and values.ndim == 3 and len(values):
            self._note_episodes(len(values))
            values = values[0]
        if values.ndim != axes:
            raise InputError(f"{label} must have {axes} axes, but has the shape {values.shape}.")
        values = values[self._rows]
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

    def spread(self, name: str, labels: list[str]) -> None:
        """Replaces a matrix by a column for each of `labels`."""
        matrix = self.numbers(name)
        if matrix.shape[1] != len(labels) or len(set(labels)) < len(labels):
            raise InputError(
                f"{name!r} has {matrix.shape[1]} columns, but {len(set(labels))} different names."
            )
        self._contents.pop(name, None)
        self._contents |= dict(zip(labels, matrix.T, strict=True))
        self.names = list(self._contents)
        self._families = _families(self.names)

    def _read(self, name: str) -> np.ndarray:
        self.used.add(name)
        if hasattr(entry := self._contents[name], "dtype"):
            check_headers([entry], self._options)
        return np.asarray(entry)

    def _first_group(self, contents: Mapping[str, Any]) -> dict[str, Any]:
        groups = {name: _EPISODE_GROUP.match(name) for name in contents}
        numbers = {int(match[1]) for match in groups.values() if match}
        self._note_episodes(len(numbers))
        return {
            name[match.end() if match else 0 :]: contents[name]
            for name, match in groups.items()
            if match is None or int(match[1]) == min(numbers)
        }

    def _cut_to_first_episode(self) -> None:
        ends: set[int] = set()
        for alias in (*_EPISODE_IDS, *_LAST_STEPS):
            if (name := self.find(alias)) in self._contents and self.is_column(name):
                if alias in _EPISODE_IDS:
                    self.used.add(name)
                    ids = np.asarray(getattr(self._contents[name], "cells", self._contents[name]))
                    ends.update(np.flatnonzero(ids[1:] != ids[:-1]))
                else:
                    ends.update(np.flatnonzero(self._read(name)[:-1]))
        self._rows = slice(min(ends) + 1 if ends else None)
        self._note_episodes(max(len(ends) + 1, int(self.value("total_episodes") or 0)))

    def _note_episodes(self, count: int) -> None:
        if count > 1 and not self.notes:
            self.notes.append(f"only the first of {count} episodes")


def _shape(entry: Any) -> tuple[int, ...]:
    if isinstance(entry, list):  # It may be ragged, which NumPy would refuse.
        return (len(entry), *_shape(entry[0])) if entry else (0,)
    return getattr(entry, "shape", None) or ()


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
