"""A clip's rate, and making its frames even and cutting them."""

import math

import mujoco
import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.config.robot import RobotConfig
from seail_jax.core.errors import InputError
from seail_jax.motion.kinematics import cosine
from seail_jax.motion.recording import Recording

_PASS_RATE = "Pass --clip.fps with its frames a second."
_COMMON_RATES = (10, 15, 20, 24, 25, 30, 40, 50, 60, 90, 100, 120, 200, 240, 250, 500, 1000)
_LEAST_FPS, _MOST_FPS = 1.5, 20_000  # Beyond these, the times count something other than seconds.
_MOST_GROWTH = 10  # Resampling that multiplies the frames by more would invent most of the clip.


def find_rate(
    recording: Recording, model: mujoco.MjModel, options: ClipConfig
) -> tuple[float, np.ndarray | None]:
    """Frames a second, and the frames' times from the first if they are uneven."""
    if options.fps is not None:
        return float(options.fps), None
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
        return stated or fps, uneven
    if stated is not None:
        return stated, None
    if recording.speeds is not None and (
        implied := _rate_of_velocities(recording.angles, recording.speeds, model.opt.timestep)
    ):
        recording.notes.append(
            f"about {implied:.4g} frames a second, by its velocities (--clip.fps)"
        )
        return implied, None
    # A bare table with w last is Unitree's, whose rate is known. One with w first could be any log.
    if recording.usual_fps is not None and recording.order == "xyzw":
        recording.notes.append(f"{recording.usual_fps:g} frames a second, as is usual (--clip.fps)")
        return recording.usual_fps, None
    raise InputError(f"The clip has no times and does not state its rate. {_PASS_RATE}")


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
    if not _LEAST_FPS <= 1 / step <= _MOST_FPS:
        raise InputError(
            f"The times rise by {step:.4g} a frame, which seems not to be seconds. " + _PASS_RATE
        )
    if times[-1] / step > _MOST_GROWTH * len(times):
        raise InputError(
            f"The times jump by {steps.max():.4g} s after frame {steps.argmax()} (counting from 0)."
            " Keep one recording in a file, or pass --clip.fps."
        )
    return round(1 / step, 9), uneven


def _rate_of_velocities(angles: np.ndarray, speeds: np.ndarray, timestep: float) -> float | None:
    """The rate at which the velocities add up to the positions, if they show it well enough."""
    if len(speeds) > 2:
        steps = (angles[2:] - angles[:-2]) / 2
        # Simpson's rule suits measured velocities, and the middle one alone suits derived ones.
        simpson = (speeds[2:] + 4 * speeds[1:-1] + speeds[:-2]) / 6
        means = max(simpson, speeds[1:-1], key=lambda option: cosine(steps, option))
    else:
        steps, means = np.diff(angles, axis=0), (speeds[1:] + speeds[:-1]) / 2
    if cosine(steps, means) < 0.9:
        return None
    fps = float(np.sum(steps * means) / np.sum(steps**2))
    common = min(_COMMON_RATES, key=lambda rate: abs(rate / fps - 1))
    if abs(common / fps - 1) < 0.02:
        return float(common)
    # A servo slows before each new target, so a simulator's velocities are often a little low.
    default = round(1 / ((RobotConfig.frame_skip or 1) * timestep), 9)
    return default if 0.8 < fps / default < 1.05 else float(f"{fps:.3g}")
