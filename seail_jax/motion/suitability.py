"""Whether a robot can follow a clip: its joints' limits and speeds, and its feet."""

import dataclasses

import mujoco
import numpy as np

from seail_jax.motion import rotations
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import FAR_FROM_CLOSING, playable, seam, travel
from seail_jax.motion.feet import (
    find_feet,
    floor_height,
    foot_contacts,
    foot_heights,
    ground_level,
    stance_slip,
)
from seail_jax.motion.kinematics import HINGE, base_columns, limit_excess, rest_pose, spread_frames
from seail_jax.motion.skeleton import find_skeleton
from seail_jax.motion.strides import stride_rate

_SAMPLED_FRAMES = 1000
_MOST_EXCESS = {"rad": 0.1, "m": 0.01}
_MOST_JOINT_SPEED = {"rad": 40.0, "m": 10.0}  # A second. Few robots' motors are faster.
_LEAST_MOVEMENT = {"rad": 0.05, "m": 0.005}
_MOST_SLIP = 0.15  # Metres a second, beside a share of the clip's own speed.
_MOST_SLIP_SHARE = 0.3
_MOST_FOOT_OFFSET = 0.08  # These two are shares of the base's height.
_MOST_SHIFT = 0.25
_MOST_TILT = np.radians(60)


@dataclasses.dataclass(frozen=True)
class Joint:
    """In the joint's `unit`, rad or m: how far it moves, how far past its limits, and how fast."""

    name: str
    unit: str
    movement: float
    excess: float
    top_speed: float


@dataclasses.dataclass(frozen=True)
class Foot:
    """Its `height` above the floor when it is down, and the share of the time in `stance`."""

    name: str
    height: float
    stance: float


