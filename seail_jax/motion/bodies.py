"""Clips that record every body's pose, which shows how their other values are meant.

The right reading of the joints and quaternions puts the model's bodies where the file has them.
"""

import dataclasses
import itertools

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import listing
from seail_jax.io.quaternions import ORDERS, Order, w_first
from seail_jax.motion import ball_joints
from seail_jax.motion.entries import Entries
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.recording import Recording
from seail_jax.robot import rotations
from seail_jax.robot.robot import Robot

# The names of the positions and orientations, the format, and its usual order of a quaternion.
_FORMATS: tuple[tuple[tuple[str, ...], tuple[str, ...], str, Order], ...] = (
    (("body_positions", "body_pos_w"), ("body_rotations", "body_quat_w"), "Isaac Lab", "wxyz"),
    (("rigid_body_pos", "gts"), ("rigid_body_rot", "grs"), "ProtoMotions", "xyzw"),
    (("global_translation",), ("global_rotation",), "ProtoMotions", "xyzw"),
    (("xpos",), ("xquat",), "MuJoCo's bodies", "wxyz"),
)
_SAMPLED_FRAMES = 24
_METRES_A_RADIAN = 0.3  # About a limb's length, to weigh a body's angle against its place.
_TIE = 1e-3  # Metres, as are all gaps. Readings that differ by less are the same.
_MOST_GAP = 0.05  # Two models of one robot differ by a centimetre or two.

Poses = tuple[np.ndarray, np.ndarray]  # Positions and quaternions, each [frames, bodies, ...].


@dataclasses.dataclass(frozen=True)
class Bodies:
    """`quaternions` are as in the file, and `order` is only the format's usual one."""

    format: str
    order: Order
    positions: np.ndarray
    quaternions: np.ndarray
    names: list[str] | None
    base: int

    def sampled(self, order: Order) -> tuple[np.ndarray, Poses]:
        """Some frames, and the bodies' poses in them as seen from the base."""
        frames = spread_frames(len(self.positions), _SAMPLED_FRAMES)
        quaternions = w_first(self.quaternions[frames], order)
        return frames, _seen_from(self.base, (self.positions[frames], quaternions))


def find_bodies(entries: Entries, robot: Robot) -> Bodies | None:
    for position_names, orientation_names, format, order in _FORMATS:
        found = entries.find(*position_names), entries.find(*orientation_names)
        if found[0] is None or found[1] is None:
            continue
        positions, quaternions = entries.numbers(found[0], 3), entries.numbers(found[1], 3)
        names = entries.words("body_names")
        count = positions.shape[1] if names is None else len(names)
        shapes = [(len(positions), count, width) for width in (3, 4)]
        if not count or [positions.shape, quaternions.shape] != shapes:
            raise InputError(
                f"{found[0]!r} and {found[1]!r} must have the shapes {shapes[0]} and {shapes[1]}, "
                f"not {positions.shape} and {quaternions.shape}."
            )
        base = _base_body(names, positions, robot)
        return Bodies(format, order, positions, quaternions, names, base)
    return None


def _base_body(names: list[str] | None, positions: np.ndarray, robot: Robot) -> int:
    """Which of the file's bodies is the base: the one of that name, or else the robot's first."""
    base = robot.model.body(robot.base).name
    if names and base in names:
        return names.index(base)
    # MuJoCo's own arrays begin with the world.
    first = int(robot.floats and positions.shape[1] > 1 and not positions[:, 0].any())
    if names and robot.floats and names[first] in _body_names(robot):
        raise InputError(f"The clip's bodies, {listing(names, 4)}, lack the base, {base!r}.")
    return first


def settle_by_bodies(into: Recording, bodies: Bodies, as_balls: bool) -> None:
    """Settles where w is, and whether three hinges are a ball. `as_balls` is the format's way."""
    robot, readings = into.robot, {False: into.angles}
    readings[True] = ball_joints.to_hinges(robot, into.joints, into.angles, by_axis=True)[0]
    gaps = {
        (order, balls): _gap(bodies, order, robot, into.joints, angles)
        for order, (balls, angles) in itertools.product(ORDERS, readings.items())
    }
    best, balls = min(gaps, key=lambda reading: (gaps[reading], reading[1] != as_balls))
    fits = gaps[best, balls] < _MOST_GAP
    if balls if fits else as_balls:
        ball_joints.convert(into, by_axis=True)
    worst = max(gaps[order, balls] for order in ORDERS)
    if fits and worst > 2 * gaps[best, balls] + _TIE and into.options.quaternion == "auto":
        into.quaternions = w_first(bodies.quaternions[:, bodies.base], best)
        into.order = "named"
        if best != bodies.order:
            into.notes.append(f"quaternions as {best}, by the bodies' poses")


