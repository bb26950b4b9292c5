"""Folders: a library's dataset, an npy file for each array, or a file for each episode."""

import contextlib
import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.text import normalize
from seail_jax.io import arrow, minari, numpy_files, stores
from seail_jax.io.contents import Contents
from seail_jax.io.detection import file_kind
from seail_jax.io.names import ALIASES, listing, natural_key
from seail_jax.io.notices import notify

# Files that are skipped in a folder. All others must load, so that no recording is lost silently.
_OTHER_SUFFIXES = (
    *(".md", ".rst", ".pdf", ".log", ".json", ".yaml", ".yml", ".toml", ".ini", ".xml", ".db"),
    *(".py", ".ipynb", ".sh", ".png", ".jpg", ".jpeg", ".gif", ".mp4", ".avi", ".webm"),
)
_OTHER_PREFIXES = (".", "~$", "readme", "license", "licence", "notes", "__pycache__")
_MAIN_ARRAYS = (*ALIASES["observations"], "qpos", "dof_pos", "time")  # Never an episode's name.


def dataset_kind(path: Path) -> str | None:
    """Whose dataset a folder, or the id of a local one, is. None for files and other folders."""
    if (path / "state.json").is_file():
        return "Hugging Face"
    if (path / "meta" / "info.json").is_file():
        return "LeRobot"
    if any((path / name).is_file() for name in stores.ZARR_GROUP_FILES):
        return "Zarr"
    if minari.find_data(path) is not None:
        return "Minari"
    if any(normalize(file.stem) in _MAIN_ARRAYS for file in path.glob("*.npy")):
        return "npy"
    return None


def read_dataset(path: Path, options: ReadOptions, stack: contextlib.ExitStack) -> Contents | None:
    """The contents of a dataset, or None if `path` is no folder."""
    match dataset_kind(path):
        case "Hugging Face":  # It lists its tables in order. The `imitation` library saves so.
            listed = json.loads((path / "state.json").read_bytes())["_data_files"]
            return arrow.read_tables([path / Path(e["filename"]).name for e in listed], options)
        case "LeRobot":
            return _read_lerobot(path, options)
        case "Zarr":
            files = [file.relative_to(path).as_posix() for file in path.rglob("*z*")]
            return stores.read_zarr(path, files, stack)
        case "Minari":
            return minari.read_minari(path, options)
        case "npy":
            arrays = sorted(path.glob("*.npy"))
            return Contents(
                "npy", {f.stem: numpy_files.read_npy(f, options, f.name) for f in arrays}
            )
    if path.is_dir():
        raise InputError("The folder is not a LeRobot dataset or another's. Name the files in it.")
    return None


def _read_lerobot(folder: Path, options: ReadOptions) -> Contents:
    """The tables under `data/`, in which every row names its episode. Videos are skipped."""
    info = json.loads((folder / "meta" / "info.json").read_bytes())
    version = str(info.get("codebase_version"))[:20] if isinstance(info, dict) else "None"
    if not version.startswith(("v2.", "v3.")):
        raise InputError(
            f"meta/info.json gives the codebase_version {version}. "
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
    stated = {name: info.get(name) for name in ("fps", "total_frames")} | {"version": version}
    stated |= {"names": _names(info, "observation.state"), "action_names": _names(info, "action")}
    tables = arrow.read_tables(files, options)
    return dataclasses.replace(tables, container="LeRobot", attributes=stated)


def _names(info: dict[str, Any], feature: str) -> list[str] | None:
    """The names of a feature's entries, which older datasets nest as `{"motors": [...]}`."""
    features = info.get("features")
    match features.get(feature) if isinstance(features, dict) else None:
        case {"names": [*names]}:
            return list(map(str, names))
        case {"names": Mapping() as groups}:
            return [str(name) for names in groups.values() for name in names]
    return None


def episode_files(folder: Path, options: ReadOptions) -> list[Path]:
    """The files of a plain folder, with `episode_2` before `episode_10`."""
    labels = options.confidence_file and local_path(options.confidence_file).resolve()
    entries = [entry for entry in _entries(folder) if entry.resolve() != labels]
    inner = [entry.name for entry in entries if entry.is_dir() and dataset_kind(entry) != "Zarr"]
    if not (files := [entry for entry in entries if entry.name not in inner]):
        raise InputError(
            "The folder holds no files of episodes, and is not a dataset of Minari, LeRobot or "
            "imitation." + (f" Its folders are {listing(inner, 5)}." if inner else "")
        )
    if inner:
        notify(f"The folders inside it are not read: {listing(inner, 5)}.")
    return files


def files_below(path: Path) -> list[Path]:
    """Those in a plain folder and in its folders. A dataset counts as one file."""
    if not path.is_dir() or dataset_kind(path):
        return [path]
    return [file for entry in _entries(path) for file in files_below(entry)]


def _entries(folder: Path) -> list[Path]:
    return [
        entry
        for entry in sorted(folder.iterdir(), key=lambda entry: natural_key(entry.name))
        if not entry.name.casefold().startswith(_OTHER_PREFIXES)
        and entry.suffix.casefold() not in _OTHER_SUFFIXES
    ]
