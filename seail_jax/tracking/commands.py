"""A steered robot's commands: those that it practises and is scored on, and the clip for each."""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = Any

# Forward speed, leftward speed and yaw rate that count as equally large.
COMMAND_UNIT = np.array([0.5, 0.5, 1.0], np.float32)
BEYOND_THE_CLIPS = 1.15  # Commands go up to this many times a clip's velocity.
FASTEST_AGAINST_A_CLIP = 0.6  # In m/s. No clip shows such steps, and nobody backs up quickly.
_NEAR_A_CLIP = 0.25  # In command units. A clip serves a command this near to its own velocity.
_STEPPING_COMMAND = 0.2  # In command units. Below this, the stride fades into standing.
_NEARLY_FASTEST = 0.9  # Of the clips with this share of the top speed, the first counts as fastest.
_FALLBACK_RANK = np.float32(0.5)  # Below the rank of any clip that serves, which is at least 1.
_STEEP_RAMP = 1e3  # Between 0 and 1, a ramp with this slope stands in for a comparison.
# These keep a quotient finite for a clip that goes nowhere, and a square root's gradient at zero.
_LEAST_SQUARED_SPEED, _LEAST_SQUARED_LENGTH = 1e-6, 1e-12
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
_BACKING_UP = 0.8  # Of the limit in that direction. It comes before the halt.


def command_limits(clip_commands: np.ndarray) -> np.ndarray:
    """`[2, 3]`, in command units: a little beyond the clips, to either side, and backwards."""
    forward = BEYOND_THE_CLIPS * clip_commands[:, 0]
    lateral = np.array([_LEAST_SIDEWAYS, _LEAST_TURNING]) / COMMAND_UNIT[1:]
    lateral = np.maximum(lateral, abs(clip_commands[:, 1:]).max(axis=0))
    against = min(abs(forward).max(), FASTEST_AGAINST_A_CLIP / COMMAND_UNIT[0])
    low, high = [min(forward.min(), -against), *-lateral], [max(forward.max(), against), *lateral]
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
    commands, back = (farthest * _TOUR).tolist(), float(limits[:, 0].sum() - farthest[0])
    commands[-1:-1] = [[_BACKING_UP * back, 0.0, 0.0]] * bool(back)
    return tuple(map(tuple, commands))


def clip_weights(own: np.ndarray, command: Array) -> Array:
    """All on the clip that serves `command`, or on none if that says to stand.

    A clip serves its own velocity and any share of it, and the slowest such clip comes first.
    The fastest serves every other command, since a long stride has the most room to change.

    Args:
        own: The command that each clip follows by itself, `[clips, 3]`.
    """
    xp = command.__array_namespace__()
    sizes, along = (own**2).sum(axis=1) + _LEAST_SQUARED_SPEED, command @ own.T
    share = xp.minimum(xp.maximum(along / sizes, 0.0), BEYOND_THE_CLIPS)
    length = xp.sqrt((command * command) @ np.ones((3, 1), np.float32) + _LEAST_SQUARED_LENGTH)
    squared_gap = length * length - share * (2.0 * along - share * sizes)
    serves = xp.minimum(xp.maximum(_STEEP_RAMP * (_NEAR_A_CLIP**2 - squared_gap), 0.0), 1.0)
    speeds = abs(own[:, 0])
    fallback = np.arange(len(own)) == np.argmax(speeds >= _NEARLY_FASTEST * speeds.max())
    rank = 1 + np.argsort(np.argsort(-sizes)).astype(np.float32)
    chosen = (serves * rank + _FALLBACK_RANK * fallback).argmax(axis=-1)
    stepping = xp.minimum(length / _STEPPING_COMMAND, 1.0)
    return stepping * xp.take(np.eye(len(own), dtype=np.float32), chosen, axis=0)
