"""Turns a controller that repeats its cycles into one that follows a commanded velocity."""

import dataclasses
import functools

import numpy as np

from seail_jax.robot.robot import Robot
from seail_jax.tracking.commands import COMMAND_UNIT, FASTEST_AGAINST_A_CLIP, command_limits
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.footsteps import Footsteps

# In m/s, forwards and sideways. Following the command is the point, so both are strict. Held as
# strictly as a biped, a quadruped thrashes on rough ground.
_DRIFT_OF_A_BIPED, _DRIFT_ON_MORE_FEET = (0.025, 0.03), (0.036, 0.045)
_SECANT = 0.6  # In command units.


def steered(controller: Controller, robot: Robot) -> Controller:
    reference, size, slopes = controller.reference, controller.features["speeds"].stop, []
    for index, cycle in enumerate(reference.clips):
        seconds = controller.period * len(cycle) / reference.strides[index]
        footsteps = Footsteps(robot, reference.raw(cycle)[:, :size].astype(float), seconds)
        slopes.append(_slopes(controller, footsteps, index))
    drift = _DRIFT_OF_A_BIPED if footsteps.feet == 2 else _DRIFT_ON_MORE_FEET
    return dataclasses.replace(
        controller,
        terms=controller.terms._replace(drift=np.array(drift)),
        command_limits=command_limits(controller.clip_commands),
        slopes=np.concatenate(slopes, dtype=np.float32),
    )


def _slopes(controller: Controller, footsteps: Footsteps, clip: int) -> np.ndarray:
    """Legs are far from linear, so each is a secant: to standing still, or else to either side."""
    cycle, own = controller.reference.clips[clip], controller.clip_commands[clip]

    @functools.cache
    def changed(axis: int, by: float) -> np.ndarray:
        return controller.standardised(footsteps.steered(by * np.diag(COMMAND_UNIT)[axis]))

    slopes = [
        (cycle - changed(axis, -along)) / along
        if abs(along) > _SECANT
        else (changed(axis, _SECANT) - changed(axis, -_SECANT)) / (2 * _SECANT)
        for axis, along in enumerate(own)
    ]
    fastest = FASTEST_AGAINST_A_CLIP / COMMAND_UNIT[0]
    change = -own[0] - np.sign(own[0]) * fastest
    against = (changed(0, change) - cycle - change * slopes[0]) / fastest
    sidesteps = (changed(1, side * _SECANT) for side in (-1, 1))
    return np.stack([*slopes, against, (sum(sidesteps) / 2 - cycle) / _SECANT], axis=1)
