"""The wanted features of a graph that has no clip inside, from the poses that its caller gives."""

import numpy as np

from seail_jax.export.graph import Value
from seail_jax.robot.rotations import cross, into_frame
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import DOWN, FIXED_POSE, about_origin


def reference_steps(controller: Controller) -> list[int]:
    """The offsets of the poses from now: those that the policy sees, each with its neighbours."""
    shown = [0, *controller.terms.steps_ahead.tolist()]
    return sorted({step + side for step in shown for side in (-1, 0, 1)})


def wanted_features(controller: Controller, poses: Value) -> list[Value]:
    """Those now and after each of `Terms.steps_ahead`, from `[batch, steps, 7 + joints]`."""
    xp, steps = poses.__array_namespace__(), reference_steps(controller)
    return [
        _features(controller, *(xp.take(poses, steps.index(step + i), axis=1) for i in (-1, 0, 1)))
        for step in [0, *controller.terms.steps_ahead.tolist()]
    ]


def _features(controller: Controller, before: Value, pose: Value, after: Value) -> Value:
    """Velocities are central differences."""
    xp, seconds = pose.__array_namespace__(), 2 * controller.period
    joints = [pose[..., 7:], (after[..., 7:] - before[..., 7:]) / seconds]
    if not controller.floats:
        before = pose = after = xp.zeros_like(pose[..., :7]) + FIXED_POSE
    orientation = pose[..., 3:7]
    gravity, gyro = (
        into_frame(orientation, DOWN),
        _turn(before[..., 3:7], after[..., 3:7]) / seconds,
    )
    velocity = into_frame(orientation, (after[..., :3] - before[..., :3]) / seconds)
    rise, swing = about_origin(controller.centre, gravity, gyro)
    base = [pose[..., 2:3] + rise, velocity + swing, gravity, gyro]
    return controller.standardised(xp.concatenate([*base, *joints], axis=-1))


def _turn(start: Value, end: Value) -> Value:
    """The small rotation vector between two quaternions of either sign, in the body's frame."""
    w, axis, later_w, later_axis = start[..., :1], start[..., 1:], end[..., :1], end[..., 1:]
    cosine = (start * end) @ np.ones((4, 1), np.float32)
    return 2.0 * (w * later_axis - later_w * axis - cross(axis, later_axis)) / cosine
