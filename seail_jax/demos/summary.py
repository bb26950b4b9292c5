"""The facts about demonstrations that a user checks before training on them."""

from typing import Any

import numpy as np

from seail_jax.demos.demonstrations import Demonstrations


def summarize(demos: Demonstrations) -> dict[str, Any]:
    """Plain values that JSON can hold. Whatever is unknown is None."""
    lengths, observations, actions = demos.episode_lengths, demos.observations, demos.actions
    constant = observations.min(axis=0) == observations.max(axis=0)
    labels = None if demos.confidences is None else demos.confidences[demos.labelled]
    return {
        "source": demos.source,
        "format": demos.format,
        "env_id": demos.env_id,
        "physics": demos.physics,
        "arrays": list(demos.arrays),
        "steps": len(demos),
        "observation_size": observations.shape[1],
        "constant_columns": np.flatnonzero(constant).tolist(),
        "observation_parts": dict(demos.observation_parts) or None,
        "action_size": None if actions is None else actions.shape[1],
        "action_range": None if actions is None else [float(actions.min()), float(actions.max())],
        "consecutive": demos.consecutive,
        "episodes": None if lengths is None else len(lengths),
        "terminated": None if demos.terminated is None else int(demos.terminated.sum()),
        "endings_known": None if demos.terminated is None else demos.endings_known,
        "unfinished_steps": None if lengths is None else len(demos) - int(lengths.sum()),
        "lengths": _statistics(lengths),
        "returns": _statistics(demos.episode_returns),
        "labelled": int(demos.labelled.sum()),
        "confidences": _statistics(labels),
        "digest": demos.digest,
    }


def _statistics(values: np.ndarray | None) -> dict[str, float] | None:
    if values is None or len(values) == 0:
        return None
    return {name: float(getattr(values, name)()) for name in ("mean", "std", "min", "max")}
