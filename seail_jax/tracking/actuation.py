"""Whether a robot's actuators can produce a clip."""

import itertools
import warnings
from collections.abc import Sequence

import mujoco
import numpy as np

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.io.names import listing
from seail_jax.motion.clip import Motion
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.joints import BALL, HINGE, joint_name, joint_units
from seail_jax.robot.loops import OPEN
from seail_jax.robot.robot import Robot
from seail_jax.robot.servos import Servos, retuned, target_range
from seail_jax.robot.transmissions import (
    enabled_actuators,
    is_motor_or_servo,
    joint_of,
    pulls_a_tendon,
)

# In radians, or in a slide joint's `joint_units`.
_STILL = 0.05  # A joint that moves less is held.
_OUT_OF_REACH = 0.2  # A load may bend a servo's joint this far past its last target.
_USUAL = (0.02, 0.98)  # Quantiles that leave out a recording's glitches.
_MOST_DISAGREEMENT = 0.25  # Between tied joints, as a share of their movement.
_SAMPLED_FRAMES = 200  # Closing loops is slow, and this is enough for those quantiles.
_ROUNDING = 1e-9  # A tied joint that moves no more is one that the clip leaves to the model.


def require_actuated(motion: Motion, robot: Robot) -> None:
    """Refuses a clip that the robot's actuators cannot produce."""
    for check in (_undriven, _out_of_reach, _against_followers, _against_loops):
        if cause := check(robot, motion.qpos):
            raise InputError(f"{motion.name}: {cause}")


def require_quick_enough(motions: Sequence[Motion], robot: Robot, servos: Servos) -> None:
    """Refuses a clip that turns a joint faster than its motor can."""
    for motion in motions if servos.back_emf.any() else ():
        speeds = np.quantile(abs(motion.qvel[:, robot.joint_qvel]), _USUAL[1], axis=0)
        if speeds[joint := np.argmax(speeds / servos.top_speeds)] > servos.top_speeds[joint]:
            raise InputError(
                f"{motion.name} moves {robot.joint_names[joint]!r} at {speeds[joint]:.3g} a "
                f"second, and its motor's top speed is {servos.top_speeds[joint]:.3g}. "
                "Slow the clip with --clip.fps, or correct that speed with --robot.top-speed."
            )


def warn_of_other_gains(robot: Robot, servos: Servos) -> None:
    """A policy that was trained with the default gains would fall on the model's own."""
    if (changed := retuned(robot.model, robot.joint_drives, servos)).any():
        names = list(itertools.compress(robot.joint_names, changed))
        warnings.warn(
            f"The servos of {listing(names, 3)} get the gains that suit their torque, and not the "
            "model's. Play the policy with its ONNX file's gains, or set --robot.kp.",
            InputWarning,
            stacklevel=2,
        )


def limp_ball_joints(robot: Robot) -> list[str]:
    """The names of the robot's ball joints that have motors. Only a servo would hold them."""
    model = robot.model
    is_motor = model.actuator_biastype == mujoco.mjtBias.mjBIAS_NONE
    driven = {joint_of(model, i) for i in enabled_actuators(model) if is_motor[i]}
    balls = np.flatnonzero((model.jnt_type == BALL) & robot.bodies[model.jnt_bodyid])
    return [joint_name(model, joint) for joint in balls.tolist() if joint in driven]


def _undriven(robot: Robot, qpos: np.ndarray) -> str | None:
    """A passive joint may move if a constraint or a spring decides where it is."""
    model = robot.model
    joints = np.setdiff1d(robot.scalar_joints, [*robot.joints, *_sprung(model)]).astype(int)
    joints = joints[~np.isin(model.jnt_qposadr[joints], robot.linkage.linked_qpos)]
    movements = np.ptp(qpos[:, model.jnt_qposadr[joints]], axis=0) / joint_units(model, joints)
    if not (names := [joint_name(model, joint) for joint in joints[movements > _STILL]]):
        return None
    return (
        f"The clip moves {listing(names, 8)}, which the model gives no actuator of their own. "
        "Give each a <motor> or a <position> servo. For a joint that is meant to swing freely, "
        "leave its column out, or use --demos."
    )


