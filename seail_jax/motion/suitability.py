"""Whether a robot can follow a clip: what rules that out, and the blemishes that do not."""

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.clip import Motion
from seail_jax.motion.cycles import FAR_FROM_CLOSING, seam
from seail_jax.motion.feet import ground_level, tilts
from seail_jax.motion.measures import Measures, joint_measures, measure, rates_of_change
from seail_jax.motion.misfit import misfit
from seail_jax.robot.geoms import geom_heights
from seail_jax.robot.robot import Robot

# A joint may go a little beyond these for a moment, as retargeted ones do.
_EXCESS = {"rad": 0.1, "m": 0.01}
_JOINT_SPEED = {"rad": 40.0, "m": 10.0}  # A second. Few robots' motors are faster.
_BRIEF_EXCESS, _BRIEF_SPEED = 2.5, 2.0  # How many times as much it may then reach.
_LEAST_MOVEMENT = {"rad": 0.05, "m": 0.005}  # Less in every joint is a held pose.

_MOST_FROUDE = 6.0  # A sprinter reaches 4.
# Of `Misfit.slip`. Retargeted clips have up to 0.19, and a simulated scurry 0.24.
_CLEAN_SLIP, _SLIP, _MOST_SLIP = 0.12, 0.24, 0.28
_SHUFFLE = 0.11  # The Froude number up to which feet only shuffle.
_LONGEST_FLIGHT = 1.5  # Seconds. Such a jump is 2.8 m high.
_SAMPLES_A_SECOND = 4  # Enough to time a flight of that length.
_LYING = np.radians(60)  # A base that is usually tilted further is not on its feet.
# Shares of the standing height.
_ALOFT = 0.5  # A lowest point this high is in the air, however badly the clip is retargeted.
_FAR_FROM_FLOOR = 0.3  # An offset this large hints at another robot, unit or axes.
_FOOT_OFFSET = 0.08  # One foot's offset remains when the whole clip is moved to the floor.

_CUT = "cut it out with --clip.start and --clip.end"


def require_followable(motion: Motion, robot: Robot, start: float) -> None:
    """Refuses a clip that no policy could follow. `start` is the time of its first frame."""
    _check_joints(motion, robot, start)
    if robot.has_footing:
        _check_base(motion, robot, start)
        _check_footing(motion, robot, start)
    angles = motion.qpos[:, robot.joint_qpos]
    if motion.loops and motion.cycle is None and (gap := seam(angles)) > FAR_FROM_CLOSING:
        raise InputError(
            f"The clip ends {gap:.2f} rad from where it starts, so looping would distort it. Cut "
            "it to a cycle with --clip.start and --clip.end, or leave out --clip.loop."
        )


def serious_findings(motion: Motion, robot: Robot) -> list[str]:
    """Sentences on the blemishes of a clip that `read_motion` accepted."""
    return findings(measure(motion, robot))


def findings(measured: Measures) -> list[str]:
    found = []
    outermost = max(measured.joints, key=lambda joint: joint.excess / _EXCESS[joint.unit])
    if outermost.excess > _EXCESS[outermost.unit]:
        found.append(
            f"The joint {outermost.name!r} briefly goes {outermost.excess:.2f} {outermost.unit} "
            "past its limit, where the robot will stop short."
        )
    fastest = max(measured.joints, key=lambda joint: joint.top_speed / _JOINT_SPEED[joint.unit])
    if fastest.top_speed > _JOINT_SPEED[fastest.unit]:
        found.append(
            f"The joint {fastest.name!r} briefly reaches {fastest.top_speed:.0f} {fastest.unit}/s, "
            "where the robot will lag."
        )
    if all(joint.movement < _LEAST_MOVEMENT[joint.unit] for joint in measured.joints):
        found.append("The joints barely move, so the robot will learn to hold a pose.")
    if measured.slip_share > _SLIP:
        found.append(f"The feet slide at {measured.slip:.2f} m/s, which the robot will not copy.")
    if abs(measured.shift) > _FAR_FROM_FLOOR * measured.size:
        place = "below" if measured.shift > 0 else "above"
        found.append(f"The clip is {abs(measured.shift):.2f} m {place} the floor, and is moved.")
    worst = max(measured.feet, key=lambda foot: abs(foot.height), default=None)
    if worst and abs(worst.height) > _FOOT_OFFSET * measured.size:
        place = "stays above" if worst.height > 0 else "sinks below"
        found.append(f"The foot {worst.name!r} {place} the floor by {abs(worst.height):.3f} m.")
    return found


