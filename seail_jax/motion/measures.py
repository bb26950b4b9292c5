"""Figures that describe a clip as a robot would track it."""

import dataclasses
import math

import numpy as np

from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import playable, seam, travel
from seail_jax.motion.feet import (
    DOWN_QUANTILE,
    find_feet,
    foot_contacts,
    foot_heights,
    ground_level,
    lowest_point,
    tilts,
)
from seail_jax.motion.kinematics import spread_frames
from seail_jax.motion.misfit import misfit
from seail_jax.motion.strides import stride_rate
from seail_jax.robot import rotations
from seail_jax.robot.joints import HINGE, limit_excess
from seail_jax.robot.robot import Robot

_SAMPLED_FRAMES = 1000  # Enough for medians and shares, and quick for a clip of any length.
_USUAL = 0.9  # What a joint does in a tenth of the frames is no glitch.
_SHORTEST_SPAN = 0.01  # Seconds. Over less, a sensor's noise would pass for speed.


@dataclasses.dataclass(frozen=True)
class Joint:
    """In the joint's `unit`, rad or m: how far it moves, how far past its limits, and how fast.

    A usual value is exceeded in a tenth of the frames. Times count from the first frame.
    """

    name: str
    unit: str
    movement: float
    excess: float
    usual_excess: float
    excess_time: float
    top_speed: float
    usual_speed: float
    top_speed_time: float


@dataclasses.dataclass(frozen=True)
class Foot:
    """Its `height` above the floor when it is down, and the share of the time in `stance`."""

    name: str
    height: float
    stance: float


@dataclasses.dataclass(frozen=True)
class Measures:
    """In metres, radians and seconds. Those from `feet` on are 0 for a fixed base.

    Attributes:
        seconds: Of the cycle, or of the whole clip if it is played once.
        turning: To the left.
        stride_rate: Of a floating base's cycle, and otherwise 0.
        seam: The joints' root mean square gap at the end of the cycle, before it was closed.
        slip: The median speed at which the lowest point slides over the floor.
        slip_share: `Misfit.slip`.
        shift: How far the clip was raised to stand on the floor.
        size: The robot's standing height.
        height: The base's median height above the floor.
        height_range: Its least and its greatest.
        tilt: The base's median angle from upright.
        distance: From the base's first place on the floor to its last.
        turn: From its first heading to its last, to the left.
    """

    assumptions: tuple[str, ...]
    seconds: float
    speed: float
    turning: float
    stride_rate: float
    seam: float
    joints: tuple[Joint, ...]
    feet: tuple[Foot, ...] = ()
    slip: float = 0.0
    slip_share: float = 0.0
    shift: float = 0.0
    size: float = 0.0
    height: float = 0.0
    height_range: tuple[float, float] = (0.0, 0.0)
    tilt: float = 0.0
    distance: float = 0.0
    turn: float = 0.0


def measure(motion: Motion, robot: Robot) -> Measures:
    played = playable(motion, robot)
    first, last = motion.cycle or (0, len(motion.qpos) - 1)
    recorded, angles = motion.qpos[first : last + 1], played.qpos[:, robot.joint_qpos]
    speed, turning = travel(played, robot)
    measures = Measures(
        assumptions=played.assumptions,
        seconds=played.seconds,
        speed=speed,
        turning=turning,
        stride_rate=stride_rate(angles, played.fps) if played.loops and robot.floats else 0.0,
        seam=seam(recorded[:, robot.joint_qpos]) if played.loops else 0.0,
        joints=joint_measures(robot, recorded, played.fps),
    )
    if not robot.has_footing:
        return measures
    path, floor = played.qpos[:, robot.base_position], robot.floor
    frames = spread_frames(len(played.qpos) - 1, _SAMPLED_FRAMES)
    sampled = played.qpos[frames]
    _, slips = lowest_point(robot, sampled, played.qpos[frames + 1])
    names, contacts = foot_contacts(robot, sampled)
    heights = np.quantile(
        foot_heights(robot, sampled, find_feet(robot, sampled)), DOWN_QUANTILE, axis=0
    )
    return dataclasses.replace(
        measures,
        feet=tuple(map(Foot, names, heights.tolist(), contacts.mean(axis=0).tolist())),
        slip=float(np.median(np.linalg.norm(slips, axis=1)) * played.fps),
        slip_share=misfit(robot, played).slip,
        shift=floor - (ground_level(robot, recorded) or 0.0),
        size=robot.standing_height,
        height=float(np.median(path[:, 2]) - floor),
        height_range=(float(path[:, 2].min() - floor), float(path[:, 2].max() - floor)),
        tilt=float(np.median(tilts(robot, sampled))),
        distance=float(np.linalg.norm(path[-1, :2] - path[0, :2])),
        turn=float(rotations.headings(played.qpos[:, robot.base_orientation])[-1]),
    )


def joint_measures(robot: Robot, qpos: np.ndarray, fps: float) -> tuple[Joint, ...]:
    ids, angles = np.array(robot.joints), qpos[:, robot.joint_qpos]
    units = ["rad" if kind == HINGE else "m" for kind in robot.model.jnt_type[ids]]
    columns = [np.ptp(angles, axis=0)]
    for values in (limit_excess(robot.model, ids, angles), np.abs(rates_of_change(angles, fps))):
        usual = np.quantile(values, _USUAL, axis=0)
        columns += [values.max(axis=0), usual, values.argmax(axis=0) / fps]
    return tuple(map(Joint, robot.joint_names, units, *(column.tolist() for column in columns)))


def rates_of_change(values: np.ndarray, fps: float) -> np.ndarray:
    """Each column's rate of change, from each frame on."""
    span = min(math.ceil(_SHORTEST_SPAN * fps), len(values) - 1)
    return (values[span:] - values[:-span]) * fps / span
