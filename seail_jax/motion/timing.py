"""A clip's rate, and making its frames even and cutting them."""

import math
from typing import NamedTuple

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.motion.kinematics import cosine
from seail_jax.motion.recording import Recording
from seail_jax.robot.robot import Robot

_PASS_RATE = "Pass --clip.fps with its frames a second."
_NO_RATE = "The clip has no times and does not state its rate"
_COMMON_RATES = (10, 15, 20, 24, 25, 30, 40, 50, 60, 90, 100, 120, 200, 240, 250, 500, 1000)
_LEAST_FPS, _MOST_FPS = 1.5, 20_000  # Beyond these, the times count something other than seconds.
_MOST_GROWTH = 10  # Resampling that multiplies the frames by more would invent most of the clip.
_MOST_LEISURE = 0.52  # Ten seconds of Unitree's LAFAN1 files have 0.17 to 0.45, at their true rate.
_EXACT = 0.98  # The cosine between steps and velocities above which their ratio is the rate.


class Rate(NamedTuple):
    """Frames a second.

    Attributes:
        uneven: The frames' times from the first, if they are uneven.
        is_assumed: It is only the format's usual one, and has yet to pass `check_assumed_rate`.
    """

    fps: float
    uneven: np.ndarray | None = None
    is_assumed: bool = False


def find_rate(recording: Recording) -> Rate:
    robot, options = recording.robot, recording.options
    if options.fps is not None:
        return Rate(float(options.fps))
    stated = recording.fps
    if stated is not None and not 0 < stated < math.inf:
        raise InputError(f"The clip's own rate is not a number above 0. {_PASS_RATE}")
    if recording.times is not None:
        fps, uneven = _rate_of_times(recording.times)
        if stated is not None and abs(fps / stated - 1) > 0.05:
            raise InputError(
                f"The clip states {stated:.4g} frames a second, but its times give {fps:.4g}. "
                + _PASS_RATE
            )
        if uneven is not None:
            gap = np.diff(uneven).max()
            recording.notes.append(f"resampled evenly, over gaps of up to {gap:.2g} s")
        return Rate(stated or fps, uneven)
    if stated is not None:
        _require_seconds(1 / stated, f"The clip states that a frame lasts {1 / stated:.4g}")
        return Rate(stated)
    if recording.speeds is not None and (
        implied := _rate_of_velocities(recording.angles, recording.speeds, robot.model.opt.timestep)
    ):
        recording.notes.append(
            f"about {implied:.4g} frames a second, by its velocities (--clip.fps)"
        )
        return Rate(implied)
    if recording.usual_fps is not None:
        return Rate(recording.usual_fps, is_assumed=True)
    raise InputError(f"{_NO_RATE}. {_PASS_RATE}")


def check_assumed_rate(fps: float, recording: Recording) -> None:
    """A bare table with w last has Unitree's rate, if gravity allows. With w first it is a log."""
    if recording.order != "xyzw":
        raise InputError(f"{_NO_RATE}. {_PASS_RATE}")
    if (
        recording.robot.has_footing
        and _leisure(recording.angles, fps, recording.robot) > _MOST_LEISURE
    ):
        raise InputError(
            f"{_NO_RATE}, and at the usual {fps:g} frames a second it is in slow motion for a "
            f"robot of this size. {_PASS_RATE}"
        )
    recording.notes.append(f"{fps:g} frames a second, as is usual (--clip.fps)")


def resampled(values: np.ndarray, times: np.ndarray, fps: float) -> np.ndarray:
    """Linear interpolation of each column, at even steps from the first time."""
    even = np.arange(int(times[-1] * fps + 1e-6) + 1) / fps
    return np.column_stack([np.interp(even, times, column) for column in values.T])


def kept_frames(count: int, fps: float, options: ClipConfig) -> slice:
    """The frames from --clip.start to --clip.end."""
    first = math.ceil((options.start or 0) * fps - 1e-6)
    last = count - 1 if options.end is None else min(count - 1, int(options.end * fps + 1e-6))
    if last <= first:
        raise InputError(
            f"--clip.start and --clip.end leave fewer than 2 frames. The clip lasts "
            f"{(count - 1) / fps:.4g} s."
        )
    return slice(first, last + 1)


