"""What a policy remembers from step to step, and so knows beyond its sensors' present readings."""

from typing import Any

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.robot.rotations import cross
from seail_jax.tracking.controller import Controller, Named, approach
from seail_jax.tracking.features import UNSENSED, yaw_rate

Array = Any

_STANCE_WIDTH = 0.015  # Metres. A tip this far above the lowest one counts a third as much.
_ODOMETRY_RATE = 0.35  # Of its low-pass filter, since differences of places are noisy.
# A mean over a few strides shows a steady error of the speed, which is of about this many m/s.
_MEAN_SECONDS, _STEADY_ERROR = 1.0, 0.05


def remember(controller: Controller, seen: Named, wanted: Array, action: Array) -> dict[str, Array]:
    """The policy's next memory, from its present one and the controller's `senses`."""
    xp, terms, parts = action.__array_namespace__(), controller.terms, controller.features
    errors = xp.concatenate([0.0 * wanted[..., :UNSENSED], seen["sensed"]], axis=-1)
    # The base's height and velocity are the wanted ones here, and all else is as it was sensed.
    now, goal = controller.reference.raw(wanted + errors), controller.reference.raw(wanted)
    turning, asked = (
        yaw_rate(x[..., parts["gravity"]], x[..., parts["gyro"]]) for x in (now, goal)
    )
    fading, unit, most = terms.yaw.tolist()
    drift = (1.0 - fading) * seen["yaw_drift"] + (turning - asked) / unit
    memory = {
        "last_action": action,
        "yaw_drift": xp.minimum(xp.maximum(drift, -most), most),
        "history": seen["sensed"] @ terms.history,
    }
    if "odometry" not in terms.policy:
        return memory
    earlier, velocity = seen["last_tips"], parts["velocity"]
    error = base_velocity(parts, now, earlier, controller.period) - goal[..., velocity]
    has_begun = abs(earlier).max(axis=-1, keepdims=True) > 0.0
    error = xp.where(has_begun, error / controller.reference.scale[velocity], 0.0)
    odometry = approach(seen["odometry"], error, _ODOMETRY_RATE)
    memory |= {"odometry": odometry, "last_tips": now[..., parts["tips"]]}
    if "mean_odometry" in terms.policy:
        level = error[..., :2] * (controller.reference.scale[velocity][:2] / _STEADY_ERROR)
        rate = controller.period / _MEAN_SECONDS
        memory["mean_odometry"] = approach(seen["mean_odometry"], level, rate)
    return memory


def base_velocity(features: Parts, now: Array, earlier_tips: Array, period: float) -> Array:
    """Leg odometry: the base's velocity, from how the feet that are down move past it.

    Args:
        now: The features in SI units.
        earlier_tips: Their `tips` one step before.
    """
    xp, part, count = now.__array_namespace__(), features.split(now), features.widths["tips"] // 3
    depths = part["depths"][..., :count]
    weights = xp.exp((depths - depths.max(axis=-1, keepdims=True)) / _STANCE_WIDTH)
    weights = xp.concatenate([weights / (weights @ np.ones((count, 1), np.float32))] * 3, axis=-1)
    by_axis = np.eye(3, dtype=np.float32).repeat(count, axis=0)
    foot, earlier = ((weights * tips) @ by_axis for tips in (part["tips"], earlier_tips))
    return (earlier - foot) / period - cross(part["gyro"], foot)
