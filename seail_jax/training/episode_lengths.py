"""How long training's short episodes are, and how many, where the recording decides that."""

import logging
from statistics import median_high

import numpy as np

from seail_jax.config.parsing import Unchosen
from seail_jax.config.runs import Config
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.manipulation import skill_lengths
from seail_jax.demos.stages import has_later_stage

_LOG = logging.getLogger(__name__)


def with_episode_length(config: Config, demos: Demonstrations) -> Config:
    """Where the preset leaves it open, training's episodes end soon after the skill does."""
    if not isinstance(config.rollout.short_episode_steps, Unchosen):
        return config
    lengths = skill_lengths(demos)
    return config.override({"rollout.short_episode_steps": median_high(lengths)} if lengths else {})


def with_whole_episodes(
    config: Config, demos: Demonstrations, spec: EnvSpec, view: ObservationFilter
) -> Config:
    """Without short episodes, if they would miss a later stage and the user has not set them.

    The agent would be seen mostly in the early stages. The discriminator would then pay it for
    the later ones, whatever it did there, and it would rush. Without actions to clone, or where
    episodes terminate, whole episodes were measured to fail more often, so those keep the default.

    Args:
        demos: Demonstrations `with_endings`.
    """
    rollout, usual = config.rollout, Config(preset=config.preset, learner=config.learner).rollout
    steps = rollout.short_episode_steps
    if demos.actions is None or np.mean(demos.arrays["termination_rates"] > 0) > 0.5:
        return config
    is_open = isinstance(rollout.short_envs, Unchosen) and steps == usual.short_episode_steps
    is_cut = rollout.short_envs and steps < spec.max_episode_steps
    if not (is_open and is_cut and has_later_stage(demos, steps, compared_columns(spec, view))):
        return config
    _LOG.info(
        f"Training on whole episodes only, as the demonstrated ones go on to new states after "
        f"{steps} steps. Set --rollout.short-envs to prevent that."
    )
    return config.override({"rollout.short_envs": 0})


def compared_columns(spec: EnvSpec, view: ObservationFilter) -> np.ndarray:
    """A mask of the columns that the discriminator reads."""
    columns = np.arange(spec.observation_size)
    is_shown = np.isin(columns, spec.discriminator_columns or columns)
    return is_shown if view.kept is None else is_shown & view.kept
