"""What `seail inspect` says of a clip."""

import dataclasses
from typing import Any

import mujoco

from seail_jax.motion.clip import Motion
from seail_jax.motion.suitability import findings, measure


def summarize_clip(motion: Motion, model: mujoco.MjModel) -> dict[str, Any]:
    """Plain values, which can be written as JSON."""
    measured = measure(motion, model)
    frames = len(motion.qpos)
    return {
        "source": motion.name,
        "format": motion.format,
        "frames": frames,
        "fps": motion.fps,
        "loops": motion.loops,
        "cycle": (motion.cycle or (0, frames - 1)) if motion.loops else None,
        **dataclasses.asdict(measured),
        "warnings": findings(measured),
    }


def clip_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A label and a text for each line. A text is empty where there is nothing to say."""
    frames, fps, joints, feet = (summary[key] for key in ("frames", "fps", "joints", "feet"))
    outermost = max(joints, key=lambda joint: joint["excess"])
    fastest = max(joints, key=lambda joint: joint["top_speed"])
    limits = "{name} goes {excess:.3f} {unit} past its limit".format(**outermost)
    foot = "{name}: down {stance:.0%} of the time, {height:+z.3f} m from the floor"
    return [
        ("source", summary["source"]),
        ("format", summary["format"]),
        ("frames", f"{frames:,} at {fps:.4g} a second, {(frames - 1) / fps:.2f} s"),
        ("assumed", "; ".join(summary["assumptions"])),
        ("cycle", _cycle(summary)),
        ("travel", _travel(summary["speed"], summary["turning"]) if feet else ""),
        ("limits", limits if outermost["excess"] >= 0.0005 else "every joint is within its own"),
        ("top speed", "{top_speed:.1f} {unit}/s, of {name}".format(**fastest)),
        *(("foot", foot.format(**measures)) for measures in feet),
        ("sliding", f"{summary['slip']:.2f} m/s" if feet else ""),
        *(("warning", finding) for finding in summary["warnings"]),
        ("verdict", "see the warnings" if summary["warnings"] else "it suits the robot"),
    ]


def _travel(speed: float, turning: float) -> str:
    turn = f"turning {'left' if turning > 0 else 'right'} at {abs(turning):.2f} rad/s"
    return f"{speed:.2f} m/s, {turn if round(turning, 2) else 'straight'}"


def _cycle(summary: dict[str, Any]) -> str:
    if summary["cycle"] is None:
        return "none: it is played once, and its end is held"
    text = "frames {cycle[0]} to {cycle[1]}, {seconds:.2f} s, {stride_rate:.2f} strides a second"
    return text.format(**summary)
