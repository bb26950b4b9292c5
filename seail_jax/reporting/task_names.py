"""Which runs share a task, and a name for each task that no other one has."""

import json
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

from seail_jax.runs.folder import Run

_DIGEST_LENGTH = 6


class _Task(NamedTuple):
    """`identity` is equal for runs that can be compared. `names` go from short to exact."""

    identity: tuple[object, ...]
    names: list[str]


def task_names(runs: Sequence[Run]) -> list[str]:
    """For each run, the shortest name of its task that fits none of the other tasks."""
    tasks = list(map(_task, runs))
    names: dict[tuple[object, ...], str] = {}
    for identity, own in tasks:
        taken = {name for other in tasks if other.identity != identity for name in other.names}
        names.setdefault(identity, next((name for name in own if name not in taken), own[-1]))
    return [names[task.identity] for task in tasks]


def _task(run: Run) -> _Task:
    config, robot = run.config, run.manifest.get("robot")
    if robot is None:
        arguments = json.dumps(config.env_kwargs, sort_keys=True, ensure_ascii=False)
        exact = [f"{config.env} {arguments}"] if config.env_kwargs else []
        return _Task((config.env, arguments), [config.env, *exact])
    file = PurePosixPath(robot["files"][0])
    model = _model_name(run, file) or file.name
    models = [model, _with_digest(model, robot["digest"])]
    if not run.clips:
        return _Task((robot["digest"],), [file.name, *models])
    digest, steered = run.manifest["demonstrations"]["digest"], ", steered" * config.robot.steer
    clips = " + ".join(run.clips)
    pairs = [(models[0], clips), (models[1], clips), (models[1], _with_digest(clips, digest))]
    names = [f"{model}, {clips}{steered}" for model, clips in pairs]
    return _Task((robot["digest"], digest, steered), names)


def _model_name(run: Run, file: PurePosixPath) -> str | None:
    """The name in the root element of the run's MJCF or URDF file, read without MuJoCo."""
    try:
        with (run.robot / file).open("rb") as stream:
            _, root = next(ElementTree.iterparse(stream, events=("start",)))
    except (OSError, LookupError, ValueError, ElementTree.ParseError):  # MuJoCo is more lenient.
        return None
    return root.get("model") or root.get("name")


def _with_digest(name: str, digest: str) -> str:
    return f"{name} ({digest[:_DIGEST_LENGTH]})"
