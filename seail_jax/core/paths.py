"""Paths that users give."""

import os
import re
from pathlib import Path

from seail_jax.core.errors import InputError


def local_path(name: str | os.PathLike[str]) -> Path:
    """`name` with `~` expanded. A URL is refused: it would silently become a local folder."""
    # `Path` has already folded a URL's two slashes into one. One letter is a Windows drive.
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", text := os.fspath(name)):
        raise InputError(f"{text} is a URL, and only local paths work. Mount it, or copy it here.")
    try:
        return Path(text).expanduser()
    except RuntimeError as error:
        raise InputError(f"Cannot find the home folder in {text}. Give the full path.") from error


def is_robot(env: str) -> bool:
    """Whether `env` names an MJCF or URDF file, and not an environment's id."""
    return env.lower().endswith((".xml", ".mjcf", ".urdf"))
