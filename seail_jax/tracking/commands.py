"""The commands that a steered robot practises, and those on which it is scored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from seail_jax.tracking.controller import BEYOND_THE_CLIPS, COMMAND_UNIT

Array = Any

# m/s and rad/s that are practised where no clip has more. Wider ranges take the steps further from
# any that a clip shows.
_LEAST_SIDEWAYS, _LEAST_TURNING = 0.35, 0.9
# Uniform draws would never give these commands exactly. Their shares come out of all the others'.
_SHARE_STANDING, _SHARE_OF_A_CLIP = 0.12, 0.1
_SHARE_OF_ZEROS = 0.35 * np.array([0.5, 1, 1])  # By axis. Most steering has some forward speed.
_NO_SPEED = 1e-6  # Stands in for the forward limit of clips that turn on the spot.
# As shares of the limits: slow, fast, a curve, a sidestep, a spin, a diagonal and a halt.
_TOUR = np.array(
    [[0.5, 0, 0], [0.9, 0, 0], [0.5, 0, 0.8], [0, 0.8, 0], [0, 0, -0.8], [0.4, -0.8, 0], [0, 0, 0]]
)


def command_limits(clip_commands: np.ndarray) -> np.ndarray:
    """`[2, 3]`, in command units: from standing to a little beyond the clips, to either side."""
    forward = BEYOND_THE_CLIPS * clip_commands[:, 0]
    lateral = np.array([_LEAST_SIDEWAYS, _LEAST_TURNING]) / COMMAND_UNIT[1:]
    lateral = np.maximum(lateral, abs(clip_commands[:, 1:]).max(axis=0))
    low, high = [min(forward.min(), 0.0), *-lateral], [max(forward.max(), 0.0), *lateral]
    return np.array([low, high], np.float32)


def draw_command(
    limits: np.ndarray, clip_commands: np.ndarray, uniform: Callable[[int], Array]
) -> Array:
    """Mostly uniform, but often with zeros, since people steer along one axis at a time.

    Args:
        uniform: Gives that many numbers from U(-1, 1).
    """
    shares = (uniform(8) + 1) / 2
    xp, (low, high) = shares.__array_namespace__(), limits
    values, keeps, which_clip, kind = shares[:3], shares[3:6], shares[6], shares[7]
    command = (low + (high - low) * values) * (keeps > _SHARE_OF_ZEROS)
    # A clip may turn quickly on the spot, but no robot can do that at a run.
    slowness = 1 - abs(command[0]) / max(abs(limits[:, 0]).max(), _NO_SPEED)
    usual = _LEAST_TURNING / COMMAND_UNIT[2] / high[2]
    command = command * xp.where(np.arange(3) == 2, usual + (1 - usual) * slowness**2, 1.0)
    clip = xp.minimum(which_clip * len(clip_commands), len(clip_commands) - 1).astype(np.int32)
    command = xp.where(kind > 1 - _SHARE_OF_A_CLIP, xp.take(clip_commands, clip, axis=0), command)
    return command * (kind > _SHARE_STANDING)


def tour(limits: np.ndarray) -> tuple[tuple[float, ...], ...]:
    """The commands on which every policy is scored, one after another."""
    farthest = np.where(limits[1] >= -limits[0], limits[1], limits[0])
    return tuple(map(tuple, (farthest * _TOUR).tolist()))
