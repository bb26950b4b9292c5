"""How good a retargeted clip is, and when it is too poor to learn from."""

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.clip import Quality
from seail_jax.motion.retarget.collisions import Collider
from seail_jax.motion.retarget.goals import Goals
from seail_jax.motion.retarget.skeleton import Match, length
from seail_jax.motion.retarget.tasks import bone_tasks
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.joints import limit_excess
from seail_jax.robot.limbs import Mark
from seail_jax.robot.rotations import unit

_TOUCHING = 0.002  # Metres. A sole this low is in stance, whatever the source does.
_ROUNDING = 1e-6  # Radians past a limit.
_MOST_BONE_ANGLE = 25.0  # Degrees.
# In legs, or legs a second.
_MOST_FOOT_ERROR, _MOST_STANCE_SPEED, _MOST_DEPTH = 0.1, 0.25, 0.05


def measure_quality(
    qpos: np.ndarray, fps: float, goals: Goals, match: Match, anatomy: Anatomy
) -> Quality:
    collider = Collider(anatomy)
    robot, data, marks, depth, overlap = anatomy.robot, collider.data, [], 0.0, 0.0
    for pose in qpos:
        gaps = collider.pose(pose)
        marks.append(anatomy.marks(data))
        depths = -data.contact.dist * (gaps >= 0)
        if depths.max(initial=0) > min(depth, overlap):
            depth = depths.max(initial=depth, where=gaps == 0)
            overlap = depths.max(initial=overlap, where=gaps > 0)
    places = np.array(marks) - [0, 0, robot.floor]
    cosines = [
        np.sum(unit(np.tensordot(places, task.shares, ((1, 2), (0, 1)))) * unit(task.targets), 1)
        for task in bone_tasks(goals, match, anatomy)
    ]
    soles, wanted = (x[:, : anatomy.legs, [Mark.TOE, Mark.HEEL]] for x in (places, goals.marks))
    radii = np.array([[limb.radius] for limb in anatomy.limbs[: anatomy.legs]])
    heights = np.maximum(soles[1:, ..., 2], soles[:-1, ..., 2]) - radii
    speeds = length(np.diff(soles[..., :2], axis=0)) * fps
    speeds = np.take_along_axis(speeds, heights.argmin(axis=2)[..., None], 2)[..., 0]
    stands = (goals.down[1:] & goals.down[:-1]) | (heights.min(axis=2) < _TOUCHING)
    angles = qpos[:, robot.joint_qpos]
    excess = limit_excess(robot.model, np.array(robot.joints), angles)
    return Quality(
        bone_angle=float(np.degrees(np.arccos(np.clip(cosines, -1, 1))).mean())
        if cosines
        else None,
        foot_error=float(length(soles - wanted).mean()),
        depth=float(depth),
        overlap=float(overlap),
        stance_speed=float(speeds[stands].mean()) if stands.any() else 0.0,
        top_speed=float(abs(np.diff(angles, axis=0)).max() * fps),
        frames_past_limits=int(np.sum(excess.max(axis=1) > _ROUNDING)),
    )


def require_faithful(quality: Quality, anatomy: Anatomy) -> None:
    size, angle = anatomy.leg_length, quality.bone_angle or 0.0
    faults = {
        f"its bones are {angle:.0f}° from the source's": angle > _MOST_BONE_ANGLE,
        f"its feet miss their places by {100 * quality.foot_error:.0f} cm": (
            quality.foot_error > _MOST_FOOT_ERROR * size
        ),
        f"its feet slide at {100 * quality.stance_speed:.0f} cm/s": (
            quality.stance_speed > _MOST_STANCE_SPEED * size
        ),
        f"it goes {100 * quality.depth:.0f} cm into the floor": quality.depth > _MOST_DEPTH * size,
        f"its limbs go {100 * quality.overlap:.0f} cm into each other": (
            quality.overlap > 2 * _MOST_DEPTH * size
        ),
    }
    if found := [fault for fault, applies in faults.items() if applies]:
        raise InputError(
            f"The robot cannot follow this motion: {', and '.join(found)}. Check its rate "
            "(--clip.fps) and its limbs (--clip.map), or cut it with --clip.start and --clip.end."
        )
