"""What passes from one iteration to the next, and its arrays under a checkpoint's names."""

from typing import Any, NamedTuple

import numpy as np

from seail_jax.algorithms.state import TrainState
from seail_jax.rollouts.rollout import Episodes


class Carry(NamedTuple):
    state: TrainState
    episodes: Episodes


def as_stored(carry: Carry) -> dict[str, Any]:
    """The tree whose paths are the names in a checkpoint. The rest follows from the settings."""
    state = carry.state._asdict()
    state["reward_source"] = state.pop("reward_state")
    del state["steps"], state["swept"]
    episodes = carry.episodes and carry.episodes._replace(starts=None)  # They are in the pairs.
    return {"state": state, "episodes": episodes}


def from_stored(stored: dict[str, Any], steps: int, swept: dict[str, Any]) -> Carry:
    """The inverse of `as_stored`, for arrays with a leading axis of members."""
    state = dict(stored["state"])
    state["reward_state"] = state.pop("reward_source")
    counted = np.full(len(state["key"]), steps).astype(np.uint32)
    return Carry(TrainState(steps=counted, swept=swept, **state), stored["episodes"])  # type: ignore[arg-type]
