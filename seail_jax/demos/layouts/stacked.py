"""Arrays with two leading axes: stacked episodes, or the steps of several environments."""

from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_episodes, from_steps
from seail_jax.demos.layouts.axes import LAYOUTS, time_axis
from seail_jax.demos.layouts.padding import unpadded_lengths
from seail_jax.io.names import END_FLAGS, HINTS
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
    ends = _stream_ends(fields, width)
    marked = np.zeros((len(episodes), width), bool) if ends is None else ends
    if (lengths := unpadded_lengths(fields, marked, options)) is not None:
        episodes = [_cut(e, width - n) for e, n in zip(episodes, lengths, strict=True)]
    elif ends is not None and (ends[:, :-1].any() or (axis == 0 and not ends[:, -1].all())):
        return _from_streams(fields, ends, options, spec)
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


def _stream_ends(fields: Fields, steps: int) -> np.ndarray | None:
    """Where episodes end in `(envs, steps)` arrays, or None if the file does not mark that."""
    shape = (len(fields["observations"]), steps)
    per_step = {n: a for n, a in fields.items() if a.ndim > 1 and a.size == shape[0] * steps}
    marks = {name: array.reshape(shape) for name, array in per_step.items()}
    ends = np.zeros(shape, bool)
    for name in marks.keys() & END_FLAGS:
        ends |= as_numbers(name, marks[name]) > 0  # Padding may be NaN or -1.
    if "episode_starts" in marks:
        ends[:, :-1] |= marks["episode_starts"][:, 1:] != 0
    if (ids := marks.get("episode_ids")) is not None:
        ends[:, :-1] |= ids[:, 1:] != ids[:, :-1]
    return ends if ends.any() or marks.keys() & END_FLAGS else None


def _from_streams(
    fields: Fields, ends: np.ndarray, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    """From `(envs, steps, ...)` arrays, in which each environment plays episodes back to back."""
    envs = len(ends)
    arrays = _one_row_a_step(fields, ends)
    kept = ~_reset_steps(arrays.get("rewards"), ends)
    unfinished = kept & np.logical_and.accumulate(~ends[:, ::-1], axis=1)[:, ::-1]
    if spec is not None:
        unfinished[unfinished.sum(axis=1) == spec.max_episode_steps] = False
    last = ends.copy()
    last[:, -1] |= envs > 1 or not unfinished.any()
    # `Demonstrations` allows one unfinished episode, at its end. Others would count as complete.
    if envs > 1 and 0 < 2 * unfinished.sum() <= kept.sum():
        notify(f"{unfinished.sum():,} steps of episodes that were still running are left out.")
        kept &= ~unfinished
    elif envs > 1 and unfinished.any() and arrays.pop("rewards", None) is not None:
        notify("Most steps are of episodes that were still running, so the return is unknown.")
    arrays["last_steps"] = last
    rows = {name: array[kept] for name, array in arrays.items()}
    return from_steps(rows, "vector environment", options)


def _one_row_a_step(fields: Fields, ends: np.ndarray) -> dict[str, np.ndarray]:
    arrays = {n: a for n, a in fields.items() if n not in ("episode_ids", "episode_starts")}
    if (seen := arrays["observations"]).shape[1] == ends.shape[1] + 1:
        arrays["observations"] = seen[:, :-1]
        if not ends.any():  # After an ending comes another episode's first observation.
            arrays.setdefault("next_observations", seen[:, 1:])
    for name, array in list(arrays.items()):
        if array.shape[:2] != ends.shape and name in HINTS:
            del arrays[name]
        elif array.shape[:2] != ends.shape:
            raise InputError(
                f"{ends.shape[0]:,} environments took {ends.shape[1]:,} steps each, "
                f"but {name} do not have a row for each."
            )
    return arrays


def _reset_steps(rewards: np.ndarray | None, ends: np.ndarray) -> np.ndarray:
    """Finds Gymnasium's autoreset steps, which follow an ending and have a reward of 0."""
    after = np.zeros_like(ends)
    after[:, 1:] = ends[:, :-1]
    if rewards is None or rewards.size != ends.size or not after.any():
        return np.zeros_like(ends)
    unpaid = rewards.reshape(ends.shape) == 0
    # If real steps often have a reward of 0 too, resets cannot be told from them.
    if not unpaid[after].all() or unpaid[:, 0].any() or unpaid[~after].mean() > 0.01:
        return np.zeros_like(ends)
    notify(f"{after.sum():,} steps only reset an environment after an ending, and are left out.")
    return after
