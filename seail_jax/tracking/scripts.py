"""A script of commands for a steered robot to follow, one after another."""

import dataclasses
import math
import warnings
from collections.abc import Sequence

import numpy as np

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.task import SECONDS_FOR_A_COMMAND, Tracking

_AXES = (("forward", "m/s"), ("left", "m/s"), ("turn", "rad/s"))
_ROUNDED_LIMITS = 1e-3  # An ONNX file gives the limits to three decimals.


def parse_commands(words: Sequence[str]) -> np.ndarray:
    """`[commands, 3]`: forward and leftward speed in m/s, and yaw rate in rad/s.

    >>> parse_commands(["0.5,0,0", "1,0,-0.5"]).tolist()
    [[0.5, 0.0, 0.0], [1.0, 0.0, -0.5]]
    """
    return np.array([_command(word) for word in words])


def scripted(task: Tracking, commands: np.ndarray, seconds: float) -> Tracking:
    """`task` for `seconds`, with each of `commands` in turn. The last one is held.

    A command outside the trained range is clipped to it, as the exported policy clips it.
    """
    assert task.controller.command_limits is not None
    low, high = task.controller.command_limits * COMMAND_UNIT
    within = commands.clip(low, high)
    if not np.allclose(within, commands, atol=_ROUNDED_LIMITS):
        ranges = ", ".join(
            f"{name} {lowest:z.2f} to {highest:z.2f} {unit}"
            for (name, unit), lowest, highest in zip(_AXES, low, high, strict=True)
        )
        message = f"--commands are clipped to what the policy has practised: {ranges}."
        warnings.warn(message, InputWarning, stacklevel=2)
    # The task would begin the script again after its last command.
    turns = np.arange(math.ceil(seconds / SECONDS_FOR_A_COMMAND) + 1).clip(max=len(commands) - 1)
    script = tuple(map(tuple, (within[turns] / COMMAND_UNIT).tolist()))
    steps = math.ceil(seconds / task.controller.period)
    return dataclasses.replace(task, script=script, episode_steps=max(steps, task.episode_steps))


def _command(word: str) -> list[float]:
    try:
        numbers = [float(text) for text in word.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(_AXES) or not all(map(math.isfinite, numbers)):
        raise InputError(
            "Write each of --commands as FORWARD,LEFT,TURN in m/s, m/s and rad/s, such as "
            f"0.5,0,0.3, not {word!r}."
        )
    return numbers