def _gap(
    bodies: Bodies, order: Order, robot: Robot, joints: np.ndarray, angles: np.ndarray
) -> float:
    """How far the file's bodies are from the model's, on average. Infinite if none compare."""
    frames, recorded = bodies.sampled(order)
    gaps = _gaps(recorded, _posed(robot, mujoco.MjData(robot.model), joints, angles[frames]))
    if bodies.names is None:
        each = gaps[bodies.base + 1 :].min(axis=1)
    else:
        own = _body_names(robot)
        pairs = [(i, own[name]) for i, name in enumerate(bodies.names) if name in own]
        each = np.array([gaps[pair] for pair in pairs if pair[0] != bodies.base])
    return float(each.mean()) if len(each) else np.inf


def joints_by_bodies(bodies: Bodies, robot: Robot, angles: np.ndarray) -> np.ndarray:
    """The joint of each column, in a file that does not name them."""
    own = robot.scalar_joints
    if len(own) == angles.shape[1]:
        for order in ORDERS:
            if (joints := _matched(bodies, order, robot, angles)) is not None:
                return joints
        if ball_joints.find_balls(robot, own):
            hinged = ball_joints.to_hinges(robot, own, angles, by_axis=True)[0]
            if min(_gap(bodies, order, robot, own, hinged) for order in ORDERS) < _MOST_GAP / 5:
                return own
    raise InputError(
        f"The clip does not name its {angles.shape[1]} joints, and no order of the model's "
        f"{len(own)} puts the bodies where the clip has them. Is it for another robot "
        "(--clip.robot)? If not, pass --clip.joints with the model's joints in the file's order."
    )


def _matched(bodies: Bodies, order: Order, robot: Robot, angles: np.ndarray) -> np.ndarray | None:
    """From the base outwards, each body takes the columns that put it onto one of the file's."""
    frames, recorded = bodies.sampled(order)
    angles, own, data = angles[frames], robot.scalar_joints, mujoco.MjData(robot.model)
    joints, is_taken = np.full(len(own), -1), np.arange(recorded[0].shape[1]) <= bodies.base
    for body in np.unique(robot.model.jnt_bodyid[own]):
        hinges = own[robot.model.jnt_bodyid[own] == body]
        runs = [np.arange(len(hinges)) + start for start in range(len(own) - len(hinges) + 1)]
        fits = []
        for columns in (run for run in runs if (joints[run] < 0).all()):
            trial = joints.copy()
            trial[columns] = hinges
            positions, quaternions = _posed(robot, data, trial, angles)
            gaps = _gaps(recorded, (positions[:, [body]], quaternions[:, [body]]))[:, 0]
            gaps[is_taken] = np.inf
            fits.append((gaps.min(), np.abs(angles[:, columns]).sum(), gaps.argmin(), trial))
        if (least := min((fit[0] for fit in fits), default=np.inf)) > _MOST_GAP:
            return None
        # A still column fits too where a fixed part coincides with the body, so movement wins.
        ties = (fit for fit in fits if fit[0] <= least + _TIE / 10)
        *_, match, joints = max(ties, key=lambda fit: fit[1])
        is_taken[match] = True
    return joints


def _posed(robot: Robot, data: mujoco.MjData, joints: np.ndarray, angles: np.ndarray) -> Poses:
    """The model's bodies as seen from its base. A column whose joint is negative is skipped."""
    positions, quaternions = [], []
    for row in angles[:, joints >= 0]:
        data.qpos[robot.model.jnt_qposadr[joints[joints >= 0]]] = row
        mujoco.mj_kinematics(robot.model, data)
        positions.append(data.xpos.copy())
        quaternions.append(data.xquat.copy())
    return _seen_from(robot.base, (np.array(positions), np.array(quaternions)))


def _seen_from(body: int, poses: Poses) -> Poses:
    positions, quaternions = poses
    back = rotations.inverse(quaternions[:, [body]])
    return (
        rotations.rotate(back, positions - positions[:, [body]]),
        rotations.multiply(back, quaternions),
    )


def _gaps(recorded: Poses, posed: Poses) -> np.ndarray:
    """The mean gap between each recorded body and each posed one."""
    distances = np.linalg.norm(recorded[0][:, :, None] - posed[0][:, None], axis=-1)
    alignments = np.abs(np.einsum("fai,fbi->fab", recorded[1], posed[1])).clip(max=1)
    return (distances + _METRES_A_RADIAN * 2 * np.arccos(alignments)).mean(axis=0)


def _body_names(robot: Robot) -> dict[str, int]:
    return {robot.model.body(body).name: body for body in range(1, robot.model.nbody)}
