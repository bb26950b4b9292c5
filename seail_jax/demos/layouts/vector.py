"""Recordings of a vector environment, in which each environment plays episodes back to back."""

import numpy as np

from seail_jax.config.reading import ReadOptions
from seail_jax.core.arrays import as_numbers
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.assembly import Fields, from_steps
from seail_jax.io.names import END_FLAGS, HINTS
from seail_jax.io.notices import notify


def stream_ends(fields: Fields, steps: int) -> np.ndarray | None:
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


def from_streams(
    fields: Fields, ends: np.ndarray, options: ReadOptions, spec: EnvSpec | None
) -> Demonstrations:
    """Concatenates the episodes of all the environments, from `(envs, steps, ...)` arrays."""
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
