"""Arrays with two leading axes: stacked episodes and their padding, or several environments."""

from typing import Any

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import from_episodes, from_steps
from seail_jax.demos.layouts.axes import LAYOUTS, time_axis
from seail_jax.demos.layouts.fields import Fields, LayoutOptions
from seail_jax.demos.layouts.marks import are_counts
from seail_jax.io.names import END_FLAGS, HINTS
from seail_jax.io.notices import notify

_KEEP = "If they are real steps, pass --read.keep-padding."


def from_stacked(
    fields: Fields, format: str, options: LayoutOptions, has_returns: bool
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
    return from_axis(fields, 1 if axis is None else axis, format, options)


def from_axis(fields: Fields, axis: int, format: str, options: LayoutOptions) -> Demonstrations:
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
    if (lengths := _unpadded_lengths(fields, marked, options)) is not None:
        episodes = [_cut(e, width - n) for e, n in zip(episodes, lengths, strict=True)]
    elif ends is not None and (ends[:, :-1].any() or (axis == 0 and not ends[:, -1].all())):
        return _from_streams(fields, ends, options)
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


def _from_streams(fields: Fields, ends: np.ndarray, options: LayoutOptions) -> Demonstrations:
    """From `(envs, steps, ...)` arrays, in which each environment plays episodes back to back."""
    envs = len(ends)
    arrays = _one_row_a_step(fields, ends)
    kept = ~_reset_steps(arrays.get("rewards"), ends)
    unfinished = kept & np.logical_and.accumulate(~ends[:, ::-1], axis=1)[:, ::-1]
    if options.spec is not None:
        unfinished[unfinished.sum(axis=1) == options.spec.max_episode_steps] = False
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


def _unpadded_lengths(fields: Fields, ends: np.ndarray, options: ReadOptions) -> np.ndarray | None:
    """The length of each stacked episode, or None if none is padded.

    Args:
        fields: Arrays of shape `(episodes, width, ...)`.
        ends: Which steps are marked as an episode's last, `[episodes, width]`.
        options: The user's `--read` flags.
    """
    count, width = ends.shape
    if "lengths" in fields and not options.keep_padding:
        lengths = np.ravel(fields["lengths"])
        if len(lengths) != count or not are_counts(lengths) or lengths.max() > width:
            raise InputError(
                f"lengths must be {count:,} whole numbers from 0 to {width:,}, one for each "
                "episode. To ignore them, pass --read.keep-padding."
            )
        return lengths.astype(int)
    if options.keep_padding:
        return None
    lengths = width - _trailing(_blank_steps(fields, width))
    if not lengths.any():
        return None
    ended = _trailing(ends)  # Some recorders leave the flag set from an episode's end onwards.
    lengths = np.minimum(lengths, np.where(ended < width, width + 1 - ended, width))
    runs_on = (ends & (np.arange(width) < lengths[:, None] - 1)).any()
    if runs_on or (lengths == width).all():
        return None
    padding = count * width - lengths.sum()
    notify(f"{padding:,} rows at the ends of episodes look like padding, and are left out. {_KEEP}")
    return lengths


def without_blank_tail(fields: Fields, options: ReadOptions) -> Fields:
    """Arrays with a row for each step, without the unused end of a buffer."""
    steps = len(fields["observations"])
    rows = {name: array for name, array in fields.items() if array.shape[:1] == (steps,)}
    if options.keep_padding or "actions" not in rows or steps == 0:
        return fields
    if not all(a.dtype != object and _blank(a[None, -2:]).all() for a in rows.values()):
        return fields
    blank = np.all([_blank(array[None]) for array in rows.values()], axis=0)
    unused = int(_trailing(blank)[0])
    if unused == steps:
        return fields
    notify(f"The last {unused:,} rows are blank in every array, and are left out. {_KEEP}")
    return {**fields, **{name: array[:-unused] for name, array in rows.items()}}


def _blank_steps(fields: Fields, width: int) -> np.ndarray:
    # With T + 1 observations, the one after an episode's last action is real.
    blank = _blank(fields["observations"][:, -width:])
    for name in ("actions", "rewards"):
        if name in fields and fields[name].shape[:2] == blank.shape:
            blank &= _blank(fields[name])
    return blank


def _blank(array: np.ndarray) -> np.ndarray:
    """Where `(a, b, ...)` holds nothing but zeros, or nothing but NaN."""
    rest = tuple(range(2, array.ndim))
    return np.all(array == 0, axis=rest) | np.all(array != array, axis=rest)


def _trailing(flags: np.ndarray) -> np.ndarray:
    """The length of the run of true values at the end of each row."""
    return np.logical_and.accumulate(flags[:, ::-1], axis=1).sum(axis=1)
