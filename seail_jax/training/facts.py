"""Finding out the facts of a recording that the settings' defaults follow."""

import logging
from statistics import median_high

import numpy as np

from seail_jax.config.runs import Config
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.manipulation import looks_like_manipulation, skill_lengths
from seail_jax.demos.stages import has_later_stage

_LOG = logging.getLogger(__name__)


def of_manipulation(config: Config, demos: Demonstrations, spec: EnvSpec) -> Config:
    """`config` in the manipulation preset, if none is chosen and `demos` look like it."""
    suited = config.knowing(manipulation=True)
    is_possible = suited != config and not spec.discrete and demos.actions is not None
    if not (is_possible and looks_like_manipulation(demos)):
        return config
    _LOG.info(
        "Using --preset manipulation, as the episodes mostly idle and each has its own object or "
        "goal position. Name another preset to prevent that."
    )
    return suited


def of_the_skill(config: Config, demos: Demonstrations) -> Config:
    lengths = skill_lengths(demos) if config.preset == "manipulation" else ()
    return config.knowing(skill_steps=median_high(lengths)) if lengths else config


def of_later_stages(
    config: Config, demos: Demonstrations, spec: EnvSpec, view: ObservationFilter
) -> Config:
    """`config` without short episodes, if they would miss a later stage and none are chosen.

    Without actions to clone, or where episodes terminate, whole episodes were measured to fail
    more often, so those keep the default.

    Args:
        demos: Demonstrations `with_endings`.
    """
    if demos.actions is None or np.mean(demos.arrays["termination_rates"] > 0) > 0.5:
        return config
    suited, steps = config.knowing(later_stage=True), config.rollout.short_episode_steps
    is_possible = suited != config and steps < spec.max_episode_steps
    if not (is_possible and has_later_stage(demos, steps, compared_columns(spec, view))):
        return config
    _LOG.info(
        f"Training on whole episodes only, as the demonstrated ones go on to new states after "
        f"{steps} steps. Set --rollout.short-envs to prevent that."
    )
    return suited


def compared_columns(spec: EnvSpec, view: ObservationFilter) -> np.ndarray:
    """A mask of the columns that the discriminator reads."""
    columns = np.arange(spec.observation_size)
    is_shown = np.isin(columns, spec.discriminator_columns or columns)
    return is_shown if view.kept is None else is_shown & view.kept
