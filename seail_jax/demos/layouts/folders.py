"""Folders: a library's dataset, an npy file for each array, or a file for each episode."""

import json
from collections.abc import Callable
from pathlib import Path

from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import normalize
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.layouts import lerobot, minari, numpy_files, tables, zarr_stores
from seail_jax.io.names import FIELD_OF, listing, natural_key
from seail_jax.io.notices import notify

Reader = Callable[[Path, ReadOptions, EnvSpec | None], Demonstrations]

# Files that are skipped in a folder. All others must load, so that no recording is lost silently.
_OTHER_SUFFIXES = (
    *(".md", ".rst", ".pdf", ".log", ".json", ".yaml", ".yml", ".toml", ".ini", ".xml", ".db"),
    *(".py", ".ipynb", ".sh", ".png", ".jpg", ".jpeg", ".gif", ".mp4", ".avi", ".webm"),
)
_OTHER_PREFIXES = (".", "~$", "readme", "license", "licence", "notes", "__pycache__")


def dataset_reader(path: Path) -> Reader | None:
    """The reader for a folder that is one dataset, or for the id of a local Minari dataset."""
    if (path / "state.json").is_file():
        return _read_hugging_face
    if (path / "meta" / "info.json").is_file():
        return lerobot.read_lerobot
    if zarr_stores.is_store(path):
        return zarr_stores.read_zarr
    if minari.find_minari_data(path) is not None:
        return minari.read_minari
    if any(FIELD_OF.get(normalize(file.stem)) == "observations" for file in path.glob("*.npy")):
        return numpy_files.read_npy_folder
    return None


def _read_hugging_face(folder: Path, options: ReadOptions, spec: EnvSpec | None) -> Demonstrations:
    """Its `state.json` lists its tables in order. The `imitation` library saves this way."""
    state = json.loads((folder / "state.json").read_bytes())
    files = [folder / Path(entry["filename"]).name for entry in state["_data_files"]]
    return tables.read_arrow(files, options, spec)


def episode_files(folder: Path, options: ReadOptions) -> list[Path]:
    """The files of a plain folder, with `episode_2` before `episode_10`."""
    labels = options.confidence_file and local_path(options.confidence_file).resolve()
    entries = [
        entry
        for entry in sorted(folder.iterdir(), key=lambda entry: natural_key(entry.name))
        if not entry.name.casefold().startswith(_OTHER_PREFIXES)
        and entry.suffix.casefold() not in _OTHER_SUFFIXES
        and entry.resolve() != labels
    ]
    files = [entry for entry in entries if not entry.is_dir() or zarr_stores.is_store(entry)]
    inner = [entry.name for entry in entries if entry.is_dir() and not zarr_stores.is_store(entry)]
    if not files:
        raise InputError(
            "The folder holds no files of episodes, and is not a dataset of Minari, LeRobot or "
            "imitation." + (f" Its folders are {listing(inner, 5)}." if inner else "")
        )
    if inner:
        notify(f"The folders inside it are not read: {listing(inner, 5)}.")
    return files
