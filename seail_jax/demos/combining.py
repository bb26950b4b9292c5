"""Combines several files into one set of demonstrations. An episode ends with each file."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import OBSERVATION_FIELDS, Demonstrations
from seail_jax.demos.fitting import split_overlong_episodes
from seail_jax.demos.parts import split_parts
from seail_jax.demos.selection import join
from seail_jax.io.names import listing
from seail_jax.io.notices import naming, notify

_FIELDS_WITH_PARTS = {"observation_parts": OBSERVATION_FIELDS, "action_parts": ("actions",)}


def combine(files: Sequence[Demonstrations], source: str, spec: EnvSpec | None) -> Demonstrations:
    """Concatenates `files`, with their named columns in one order."""
    files = [_ended(_aligned(file, files[0]), spec) for file in files]
    if any(file.confidences is not None for file in files):
        files = [_with_confidences(file) for file in files]
    for name in dict.fromkeys(name for file in files for name in file.arrays):
        if lacking := [file.source for file in files if name not in file.arrays]:
            notify(f"{lacking[0]} has no {name}, so those of the other files are not used.")
    return dataclasses.replace(
        join(files),
        source=source,
        format=", ".join(dict.fromkeys(str(file.format) for file in files)),
        env_id=_shared(files, "env_id", "environments"),
        physics=_shared(files, "physics", "simulators"),
        consecutive=all(file.consecutive for file in files),
        observation_parts=files[0].observation_parts,
        action_parts=files[0].action_parts,
        observation_names=_same_names([file.observation_names for file in files]),
        action_names=_same_names([file.action_names for file in files]),
    )


def _same_names(names: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return names[0] if len(set(names)) == 1 else ()


def _aligned(file: Demonstrations, first: Demonstrations) -> Demonstrations:
    """`file` with its named columns in the order of the first file's."""
    for name in ("observations", "actions"):
        if (own := _width(file, name)) != (other := _width(first, name)):
            raise InputError(f"{file.source} has {own}, but {first.source} has {other}.")
    changes: dict[str, Any] = {}
    for attribute, names in _FIELDS_WITH_PARTS.items():
        parts, wanted = getattr(file, attribute), getattr(first, attribute)
        if not parts or not wanted or parts == wanted:
            continue
        if sorted(parts) != sorted(wanted):
            raise InputError(
                f"The {names[0]} of {file.source} have the parts {_sized(parts)}, "
                f"but those of {first.source} have {_sized(wanted)}."
            )
        for name in file.arrays.keys() & names:
            pieces = split_parts(file.arrays[name], parts)
            changes[name] = np.hstack([pieces[key] for key, _ in wanted])
    return dataclasses.replace(file, **changes)


def _width(file: Demonstrations, name: str) -> str:
    return f"{name} {file.arrays[name].shape[1]} wide" if name in file.arrays else f"no {name}"


def _sized(parts: Sequence[tuple[str, int]]) -> str:
    return listing(f"{name} ({width})" for name, width in parts)


def _ended(file: Demonstrations, spec: EnvSpec | None) -> Demonstrations:
    """`file` with an ending on its last step."""
    is_marked = file.terminated is not None
    if not is_marked:
        file = dataclasses.replace(file, truncated=np.zeros(len(file), bool), endings_known=False)
    # This must come first: once the last row is marked, the file seems to mark its time-outs.
    if spec is not None and (is_marked or file.rewards is not None):
        with naming(file.source):
            file = split_overlong_episodes(file, spec)
    if not file.consecutive:
        return file
    terminated, truncated = file.arrays["terminated"], file.arrays["truncated"]
    last = truncated[-1] or not terminated[-1]
    return dataclasses.replace(file, truncated=np.append(truncated[:-1], last))


def _with_confidences(file: Demonstrations) -> Demonstrations:
    if file.confidences is not None:
        return file
    return dataclasses.replace(file, confidences=np.full(len(file), np.nan))


def _shared(files: Sequence[Demonstrations], attribute: str, kinds: str) -> str | None:
    values = list(dict.fromkeys(v for file in files if (v := getattr(file, attribute)) is not None))
    if len(values) > 1:
        notify(f"The files were recorded in different {kinds}: {listing(values)}.")
    return values[0] if values else None
