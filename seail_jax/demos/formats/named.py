"""Arrays under names: D4RL, stable-baselines, OpenAI baselines and hand-made files."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.demos.assembly import Fields, from_episodes, from_steps
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.formats.imitation import read_imitation_arrays
from seail_jax.demos.formats.native import read_native
from seail_jax.demos.limits import Stored, read_arrays
from seail_jax.demos.names import by_field
from seail_jax.demos.options import ReadOptions


def read_named(stored: Mapping[str, Stored], options: ReadOptions) -> Demonstrations:
    """Picks the layout by the names and shapes. Arrays that it does not use are never read."""
    if "format_version" in stored:
        return read_native(stored, options)
    if {"obs", "acts", "indices"} <= stored.keys():
        return read_imitation_arrays(stored, options)
    fields = read_arrays(by_field(stored), options)
    if {"episode_starts", "episode_returns"} <= stored.keys():
        return _stable_baselines(fields, finished=int(np.prod(stored["episode_returns"].shape)))
    if _has_a_row_per_episode(fields, "ep_rets" in stored):
        format = "OpenAI baselines" if "acs" in stored else "named arrays"
        return from_episodes(_unstack(fields), format)
    is_d4rl = {"observations", "actions", "terminals"} <= stored.keys()
    return from_steps(fields, "D4RL" if is_d4rl else "named arrays")


def _stable_baselines(fields: Fields, finished: int) -> Demonstrations:
    demos = from_steps(fields, "stable-baselines")
    if demos.truncated is None or demos.truncated.sum() != finished + 1:
        return demos
    # The recorder notes a return only when an episode ends, so the last one was still going.
    return dataclasses.replace(demos, truncated=np.append(demos.truncated[:-1], False))


def _has_a_row_per_episode(fields: Fields, has_returns: bool) -> bool:
    observations, actions = fields["observations"], fields["actions"]
    if observations.dtype == object and observations.ndim == 1:
        return len(observations) > 0 and np.ndim(observations[0]) > 1
    if observations.ndim < 3 or actions.ndim < 2:
        return False
    # `[E, T]` discrete actions look like `[N, A]` beside images, unless something else tells.
    has_time_axis = actions.ndim > 2 or has_returns
    return has_time_axis and observations.shape[1] - actions.shape[1] in (0, 1)


def _unstack(fields: Fields) -> list[Fields]:
    count = len(fields["observations"])
    for name, array in fields.items():
        if array.shape[:1] != (count,):
            raise InputError(f"observations hold {count:,} episodes, but {name} do not.")
    return [{name: array[i] for name, array in fields.items()} for i in range(count)]