def _check_joints(motion: Motion, robot: Robot, start: float) -> None:
    joints = joint_measures(robot, motion.qpos, motion.fps)
    for joint in sorted(joints, key=lambda joint: -joint.excess / _EXCESS[joint.unit]):
        is_usual = joint.usual_excess > _EXCESS[joint.unit]
        if is_usual or joint.excess > _BRIEF_EXCESS * _EXCESS[joint.unit]:
            raise InputError(
                f"The joint {joint.name!r} goes {joint.excess:.2f} {joint.unit} past its limit, at "
                f"{start + joint.excess_time:.2f} s. The clip may be for another robot "
                "(--clip.robot), or have its joints in another order (--clip.joints), sign or unit."
                + ("" if is_usual else f" If it is a glitch, {_CUT}.")
            )
    for joint in sorted(joints, key=lambda joint: -joint.top_speed / _JOINT_SPEED[joint.unit]):
        is_usual = joint.usual_speed > _JOINT_SPEED[joint.unit]
        if is_usual or joint.top_speed > _BRIEF_SPEED * _JOINT_SPEED[joint.unit]:
            raise InputError(
                f"The joint {joint.name!r} reaches {joint.top_speed:.0f} {joint.unit}/s at "
                f"{start + joint.top_speed_time:.2f} s, which no motor can follow. "
                + ("Check the rate (--clip.fps)." if is_usual else f"If it is a glitch, {_CUT}.")
            )


def _check_base(motion: Motion, robot: Robot, start: float) -> None:
    path = motion.qpos[:, robot.base_position]
    speeds = np.linalg.norm(rates_of_change(path, motion.fps), axis=1)
    if speeds.max() > (most := _MOST_FROUDE * robot.unit_speed):
        raise InputError(
            f"The base reaches {speeds.max():.0f} m/s at {start + speeds.argmax() / motion.fps:.2f}"
            " s, which no robot of this size can. "
            + (
                "Its position must be in metres, and the rate right (--clip.fps)."
                if np.median(speeds) > most
                else f"If it is a glitch, or another recording begins there, {_CUT}."
            )
        )


def _check_footing(motion: Motion, robot: Robot, start: float) -> None:
    size, fit = robot.standing_height, misfit(robot, motion)
    if fit.offset > _FAR_FROM_FLOOR and (tilt := np.median(tilts(robot, motion.qpos))) > _LYING:
        raise InputError(
            f"The base is mostly {np.degrees(tilt):.0f}° from upright, yet does not lie on the "
            "floor. The clip has other axes than the model, or its quaternions another order."
        )
    slip = fit.slip if len(robot.legs) > 1 else 0.0  # A lone limb is lowest in its swing too.
    if fit.offset > _FAR_FROM_FLOOR and slip > _CLEAN_SLIP:
        raise InputError(
            f"The clip is {fit.offset * size:.2f} m from the floor, and its feet slide. It may be "
            "for a robot of another size (--clip.robot), or not in metres."
        )
    if slip > _MOST_SLIP and fit.slip_speed > _SHUFFLE:
        raise InputError(
            "The feet slide over the floor, so the robot cannot match both the joints and the "
            "base's path. The clip may be from a treadmill or for another robot (--clip.robot), "
            "or have its joints in another order, sign or unit."
        )
    spacing = max(1, int(motion.fps / _SAMPLES_A_SECOND))
    lowest = geom_heights(robot.model, motion.qpos[::spacing], robot.geoms).min(axis=1)
    is_aloft = lowest > (ground_level(robot, motion.qpos) or 0.0) + _ALOFT * size
    edges = np.flatnonzero(np.diff(is_aloft, prepend=False, append=False)) * spacing / motion.fps
    for first, last in start + edges.reshape(-1, 2):
        if last - first > _LONGEST_FLIGHT:
            raise InputError(
                f"Nothing touches the floor from {first:.1f} to {last:.1f} s, which is too long "
                f"for a jump. If the robot stands on something there, {_CUT}."
            )
