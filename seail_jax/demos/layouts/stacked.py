"""Arrays with two leading axes: stacked episodes, or the steps of several environments."""

from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_episodes
from seail_jax.demos.layouts.axes import LAYOUTS, time_axis
from seail_jax.demos.layouts.padding import unpadded_lengths
from seail_jax.demos.layouts.vector import from_streams, stream_ends
from seail_jax.io.names import HINTS
from seail_jax.io.notices import notify


def from_stacked(
    fields: Fields, format: str, options: ReadOptions, spec: EnvSpec | None, has_returns: bool
) -> Demonstrations:
    """Reads arrays with two leading axes, of which either may be time.

    Args:
        has_returns: Whether the file lists a return for each row of its first axis.
    """
    shape = fields["observations"].shape
    if 0 in shape:
        raise InputError("There are no steps.")
    axis = 1 if has_returns and options.layout == "auto" else time_axis(fields, options)
    if axis is None:
        notify(
            f"Observations of shape {shape} are read as {shape[0]:,} episodes, though nothing "
            f"shows which axis is time. If that is wrong, pass {LAYOUTS}."
        )
    return from_axis(fields, 1 if axis is None else axis, format, options, spec)


def from_axis(
    fields: Fields, axis: int, format: str, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    """Demonstrations from arrays whose time runs along `axis`."""
    if axis == 0:
        fields = {
            name: array.swapaxes(0, 1) if array.ndim > 1 and name != "lengths" else array
            for name, array in fields.items()
        }
    episodes = unstack(fields)
    timed = (fields[name] for name in ("actions", "rewards", "observations") if name in fields)
    width = next(array.shape[1] for array in timed if array.ndim > 1)
    ends = stream_ends(fields, width)
    marked = np.zeros((len(episodes), width), bool) if ends is None else ends
    if (lengths := unpadded_lengths(fields, marked, options)) is not None:
        episodes = [_cut(e, width - n) for e, n in zip(episodes, lengths, strict=True)]
    elif ends is not None and (ends[:, :-1].any() or (axis == 0 and not ends[:, -1].all())):
        return from_streams(fields, ends, options, spec)
    return from_episodes(episodes, format, options)


def unstack(fields: Fields) -> list[Fields]:
    """The arrays of each row of the first axis."""
    count = len(fields["observations"])
    arrays = {n: a for n, a in fields.items() if n not in HINTS or a.shape[:1] == (count,)}
    for name, array in arrays.items():
        if array.shape[:1] != (count,):
            raise InputError(f"observations hold {count:,} episodes, but {name} do not.")
    return [{name: array[i] for name, array in arrays.items()} for i in range(count)]


def _cut(episode: Fields, padding: int) -> dict[str, Any]:
    return {n: a[: len(a) - padding] if np.ndim(a) else a for n, a in episode.items()}
