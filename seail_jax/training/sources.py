"""The files that a run began with: recording their digests, and noticing edits when it resumes."""

import contextlib
import dataclasses
import hashlib
import mimetypes
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from seail_jax.config.parsing import flatten
from seail_jax.config.runs import AnyConfig, RunConfig
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot, local_path
from seail_jax.motion.clip import Motion
from seail_jax.runs.folder import Run

DEMONSTRATIONS = ("demos", "read.confidence_file", "mixture.suboptimal")
_SETTINGS = ("env", "motion", *DEMONSTRATIONS)
_NEVER_READ = ("image/", "video/")  # They are most of a dataset's size.
_NO_FILE = "Motion"  # In place of the digest of a clip that a program passed in.


def located(config: AnyConfig, earlier: Run | None) -> AnyConfig:
    """`config` with paths that work from any folder.

    A path that leads nowhere stands for the earlier run's own, if that has the same name.
    """

    def locate(setting: str, index: int, name: str | Motion) -> str | Motion:
        if not isinstance(name, str):  # A run records it by its name, so it needs one.
            return dataclasses.replace(name, name=name.name or f"motion_{index}")
        if name in _passed_in(earlier, setting):
            return name
        recorded = listed(earlier.config, setting)[index:] if earlier else []
        if (path := _file(name)) is not None:
            return str(path.absolute())
        return recorded[0] if recorded and Path(recorded[0]).name == Path(name).name else name

    values, given = {}, flatten(config)
    for setting in _SETTINGS:
        if names := [locate(setting, *each) for each in enumerate(listed(config, setting))]:
            values[setting] = names if isinstance(given[setting], tuple) else names[0]
    return config.override(values)


def describe(config: RunConfig, robot: dict[str, Any] | None) -> dict[str, list[str | None]]:
    """The entry `sources` of `config.json`: a digest for each file that a setting stands for."""
    files = {setting: _files(config, setting, config, robot) for setting in _SETTINGS}
    return {setting: list(map(_digest, names)) for setting, names in files.items() if names}


def suspect(config: RunConfig, run: Run, setting: str) -> str | None:
    """The first file of `setting` that may differ from the run's. One that is gone does not.

    A run from before digests were recorded trusts the files that are older than itself.
    """
    robot = run.manifest.get("robot")
    given, recorded = (_files(each, setting, run.config, robot) for each in (config, run.config))
    if len(given) != len(recorded):
        return " ".join(map(_name, listed(config, setting))) or f"leaving out --{setting}"
    digests = run.manifest.get("sources", {}).get(setting) or [None] * len(recorded)
    for name, former, digest in zip(given, recorded, digests, strict=True):
        if not isinstance(name, str):
            is_same = False
        elif digest == _NO_FILE:
            is_same = name == former
        elif _file(name) is None:
            is_same = name == former or name not in listed(config, setting)
        elif digest is not None:
            is_same = _digest(name) == digest
        else:
            is_same = os.path.realpath(name) == os.path.realpath(former) and _predates(name, run)
        if not is_same:
            return _name(name)
    return None


def require_unchanged(
    config: RunConfig, run: Run, setting: str, reads_as_before: Callable[[], bool]
) -> None:
    """Refuses a robot or clips that are there, and are not those of the run.

    Args:
        reads_as_before: Whether they give what the run has kept. It decides only where there are
            no digests, since a later release may read an unedited file differently.
    """
    if (name := suspect(config, run, setting)) is None:
        return
    if _file(name) is None and name in listed(config, setting):
        raise InputError(f"Cannot resume {run.path}: there is no file at {name}.")
    has_objects = any(not isinstance(each, str) for each in listed(config, setting))
    if "sources" not in run.manifest or has_objects or _passed_in(run, setting):
        with contextlib.suppress(InputError):
            if reads_as_before():
                return
    raise refusal(run, "another robot or clip", name)


def refusal(run: Run, what: str, name: str) -> InputError:
    return InputError(
        f"Cannot resume {run.path}: it began with {what} than {name} gives now. For a new run, "
        "change --out. To go on from the run's own copy, restore that file or move it away."
    )


def listed(config: RunConfig, setting: str) -> list[Any]:
    """The paths in a setting, with any `Motion` objects among them."""
    value = flatten(config).get(setting)
    if not value or (setting == "env" and not is_robot(value)):
        return []
    return list(value) if isinstance(value, tuple) else [value]


def require_files(manifest: dict[str, Any]) -> None:
    """Refuses to repeat a run from its `config.json` if a program passed its clips in."""
    if _NO_FILE in manifest.get("sources", {}).get("motion", ()):
        raise InputError(
            "That run learnt from a Motion that a program passed in, which has no file. Name the "
            "clips to use with --motion."
        )


def _name(source: str | Motion) -> str:
    return source if isinstance(source, str) else source.name


def _passed_in(run: Run | None, setting: str) -> list[str]:
    """The names of the run's sources that were no files."""
    if run is None:
        return []
    digests = run.manifest.get("sources", {}).get(setting, ())
    return [n for n, x in zip(listed(run.config, setting), digests, strict=False) if x == _NO_FILE]


def _files(
    config: RunConfig, setting: str, first: RunConfig, robot: dict[str, Any] | None
) -> list[Any]:
    """Those that `setting` names. A robot's other files lie around it as they did at `first`."""
    names = listed(config, setting)
    if setting != "env" or not names or robot is None:
        return names
    root = Path(config.env).parent / os.path.relpath(robot["root"], Path(first.env).parent)
    return names + [os.path.normpath(root / file) for file in robot["files"][1:]]


def _file(name: str) -> Path | None:
    """None for what is gone, and for a name such as `bundled:Hopper-v4` or a Minari id."""
    path = local_path(name)
    return path if path.exists() else None


def _contents(path: Path) -> list[Path]:
    """A file, or the files in a folder."""
    inside = sorted(filter(Path.is_file, path.rglob("*")))
    read = [f for f in inside if not (mimetypes.guess_type(f)[0] or "").startswith(_NEVER_READ)]
    return read if path.is_dir() else [path]


def _digest(name: str | Motion) -> str | None:
    if not isinstance(name, str):
        return _NO_FILE
    if (path := _file(name)) is None:
        return None
    digests = []
    for file in _contents(path):
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def _predates(name: str, run: Run) -> bool:
    began, path = run.pairs_file(run.members[0]), local_path(name)  # Written once, at the start.
    edited = max(file.stat().st_mtime for file in (path, *_contents(path)))
    return began.exists() and edited <= began.stat().st_mtime
