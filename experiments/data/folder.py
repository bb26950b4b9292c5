"""Where the public demonstrations are kept."""

import os
from pathlib import Path

from seail_jax.core.errors import InputError

VARIABLE = "SEAIL_DATA"


def data_folder() -> Path:
    """The folder that `SEAIL_DATA` names, or else one in the user's cache."""
    if named := os.environ.get(VARIABLE):
        return Path(named).expanduser()
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    except RuntimeError as error:
        raise InputError(f"There is no home folder for the data. Set {VARIABLE}.") from error
    # Not within the compilation cache, which users are told that they may delete.
    return cache / "seail-jax-data"
