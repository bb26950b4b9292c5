"""Recognises a MuJoCo log, or a motion clip, by the names of its arrays or columns."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from seail_jax.config.reading import ReadOptions
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import normalize
from seail_jax.demos.robot.names import match_coordinates
from seail_jax.demos.robot.widths import MotionClipError, no_velocities
from seail_jax.io.names import ALIASES, in_number_order

_CLIP = "The file is a motion clip, not demonstrations. Pass it to --motion in place of --demos."
_CLIP_KEYS = {"dof_positions", "dof_pos", "root_pos", "root_rot", "loop_mode", "frame_duration"}
_JSON_CLIP = re.compile(rb'\{.*"(Frames|FrameDuration|LoopMode)"\s*:', re.DOTALL)


def refuse_json_clip(path: Path) -> None:
    """Such clips are often named `.txt`, and would otherwise be tried as CSV."""
    with path.open("rb") as file:
        if _JSON_CLIP.search(file.read(4096)):
            raise MotionClipError(_CLIP)


def refuse_named_clips(content: Any) -> None:
    """ASAP and its kin keep each clip under its name."""
    clips = content.values() if isinstance(content, dict) else ()
    if any(isinstance(clip, dict) and _is_clip(clip) for clip in clips):
        raise MotionClipError(_CLIP)


def _is_clip(names: Iterable[Any]) -> bool:
    keys = {normalize(str(name)) for name in names}
    return bool(keys & _CLIP_KEYS) and keys.isdisjoint(ALIASES["actions"])


def with_state_columns(
    names: Sequence[str], options: ReadOptions, spec: EnvSpec | None
) -> ReadOptions:
    """`options` with `qpos` and `qvel` as the observation, for a file that names no observation.

    Raises:
        MotionClipError: The names are those of a motion clip, or of positions alone.
    """
    if options.observation_columns:
        return options
    positions, velocities = (
        in_number_order([name for name in names if re.match(rf"{stem}(?![a-z])", normalize(name))])
        for stem in ("qpos", "qvel")
    )
    if not (positions and velocities):
        if _is_clip(names):
            raise MotionClipError(_CLIP)
        if spec is None or spec.robot is None:
            return options
        for index, column in sorted(match_coordinates(names, spec.robot).items()):
            is_velocity = spec.robot.coordinates[index].is_velocity
            (velocities if is_velocity else positions).append(names[column])
        if not positions:
            return options
        if not velocities:
            raise no_velocities()
    return dataclasses.replace(options, observation_columns=(*positions, *velocities))
