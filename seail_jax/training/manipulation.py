"""Choosing the preset for a recording of manipulation."""

import logging

from seail_jax.config.parsing import UnchosenPreset
from seail_jax.config.runs import Config, in_preset
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.manipulation import looks_like_manipulation

_LOG = logging.getLogger(__name__)


def with_suited_preset(config: Config, demos: Demonstrations, spec: EnvSpec) -> Config:
    """Moves to the manipulation preset, if the user has named none and `demos` look like it."""
    is_open = isinstance(config.preset, UnchosenPreset) and config.learner == "trpo"
    if not is_open or spec.discrete or demos.actions is None or not looks_like_manipulation(demos):
        return config
    _LOG.info(
        "Using --preset manipulation, as the episodes mostly idle and each has its own object or "
        "goal position. Name another preset to prevent that."
    )
    return in_preset(config, "manipulation")
