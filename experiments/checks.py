"""The figures of the slow learning checks: a file for each row of their tables."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

from seail_jax.config.files import read_json
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Check:
    """One row of a table.

    Attributes:
        entries: By column: a label, a rounded figure, or a list with one for each seed.
    """

    table: str
    entries: dict[str, Any]
    commit: str
    machine: dict[str, Any]


def write_check(folder: Path, check: Check) -> None:
    """Its labels name the file, so a rerun replaces it."""
    labels = [check.table, *(entry for entry in check.entries.values() if isinstance(entry, str))]
    name = re.sub(r"[^a-z0-9+]+", "-", " ".join(labels).lower()).strip("-")
    content = {"format_version": FORMAT_VERSION, **dataclasses.asdict(check)}
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / f"{name}.json") as file:
        file.write(f"{json.dumps(content)}\n".encode())


def read_checks(folder: Path) -> list[Check]:
    return [_read_check(path) for path in sorted(folder.glob("*.json"), key=lambda p: p.stem)]


def _read_check(path: Path) -> Check:
    content = read_json(path)
    if content.pop("format_version", None) != FORMAT_VERSION:
        raise InputError(f"{path} is not a check's result of format {FORMAT_VERSION}.")
    try:
        return Check(**content)
    except TypeError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
