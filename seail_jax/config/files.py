"""Config files: a run folder's `config.json`, or a user's own JSON of settings."""

import json
from pathlib import Path
from typing import Any

from seail_jax.config.parsing import checked, flatten, nested
from seail_jax.config.presets import Values
from seail_jax.config.resolving import LEADING
from seail_jax.config.runs import AnyConfig, Config, ExpertConfig, RunConfig
from seail_jax.core.errors import InputError

RUN_FORMAT_VERSION = 4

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

# Likewise for a run that follows clips.
_UNNAMED_WITH_MOTION = {
    "robot.retries": 0.0,
    "randomize.max_delay": 1,
    "randomize.terrain": 0.0,
    "policy.linear_path": False,
    "model.annealing": 0.0,
    "model.shortsightedness": 0.0,
    "model.muon_iterations": 5,
}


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


def manifest_of(config: RunConfig) -> dict[str, Any]:
    """The part of `config.json` that holds the settings. A run folder may be moved.

    `config` has the values that training uses, and `choices` names those that the user gave.
    Where the demonstrations change a value, `adjusted` keeps the one before, so that a resumed or
    repeated run does not change it twice.
    """
    used, given = as_json(config), as_json(config.unadjusted())
    return {
        "format_version": RUN_FORMAT_VERSION,
        "kind": "expert" if isinstance(config, ExpertConfig) else "imitation",
        "choices": sorted(config.choices.keys() & used),
        "config": nested(used),
        "adjusted": {n: {"given": x, "used": used[n]} for n, x in given.items() if x != used[n]},
    }


def as_json(config: RunConfig) -> dict[str, Any]:
    """The settings that a run records, by dotted name."""
    values = flatten(config)
    del values["out"]
    if isinstance(clips := values.get("motion"), tuple):  # A `Motion` goes by its name.
        values["motion"] = tuple(getattr(clip, "name", clip) for clip in clips)
    elif clips:
        values["motion"] = getattr(clips, "name", clips)
    return values


def config_from_manifest(manifest: dict[str, Any], path: Path) -> Config | ExpertConfig:
    """The settings of a stored run, which are its own whatever today's defaults are."""
    version, settings = manifest.get("format_version"), manifest.get("config")
    if not isinstance(version, int) or not isinstance(settings, dict):
        raise InputError(f"{path} needs a whole format_version and an object named config.")
    if version > RUN_FORMAT_VERSION:
        raise InputError(f"{path} has run format {version}. Upgrade seail-jax to read it.")
    blank = ExpertConfig() if manifest.get("kind") == "expert" else Config()
    values = _checked(blank, settings, path)
    if isinstance(blank, Config):
        values = UNNAMED_SETTINGS | (VERSION_1_SETTINGS if version == 1 else {}) | values
        values = (_UNNAMED_WITH_MOTION if values.get("motion") else {}) | values
    try:
        choices = {name: values[name] for name in manifest.get("choices", ()) if name in values}
        for name, pair in manifest.get("adjusted", {}).items():
            if values[name] == pair["used"]:
                values |= _checked(blank, {name: pair["given"]}, path)
                choices.pop(name, None)
            else:  # A user has edited the file.
                choices[name] = values[name]
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{path} has a damaged entry named adjusted or choices.") from error
    return _keeping(type(blank)(choices=choices), values)


def _keeping(config: AnyConfig, values: Values) -> AnyConfig:
    """`config` with those of `values` on record that it would not get by itself.

    The others are left free to follow, when the run is repeated with another learner or size.
    """
    recorded: dict[str, Any] = {}
    for names in (*zip(LEADING), values):
        today = flatten(config.knowing(recorded=recorded))
        recorded = recorded | {n: values[n] for n in names if n in values and values[n] != today[n]}
    return config.knowing(recorded=recorded)


def read_config(path: Path, kind: type[AnyConfig]) -> AnyConfig:
    """Settings from a run's `config.json`, or from a bare object of choices."""
    content = read_json(path)
    if "format_version" not in content:
        return kind(choices=_checked(kind(), content, path))
    config = config_from_manifest(content, path)
    if not isinstance(config, kind):
        raise InputError(f"{path} belongs to `seail {'expert' if kind is Config else 'train'}`.")
    return config


def _checked(config: RunConfig, settings: Values, path: Path) -> dict[str, Any]:
    try:
        return checked(config, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
