"""LeRobot dataset folders. A table holds one episode in version 2, and several in version 3."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts.columns import with_names
from seail_jax.demos.layouts.tables import read_parquet
from seail_jax.io.detection import file_kind
from seail_jax.io.names import natural_key
from seail_jax.io.notices import notify


def read_lerobot(folder: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    """Reads the tables under `data/`, in which every row names its episode. Videos are skipped."""
    info = json.loads((folder / "meta" / "info.json").read_bytes())
    version = str(info.get("codebase_version")) if isinstance(info, dict) else "None"
    if not version.startswith(("v2.", "v3.")):
        raise InputError(
            f"meta/info.json gives the codebase_version {version[:20]}. "
            "LeRobot datasets of v2 and v3 can be read."
        )
    files = [file for file in (folder / "data").rglob("*.parquet") if not file.name.startswith(".")]
    if not files:
        raise InputError("The LeRobot dataset has no Parquet tables under data/.")
    files.sort(key=lambda file: natural_key(file.as_posix()))
    for file in files:
        try:
            file_kind(file)  # A clone without Git LFS holds only pointers.
        except InputError as error:
            raise InputError(f"{file.relative_to(folder)}: {error}") from None
    demos = read_parquet(files, options, spec)
    if (listed := info.get("total_frames")) not in (None, len(demos)):
        notify(f"meta/info.json lists {listed} frames, but the tables hold {len(demos)}.")
    if not (options.observation_columns or options.observation_keys or options.action_columns):
        fields = {"observations": "observation.state", "actions": "action"}
        demos = with_names(demos, {field: _names(info, key) for field, key in fields.items()})
    return dataclasses.replace(demos, format=f"LeRobot {version[:20]}")


def _names(info: dict[str, Any], feature: str) -> list[str]:
    """The names of a feature's entries, which older datasets nest as `{"motors": [...]}`."""
    features = info.get("features")
    match features.get(feature) if isinstance(features, dict) else None:
        case {"names": [*names] | {"motors": [*names]}}:
            return list(map(str, names))
    return []
