"""What `seail inspect` says of a clip."""

import dataclasses
import math
from typing import Any

from seail_jax.motion.clip import Motion
from seail_jax.motion.measures import measure
from seail_jax.motion.suitability import findings
from seail_jax.robot.robot import Robot


def summarize_clip(motion: Motion, robot: Robot) -> dict[str, Any]:
    """Plain values, which can be written as JSON."""
    measured = measure(motion, robot)
    frames = len(motion.qpos)
    return {
        "source": motion.name,
        "format": motion.format,
        "frames": frames,
        "fps": motion.fps,
        "loops": motion.loops,
        "cycle": (motion.cycle or (0, frames - 1)) if motion.loops else None,
        **dataclasses.asdict(measured),
        **({"retargeting": motion.retargeting.summary()} if motion.retargeting else {}),
        "warnings": findings(measured),
    }


def clip_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A label and a text for each line. A text is empty where there is nothing to say."""
    frames, fps, joints, feet = (summary[key] for key in ("frames", "fps", "joints", "feet"))
    outermost = max(joints, key=lambda joint: joint["excess"])
    fastest = max(joints, key=lambda joint: joint["top_speed"])
    is_within = not round(outermost["excess"], 3)  # To the digits that are shown.
    limits = "{name} goes {excess:.3f} {unit} past its limit".format(**outermost)
    foot = "{name}: down {stance:.0%} of the time, {height:+z.3f} m from the floor"
    return [
        ("source", summary["source"]),
        ("format", summary["format"]),
        ("frames", f"{frames:,} at {fps:.4g} a second, {(frames - 1) / fps:.2f} s"),
        ("assumed", "; ".join(summary["assumptions"])),
        *(retargeting_rows(summary["retargeting"]) if "retargeting" in summary else ()),
        ("cycle", _cycle(summary)),
        ("travel", _travel(summary) if feet else ""),
        ("height", "{:z.2f} to {:z.2f} m".format(*summary["height_range"]) if feet else ""),
        ("limits", "every joint is within its own" if is_within else limits),
        ("top speed", "{top_speed:.1f} {unit}/s, of {name}".format(**fastest)),
        *(("foot", foot.format(**measures)) for measures in feet),
        ("sliding", f"{summary['slip']:.2f} m/s" if feet else ""),
        *(("warning", finding) for finding in summary["warnings"]),
        ("verdict", "it suits the robot" + ", but for the warnings" * bool(summary["warnings"])),
    ]


def retargeting_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The match and the quality figures, from `Retargeting.summary`."""
    width, angle = max(len(points) for _, points, _ in summary["match"]), summary["bone_angle"]
    millimetres = {
        key: f"{1000 * summary[key]:z.1f} mm" for key in ("foot_error", "depth", "overlap")
    }
    feet = "{foot_error} from their places, and {speed:.1f} cm/s in stance"
    joints = "up to {top_speed:.1f} rad/s, and past a limit in {frames_past_limits} frames"
    return [
        *((limb, f"{points:<{width}}  ->  {bodies}") for limb, points, bodies in summary["match"]),
        ("bones", "" if angle is None else f"{angle:.1f}° from the source's"),
        ("feet", feet.format(**millimetres, speed=100 * summary["stance_speed"])),
        ("deepest", "{depth} into the floor, and {overlap} into itself".format(**millimetres)),
        ("joints", joints.format(**summary)),
    ]


def _travel(summary: dict[str, Any]) -> str:
    """A gait has a speed and a turning rate. Anything else has only a start and an end."""
    side = "left" if summary["turn"] > 0 else "right"
    if summary["loops"]:
        turning = abs(summary["turning"])
        turn = f"turning {side} at {turning:.2f} rad/s" if round(turning, 2) else "straight"
        return f"{summary['speed']:.2f} m/s, {turn}"
    degrees = round(math.degrees(abs(summary["turn"])))
    turn = f"turned {degrees}° to the {side}" if degrees else "facing the same way"
    return f"it ends {summary['distance']:.2f} m from its start, {turn}"


def _cycle(summary: dict[str, Any]) -> str:
    if summary["cycle"] is None:
        return "none: it is played once, and its end is held"
    strides = ", {stride_rate:.2f} strides a second" if summary["stride_rate"] else ""
    return ("frames {cycle[0]} to {cycle[1]}, {seconds:.2f} s" + strides).format(**summary)