def _leisure(angles: np.ndarray, fps: float, robot: Robot) -> float:
    """The time in which the joints' velocities change by their own size, over `sqrt(height / g)`.

    Limbs swing and bodies topple like pendulums, so under gravity this is much the same for any
    motion and size. It doubles in a clip that is played at half its rate.
    """
    steps = np.diff(angles, axis=0)
    if not (changes := np.abs(np.diff(steps, axis=0)).sum()):
        return 0.0
    seconds = np.abs(steps).sum() / changes / fps
    return float(seconds * robot.unit_speed / robot.standing_height)


def _rate_of_times(stamps: np.ndarray) -> tuple[float, np.ndarray | None]:
    times = stamps - stamps[0]
    if (steps := np.diff(times)).min() <= 0:
        frame = np.argmax(steps <= 0) + 1
        raise InputError(
            f"The time does not rise at frame {frame} (counting from 0), where it is "
            f"{stamps[frame]:.10g}. Keep one recording in a file, or pass --clip.fps."
        )
    step = times[-1] / len(steps)
    # Times that are rounded for printing, such as 0.033 and 0.067, are even all the same.
    units = [unit for unit in (1e-2, 1e-3, 1e-4) if unit < step / 3]
    rounding = next((u for u in units if np.allclose(times / u, np.round(times / u), 0, 1e-2)), 0)
    tolerance = max(rounding, 0.01 * step)
    uneven = None
    if np.abs(times - step * np.arange(len(times))).max() > tolerance:
        step, uneven = float(np.median(steps)), times
    else:
        rounder = min(_COMMON_RATES, key=lambda rate: abs(rate * step - 1))
        step = 1 / rounder if abs(len(steps) / rounder - times[-1]) <= tolerance else step
    _require_seconds(step, f"The times rise by {step:.4g} a frame")
    if times[-1] / step > _MOST_GROWTH * len(times):
        raise InputError(
            f"The times jump by {steps.max():.4g} s after frame {steps.argmax()} (counting from 0)."
            " Keep one recording in a file, or pass --clip.fps."
        )
    return round(1 / step, 9), uneven


def _require_seconds(step: float, claim: str) -> None:
    if _LEAST_FPS <= 1 / step <= _MOST_FPS:
        return
    advice = _PASS_RATE
    if _LEAST_FPS <= 1000 / step <= _MOST_FPS:
        advice = f"Pass --clip.fps {1000 / step:.6g} if it is milliseconds."
    raise InputError(f"{claim}, which seems not to be seconds. {advice}")


def _rate_of_velocities(angles: np.ndarray, speeds: np.ndarray, timestep: float) -> float | None:
    """The rate at which the velocities add up to the positions, if they show it well enough."""
    if len(speeds) > 2:
        steps = (angles[2:] - angles[:-2]) / 2
        # Simpson's rule suits measured velocities, and the middle one alone suits derived ones.
        simpson = (speeds[2:] + 4 * speeds[1:-1] + speeds[:-2]) / 6
        means = max(simpson, speeds[1:-1], key=lambda option: cosine(steps, option))
    else:
        steps, means = np.diff(angles, axis=0), (speeds[1:] + speeds[:-1]) / 2
    if (agreement := cosine(steps, means)) < 0.9:
        return None
    fps = float(np.sum(steps * means) / np.sum(steps**2))
    common = min(_COMMON_RATES, key=lambda rate: abs(rate / fps - 1))
    if abs(common / fps - 1) < 0.02 and agreement > _EXACT:
        return float(common)
    # A servo slows before each new target, so a simulator's velocities are often a little low.
    default = round(1 / ((RobotConfig.frame_skip or 1) * timestep), 9)
    if 0.8 < fps / default < 1.05:
        return default
    return float(f"{fps:.3g}") if agreement > _EXACT else None
