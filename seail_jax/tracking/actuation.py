"""Whether a robot's actuators can produce a clip."""

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.names import listing
from seail_jax.motion.clip import Motion
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.joints import BALL, HINGE, joint_name, joint_units
from seail_jax.robot.loops import OPEN
from seail_jax.robot.robot import Robot
from seail_jax.robot.servos import target_range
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
_SAMPLED_FRAMES, _ROUNDING = 200, 1e-9


def require_actuated(motion: Motion, robot: Robot) -> None:
    """Refuses a clip that the robot's actuators cannot produce."""
    for check in (_undriven, _out_of_reach, _against_followers, _against_loops):
        if cause := check(robot, motion.qpos):
            raise InputError(f"{motion.name}: {cause}")


def limp_ball_joints(robot: Robot) -> list[str]:
    """The names of the robot's ball joints that have motors. Only a servo would hold them."""
    is_motor = robot.model.actuator_biastype == mujoco.mjtBias.mjBIAS_NONE
    driven = {joint_of(robot.model, i) for i in enabled_actuators(robot.model) if is_motor[i]}
    balls = np.flatnonzero((robot.model.jnt_type == BALL) & robot.bodies[robot.model.jnt_bodyid])
    return [joint_name(robot.model, joint) for joint in balls if joint in driven]


def _undriven(robot: Robot, qpos: np.ndarray) -> str | None:
    """A passive joint may move if a constraint or a spring decides where it is."""
    joints = np.setdiff1d(robot.scalar_joints, [*robot.joints, *_sprung(robot)]).astype(int)
    joints = joints[~np.isin(robot.model.jnt_qposadr[joints], robot.linkage.linked_qpos)]
    movements = np.ptp(qpos[:, robot.model.jnt_qposadr[joints]], axis=0) / joint_units(
        robot.model, joints
    )
    if not (names := [joint_name(robot.model, joint) for joint in joints[movements > _STILL]]):
        return None
    return (
        f"The clip moves {listing(names, 8)}, which the model gives no actuator of their own. "
        "Give each a <motor> or a <position> servo. For a joint that is meant to swing freely, "
        "leave its column out, or use --demos."
    )


def _out_of_reach(robot: Robot, qpos: np.ndarray) -> str | None:
    within_limits = qpos.clip(*robot.limits)  # Going past those is another fault.
    model = robot.model
    for drive in robot.drives:
        if not drive.ratio or not is_motor_or_servo(robot.model, drive.actuator):
            continue
        wanted = np.quantile(within_limits[:, robot.model.jnt_qposadr[drive.joint]], _USUAL)
        low, high = target_range(robot.model, drive)
        reached, (unit,) = wanted.clip(low, high), joint_units(robot.model, np.array([drive.joint]))
        loses_most = np.ptp(wanted) > max(2 * np.ptp(reached), _STILL * unit)
        if loses_most or abs(wanted - reached).max() > _OUT_OF_REACH * unit:
            return (
                f"The clip takes {joint_name(robot.model, drive.joint)!r} from {wanted[0]:.3g} to "
                f"{wanted[1]:.3g} {'rad' if model.jnt_type[drive.joint] == HINGE else 'm'}, but "
                f"its servo reaches only from {low:.3g} to {high:.3g}. Widen the actuator's "
                "ctrlrange, or use a clip that was made for this robot."
            )
    return None


def _against_followers(robot: Robot, qpos: np.ndarray) -> str | None:
    following = robot.linkage.with_followers(qpos)
    for joint, leader, *_ in robot.linkage.followers:
        at, (unit,) = robot.model.jnt_qposadr[joint], joint_units(robot.model, np.array([joint]))
        movement, gap = np.ptp(qpos[:, at]), np.ptp(qpos[:, at] - following[:, at])
        if movement > _ROUNDING and gap > max(_MOST_DISAGREEMENT * movement, _STILL * unit):
            names = [joint_name(robot.model, each) for each in (joint, leader)]
            return (
                f"The model ties {names[0]!r} to {names[1]!r}, "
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


def _sprung(robot: Robot) -> set[int]:
    """The joints that a spring holds, unless an actuator's tendon pulls on them as well."""
    stiffness = np.column_stack([robot.model.jnt_stiffness, robot.model.jnt_stiffnesspoly])
    sprung = set(np.flatnonzero(stiffness.any(axis=1)).tolist())
    for tendon in np.flatnonzero(robot.model.tendon_stiffness).tolist():
        sprung.update(_moved_by(robot, tendon))
    for actuator in enabled_actuators(robot.model):
        if pulls_a_tendon(robot.model, actuator):
            sprung.difference_update(_moved_by(robot, robot.model.actuator_trnid[actuator, 0]))
    return sprung


def _moved_by(robot: Robot, tendon: int) -> list[int]:
    """The joints that change a tendon's length, whether it is fixed or spatial."""
    entries = robot.model.ten_J_rowadr[tendon] + np.arange(robot.model.ten_J_rownnz[tendon])
    return robot.model.dof_jntid[robot.model.ten_J_colind[entries]].tolist()