def _out_of_reach(robot: Robot, qpos: np.ndarray) -> str | None:
    model, within_limits = robot.model, qpos.clip(*robot.limits)  # Excess is another fault.
    for drive in robot.drives:
        if not drive.ratio or not is_motor_or_servo(model, drive.actuator):
            continue
        wanted = np.quantile(within_limits[:, model.jnt_qposadr[drive.joint]], _USUAL)
        low, high = target_range(model, drive)
        reached, unit = wanted.clip(low, high), joint_units(model, drive.joint)
        loses_most = np.ptp(wanted) > max(2 * np.ptp(reached), _STILL * unit)
        if loses_most or abs(wanted - reached).max() > _OUT_OF_REACH * unit:
            return (
                f"The clip takes {joint_name(model, drive.joint)!r} from {wanted[0]:.3g} to "
                f"{wanted[1]:.3g} {'rad' if model.jnt_type[drive.joint] == HINGE else 'm'}, but "
                f"its servo reaches only from {low:.3g} to {high:.3g}. Widen the actuator's "
                "ctrlrange, or use a clip that was made for this robot."
            )
    return None


def _against_followers(robot: Robot, qpos: np.ndarray) -> str | None:
    model, following = robot.model, robot.linkage.with_followers(qpos)
    for joint, leader, *_ in robot.linkage.followers:
        at, unit = model.jnt_qposadr[joint], joint_units(model, joint)
        movement, gap = np.ptp(qpos[:, at]), np.ptp(qpos[:, at] - following[:, at])
        if movement > _ROUNDING and gap > max(_MOST_DISAGREEMENT * movement, _STILL * unit):
            return (
                f"The model ties {joint_name(model, joint)!r} to {joint_name(model, leader)!r}, "
                "but the clip does not move them together. Check the sign and the unit of each."
            )
    return None


def _against_loops(robot: Robot, qpos: np.ndarray) -> str | None:
    if (loops := robot.linkage.loops) is None:
        return None
    poses = robot.linkage.poses(qpos[spread_frames(len(qpos), _SAMPLED_FRAMES)])
    gaps = np.quantile(loops.gaps(poses), _USUAL[1], axis=0)
    is_angle = robot.model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)
    if not len(broken := np.flatnonzero(gaps > np.where(is_angle, _STILL, OPEN))):
        return None
    name = robot.model.equality(broken[0]).name or int(broken[0])
    return (
        f"The clip breaks the model's equality constraint {name!r}, which stays "
        f"{gaps[broken[0]]:.2g} {'rad' if is_angle[broken[0]] else 'm'} from holding wherever the "
        "passive joints are. Use a clip that was made for this robot, or remove that constraint."
    )


def _sprung(model: mujoco.MjModel) -> set[int]:
    """The joints that a spring holds, unless an actuator's tendon pulls on them as well."""
    stiffness = np.column_stack([model.jnt_stiffness, model.jnt_stiffnesspoly])
    sprung = set(np.flatnonzero(stiffness.any(axis=1)).tolist())
    for tendon in np.flatnonzero(model.tendon_stiffness).tolist():
        sprung.update(_moved_by(model, tendon))
    for actuator in enabled_actuators(model):
        if pulls_a_tendon(model, actuator):
            sprung.difference_update(_moved_by(model, model.actuator_trnid[actuator, 0]))
    return sprung


def _moved_by(model: mujoco.MjModel, tendon: int) -> list[int]:
    """The joints that change a tendon's length, whether it is fixed or spatial."""
    entries = model.ten_J_rowadr[tendon] + np.arange(model.ten_J_rownnz[tendon])
    return model.dof_jntid[model.ten_J_colind[entries]].tolist()
