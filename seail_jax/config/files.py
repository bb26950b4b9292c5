"""Config files: a run folder's `config.json`, or a user's own JSON of settings."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.config.parsing import dotted, flatten, substitute
from seail_jax.config.runs import Config, ExpertConfig, RunConfig
from seail_jax.config.states_alone import settings_without_actions
from seail_jax.core.errors import InputError

RUN_FORMAT_VERSION = 3

# What an imitation run of format 1 did, in the settings that it did not yet have.
VERSION_1_SETTINGS = {
    "inputs.scale_actions": False,
    "inputs.survey_steps": 0,
    "endings.learn": False,
    "eairl.entropy_weight": 1.0,
}
# What a run of any format did, if it does not name these.
UNNAMED_SETTINGS = {
    "inputs.live_spread": False,
    "cloning.steps_factor": 1,
    "cloning.margin": 0.0,
    "cloning.base_anchor_weight": 0.0,
    "cail.penalty_share": 1.0,
    "cail.entropy_weight": 1.0,
    "sqil.instance_noise": 0.0,
    "sac.layer_norm": False,
    "weights.like_pytorch": False,
    "value.target": "gae",
    "trpo.line_search": "kl",
    "asaf.weight_decay": 0.0,
    "asaf.tails": False,
    "vail.penalize_samples": False,
    "bc.all_steps": False,
    "bc.extra_weight_decay": 0.0,
}


# Defaults that have changed since the release of run format 2, with the values that they had.
_FORMER_DEFAULTS = {
    "cail.penalty_share": 0.0,
    "cail.entropy_weight": 1.0,
    "sqil.instance_noise": 0.0,
}


def with_former_defaults(config: Config, stored: Config) -> Config:
    """`config` with the former defaults that a run began with, so that its script resumes it."""
    own, kept = flatten(config), flatten(stored)
    usual = flatten(Config(preset=config.preset, learner=config.learner))
    former = {n: x for n, x in _FORMER_DEFAULTS.items() if (kept[n], own[n]) == (x, usual[n])}
    return substitute(config, former)


def read_json(path: Path) -> dict[str, Any]:
    """A JSON object in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [name for name, _ in pairs]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is given twice")
        return dict(pairs)

    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=without_repeats)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one JSON object.")
    return content


def manifest_of(
    config: RunConfig, has_actions: bool = True, found_shift: int = 0
) -> dict[str, Any]:
    """The part of `config.json` that holds the settings. A run folder may be moved.

    `config` holds the values that training uses. Where the demonstrations change one, `adjusted`
    keeps the value that was given, so that a resumed or repeated run does not change it twice.

    Args:
        found_shift: The `read.action_shift` that the job has found by itself.
    """
    given, changes = flatten(config), {}
    if isinstance(config, Config) and not has_actions:
        changes = {n: round(float(x), 12) for n, x in settings_without_actions(config, np).items()}
        changes["inputs.live_spread"] = config.inputs.live_spread or config.states.live_spread
    if found_shift:
        changes["read.action_shift"] = found_shift
    settings = dataclasses.asdict(substitute(config, changes))
    del settings["out"]
    return {
        "format_version": RUN_FORMAT_VERSION,
        "kind": "expert" if isinstance(config, ExpertConfig) else "imitation",
        "config": settings,
        "adjusted": {
            n: {"given": given[n], "used": x} for n, x in changes.items() if x != given[n]
        },
    }


def config_from_manifest(manifest: dict[str, Any], path: Path) -> Config | ExpertConfig:
    version, settings = manifest.get("format_version"), manifest.get("config")
    if not isinstance(version, int) or not isinstance(settings, dict):
        raise InputError(f"{path} needs a whole format_version and an object named config.")
    if version > RUN_FORMAT_VERSION:
        raise InputError(f"{path} has run format {version}. Upgrade seail-jax to read it.")
    expert = manifest.get("kind") == "expert"
    if not expert:
        earlier = UNNAMED_SETTINGS | (VERSION_1_SETTINGS if version == 1 else {})
        settings = earlier | dict(dotted(settings, whole=("sweep", "env_kwargs")))
        try:
            for name, values in manifest.get("adjusted", {}).items():
                if settings[name] == values["used"]:  # Otherwise a user has edited the file.
                    settings[name] = values["given"]
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"{path} has a damaged entry named adjusted.") from error
    return _from_settings(settings, expert, path)


def read_config(path: Path, expert: bool) -> Config | ExpertConfig:
    """Settings from a run's `config.json`, or from a bare object of those that differ."""
    content = read_json(path)
    if "format_version" not in content:
        return _from_settings(content, expert, path)
    config = config_from_manifest(content, path)
    if isinstance(config, ExpertConfig) != expert:
        raise InputError(f"{path} belongs to `seail {'train' if expert else 'expert'}`.")
    return config


def _from_settings(settings: dict[str, Any], expert: bool, path: Path) -> Config | ExpertConfig:
    preset: Any = settings.get("preset")
    try:
        base = ExpertConfig() if expert else Config(preset=preset)
        return base.override(settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