@dataclasses.dataclass(frozen=True)
class Suitability:
    """Measures of a clip as the robot would track it, in metres, radians and seconds.

    Attributes:
        seconds: Of the cycle, or of the whole clip if it is played once.
        turning: To the left.
        seam: The joints' root mean square gap at the end of the cycle, before it was closed.
        slip: The median speed at which the lowest point slides over the floor.
        shift: How far the clip was raised to stand on the floor.
        height: The base's median height above the floor.
        tilt: The base's median angle from upright.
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
    shift: float = 0.0
    height: float = 0.0
    tilt: float = 0.0


def serious_findings(motion: Motion, model: mujoco.MjModel) -> list[str]:
    """Sentences on what would keep the robot from following a clip, as `read_motion` gave it."""
    return findings(measure(motion, model))


def measure(motion: Motion, model: mujoco.MjModel) -> Suitability:
    skeleton, played = find_skeleton(model), playable(motion, model)
    first, last = motion.cycle or (0, len(motion.qpos) - 1)
    recorded, angles = motion.qpos[first : last + 1], played.qpos[:, skeleton.qpos]
    speed, turning = travel(played, model)
    suitability = Suitability(
        assumptions=played.assumptions,
        seconds=played.seconds,
        speed=speed,
        turning=turning,
        stride_rate=stride_rate(angles, played.fps) if played.loops else 0.0,
        seam=seam(recorded[:, skeleton.qpos]) if played.loops else 0.0,
        joints=_joints(model, recorded[:, skeleton.qpos], played.fps),
    )
    if not skeleton.floats or (ground := ground_level(model, recorded)) is None:
        return suitability
    position, orientation = base_columns(skeleton)
    frames = spread_frames(len(played.qpos) - 1, _SAMPLED_FRAMES)
    sampled, slips = played.qpos[frames], stance_slip(model, played.qpos, frames)
    names, contacts = foot_contacts(model, sampled)
    heights = np.quantile(foot_heights(model, sampled, find_feet(model, sampled)), 0.1, axis=0)
    tilts = rotations.tilts(sampled[:, orientation], rest_pose(model)[orientation])
    return dataclasses.replace(
        suitability,
        feet=tuple(map(Foot, names, heights.tolist(), contacts.mean(axis=0).tolist())),
        slip=float(np.median(np.linalg.norm(slips, axis=1)) * played.fps),
        shift=floor_height(model) - ground,
        height=float(np.median(sampled[:, position][:, 2]) - floor_height(model)),
        tilt=float(np.median(tilts)),
    )


def findings(measured: Suitability) -> list[str]:
    return [*_joint_findings(measured), *_floor_findings(measured)]


def _joints(model: mujoco.MjModel, angles: np.ndarray, fps: float) -> tuple[Joint, ...]:
    skeleton = find_skeleton(model)
    ids = np.array(skeleton.joints)
    units = ["rad" if kind == HINGE else "m" for kind in model.jnt_type[ids]]
    movements, excesses = np.ptp(angles, axis=0), limit_excess(model, ids, angles).max(axis=0)
    speeds = np.abs(np.diff(angles, axis=0)).max(axis=0) * fps
    values = movements.tolist(), excesses.tolist(), speeds.tolist()
    return tuple(map(Joint, skeleton.names, units, *values))


def _joint_findings(measured: Suitability) -> list[str]:
    found = []
    if outside := [joint for joint in measured.joints if joint.excess > _MOST_EXCESS[joint.unit]]:
        worst = max(outside, key=lambda joint: joint.excess)
        others = f", and {len(outside) - 1} more go past theirs" if outside[1:] else ""
        found.append(
            f"The joint {worst.name!r} goes {worst.excess:.2f} {worst.unit} past its limit{others}."
            " The clip may be for another robot, or have its joints in another order "
            "(--clip.joints)."
        )
    fastest = max(measured.joints, key=lambda j: j.top_speed / _MOST_JOINT_SPEED[j.unit])
    if fastest.top_speed > _MOST_JOINT_SPEED[fastest.unit]:
        found.append(
            f"The joint {fastest.name!r} reaches {fastest.top_speed:.0f} {fastest.unit}/s. Check "
            "--clip.fps and --clip.degrees, or cut out a jump with --clip.start and --clip.end."
        )
    if all(joint.movement < _LEAST_MOVEMENT[joint.unit] for joint in measured.joints):
        found.append("The joints barely move. Check --clip.degrees, --clip.start and --clip.end.")
    if measured.seam > FAR_FROM_CLOSING:
        found.append(
            f"The clip ends {measured.seam:.2f} rad from where it starts, so looping distorts it. "
            "Cut it to a cycle with --clip.start and --clip.end, or pass --clip.loop auto."
        )
    return found


def _floor_findings(measured: Suitability) -> list[str]:
    found = []
    if measured.tilt > _MOST_TILT:
        found.append(
            f"The base is mostly {np.degrees(measured.tilt):.0f}° from upright. Check "
            "--clip.quaternion."
        )
    if abs(measured.shift) > _MOST_SHIFT * measured.height > 0:
        found.append(
            f"The clip is {abs(measured.shift):.2f} m {'below' if measured.shift > 0 else 'above'} "
            "the floor. It may be for a robot of another size, or not in metres."
        )
    # A turn moves the feet too, on a circle of about the robot's own size.
    pace = measured.speed + abs(measured.turning) * measured.height
    if measured.slip > _MOST_SLIP + _MOST_SLIP_SHARE * pace:
        found.append(
            f"The feet slide at {measured.slip:.2f} m/s while the base travels at "
            f"{measured.speed:.2f} m/s, so the robot cannot match both its joints and its speed."
        )
    worst = max(measured.feet, key=lambda foot: abs(foot.height), default=None)
    if worst and abs(worst.height) > _MOST_FOOT_OFFSET * measured.height > 0:
        place = "stays above" if worst.height > 0 else "sinks below"
        found.append(f"The foot {worst.name!r} {place} the floor by {abs(worst.height):.3f} m.")
    return found
