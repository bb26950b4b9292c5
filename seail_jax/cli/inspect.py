"""`seail inspect`."""

import dataclasses
import json
import warnings
from typing import Any

import tyro

from seail_jax.cli.flags import parse
from seail_jax.config.clip import ClipConfig
from seail_jax.config.groups import SimulatorConfig
from seail_jax.config.reading import FILE_OPTIONS, ReadOptions
from seail_jax.config.robot import RobotConfig
from seail_jax.config.runs import Config
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot
from seail_jax.core.text import labelled
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.demos.loading import load_for_env
from seail_jax.demos.robot.widths import MotionClipError
from seail_jax.demos.summary import summarize


@dataclasses.dataclass(frozen=True)
class Inspect:
    """Describe demonstrations, or tell how a motion clip is read and whether it suits a robot."""

    file: tyro.conf.Positional[tuple[str, ...]]
    """Files, folders or ids of local Minari datasets. Several are described as one set."""
    env: str | None = None
    """Check against this environment, and describe the data as training would use it."""
    json: bool = False
    """Print JSON."""
    motion: bool = False
    """Read the files as motion clips for the robot in --env, and never as demonstrations."""
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    robot: RobotConfig = dataclasses.field(default_factory=RobotConfig)
    clip: ClipConfig = dataclasses.field(default_factory=ClipConfig)

    def run(self) -> None:
        if self.motion or self.clip != ClipConfig():
            print(self._describe_clips())
            return
        try:
            print(self._describe_demonstrations())
        except InputError as refusal:
            print(self._describe_clips_instead(refusal))

    def _describe_demonstrations(self) -> str:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            demos = self._load()
        notices = [str(w.message) for w in caught or () if issubclass(w.category, InputWarning)]
        summary = summarize(demos) | {"warnings": notices}
        return json.dumps(summary, indent=2) if self.json else _as_text(summary)

    def _describe_clips_instead(self, refusal: InputError) -> str:
        """For files refused as demonstrations. The refusal stands unless they are clips."""
        if isinstance(refusal, MotionClipError):
            return self._describe_clips()
        shared = ReadOptions(**{name: getattr(self.read, name) for name in FILE_OPTIONS})
        has_other_flags = (self.read, self.robot) != (shared, RobotConfig())
        if self.env is None or not is_robot(self.env) or has_other_flags:
            raise refusal
        try:
            return self._describe_clips(not_demonstrations=str(refusal))
        except InputError:
            if "--motion" in str(refusal):  # It is a clip, so the clip's fault is the one to fix.
                raise
        raise refusal

    def _describe_clips(self, not_demonstrations: str = "") -> str:
        # These import MuJoCo.
        from seail_jax.motion.summary import clip_rows, summarize_clip
        from seail_jax.tracking.clips import read_robot_and_clips

        if self.env is None or not is_robot(self.env):
            raise InputError("A motion clip is read for a robot. Pass its model: --env scene.xml.")
        robot, motions = read_robot_and_clips(self.env, self.file, self.clip, self.read)
        summaries = [summarize_clip(motion, robot) for motion in motions]
        if self.json:
            return json.dumps(summaries if summaries[1:] else summaries[0], indent=2)
        is_capture = motions[0].retargeting is not None
        remark = [("as --demos", "" if is_capture else not_demonstrations)]
        return "\n\n".join(labelled(clip_rows(summary) + remark) for summary in summaries)

    def _load(self) -> Demonstrations:
        if self.env is None:
            return load_for_env(self.file, None, self.read)
        # These import JAX and the simulators.
        from seail_jax.training.inputs import as_trained_on
        from seail_jax.training.simulators import for_job

        one_thread = SimulatorConfig(threads=1)
        config = Config(env=self.env, robot=self.robot, read=self.read, simulator=one_thread)
        found = for_job(config, None)
        return as_trained_on(config, found, load_for_env(self.file, found.spec, self.read))


def main(arguments: list[str]) -> None:
    parse(Inspect, "inspect", arguments).run()


def _as_text(summary: dict[str, Any]) -> str:
    constant, parts = len(summary["constant_columns"]), summary["observation_parts"] or {}
    rows = [
        ("source", summary["source"]),
        ("format", summary["format"]),
        ("environment", summary["env_id"]),
        ("physics", summary["physics"]),
        ("arrays", ", ".join(summary["arrays"])),
        ("steps", f"{summary['steps']:,}"),
        ("observations", f"{summary['observation_size']} wide, {constant} columns constant"),
        ("parts", ", ".join(f"{name} ({width})" for name, width in parts.items())),
        ("actions", _actions(summary)),
        ("episodes", _episodes(summary)),
        ("lengths", _spread(summary["lengths"])),
        ("returns", _spread(summary["returns"]) or "unknown"),
        ("labelled", summary["labelled"] and f"{summary['labelled']:,} steps"),
        ("confidences", _spread(summary["confidences"])),
        ("digest", summary["digest"]),
        *(("warning", notice) for notice in summary["warnings"]),
    ]
    return labelled(rows)


def _actions(summary: dict[str, Any]) -> str:
    if summary["action_size"] is None:
        return "none"
    low, high = summary["action_range"]
    return f"{summary['action_size']} wide, from {low:.4g} to {high:.4g}"


def _episodes(summary: dict[str, Any]) -> str:
    if summary["episodes"] is None:
        return "not marked" if summary["consecutive"] else "none: the rows are separate steps"
    text = f"{summary['episodes']:,}"
    if summary["endings_known"] or summary["terminated"]:
        text += f", of which {summary['terminated']:,} terminated"
    if not summary["endings_known"]:
        text += f"; the file does not say why {'the rest' if summary['terminated'] else 'they'} end"
    if summary["unfinished_steps"]:
        text += f"; {summary['unfinished_steps']:,} more steps have no ending"
    return text


def _spread(statistics: dict[str, float] | None) -> str | None:
    if statistics is None:
        return None
    return ", ".join(f"{name} {round(value, 2):,.10g}" for name, value in statistics.items())
