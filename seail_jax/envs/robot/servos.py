"""The PD loop of each joint: the model's own position servo, or one built on a torque motor."""

from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.spec import NO_LIMIT
from seail_jax.motion.skeleton import Skeleton

_SATURATING_ERROR = 1 / 3  # Radians at which a torque motor reaches its limit.
_FREQUENCY_WITHOUT_LIMIT = 20 * np.pi  # Radians a second, as in BeyondMimic.
_METRES_FOR_A_RADIAN = 0.1
_ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))


class Servos(NamedTuple):
    """Each array has an entry for each driven joint. Torque is `kp * error - kd * speed`.

    Attributes:
        actuators: The ids of the joints' actuators.
        lowest: The lowest target.
        highest: The highest target.
        unit: 1 for a hinge. For a slide joint, the metres that count as much as one radian.
    """

    actuators: np.ndarray
    kp: np.ndarray
    kd: np.ndarray
    torque_limits: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    unit: np.ndarray


def find_servos(
    model: mujoco.MjModel, skeleton: Skeleton, kp: float | None, kd: float | None
) -> Servos:
    """A position servo keeps its gains, and a torque motor gets `_motor_gains`, unless given."""
    joints = np.array(skeleton.joints)
    ids = np.array(
        [_actuator_of(model, *each) for each in zip(joints, skeleton.names, strict=True)]
    )
    gear, gain = model.actuator_gear[ids, 0], model.actuator_gainprm[ids, 0]
    is_servo = model.actuator_biastype[ids] == mujoco.mjtBias.mjBIAS_AFFINE
    controls = _ranges(model.actuator_ctrlrange[ids], model.actuator_ctrllimited[ids])
    forces = _ranges(model.actuator_forcerange[ids], model.actuator_forcelimited[ids])
    on_joint = _ranges(model.jnt_actfrcrange[joints], model.jnt_actfrclimited[joints])
    by_control = np.where(is_servo, np.inf, abs(gain) * abs(controls).min(axis=1))
    limits = abs(gear) * np.minimum(abs(forces).min(axis=1), by_control)
    limits = np.minimum(limits, abs(on_joint).min(axis=1))

    unit = np.where(model.jnt_type[joints] == mujoco.mjtJoint.mjJNT_SLIDE, _METRES_FOR_A_RADIAN, 1)
    motor_kp, motor_kd = _motor_gains(model, np.array(skeleton.qvel), limits / unit, kp)
    own_kp, own_kd = -model.actuator_biasprm[ids, 1:3].T * gear**2
    travel = _ranges(model.jnt_range[joints], model.jnt_limited[joints])
    targets = np.where(is_servo[:, None], np.sort(controls / gear[:, None]), travel)
    settings = (
        np.where(is_servo, own_kp, motor_kp) if kp is None else np.full(len(ids), kp),
        np.where(is_servo, own_kd, motor_kd) + 0.0 if kd is None else np.full(len(ids), kd),
        limits.clip(max=NO_LIMIT),
        *targets.clip(-NO_LIMIT, NO_LIMIT).T,
        unit,
    )
    return Servos(ids, *(np.asarray(values, np.float32) for values in settings))


def install(model: mujoco.MjModel, servos: Servos) -> None:
    """Changes the model in place, so that each driven joint's `ctrl` is its target."""
    ids, limits = servos.actuators, servos.torque_limits
    model.actuator_gear[ids, 0], model.actuator_gainprm[ids, 0] = 1.0, servos.kp
    model.actuator_biastype[ids] = mujoco.mjtBias.mjBIAS_AFFINE
    model.actuator_biasprm[ids, :3] = np.stack([0 * servos.kp, -servos.kp, -servos.kd], axis=1)
    model.actuator_forcerange[ids] = np.stack([-limits, limits], axis=1)
    model.actuator_forcelimited[ids], model.actuator_ctrllimited[ids] = limits < NO_LIMIT, False


def _motor_gains(
    model: mujoco.MjModel, dofs: np.ndarray, limits: np.ndarray, kp: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """A stiffness from the torque limit, and the damping that the joint lacks to be critical.

    The natural frequency is at most half the physics rate, or an explicit PD loop would diverge.
    """
    inertia = 1 / model.dof_invweight0[dofs]
    unlimited = inertia * _FREQUENCY_WITHOUT_LIMIT**2
    wanted = np.where(np.isfinite(limits), limits / _SATURATING_ERROR, unlimited)
    stiffness = kp or np.minimum(wanted, inertia * (0.5 / model.opt.timestep) ** 2)
    critical = np.minimum(2 * np.sqrt(stiffness * inertia), inertia / model.opt.timestep)
    return stiffness * np.ones(len(dofs)), np.maximum(critical - model.dof_damping[dofs], 0.0)


def _actuator_of(model: mujoco.MjModel, joint: int, name: str) -> int:
    on_joint = np.isin(model.actuator_trntype, _ON_A_JOINT) & (model.actuator_trnid[:, 0] == joint)
    if on_joint.sum() != 1:
        raise InputError(f"--motion needs one actuator on {name}, but it has {on_joint.sum()}.")
    actuator = model.actuator(int(on_joint.argmax()))
    gain, (offset, stiffness, _) = actuator.gainprm[0], actuator.biasprm[:3]
    is_motor = actuator.biastype[0] == mujoco.mjtBias.mjBIAS_NONE
    is_servo = actuator.biastype[0] == mujoco.mjtBias.mjBIAS_AFFINE and not offset and stiffness < 0
    has_dynamics = actuator.dyntype[0] != mujoco.mjtDyn.mjDYN_NONE
    has_fixed_gain = actuator.gaintype[0] == mujoco.mjtGain.mjGAIN_FIXED and gain * actuator.gear[0]
    if has_dynamics or not has_fixed_gain or not (is_motor or is_servo):
        raise InputError(
            f"--motion needs a <motor>, or a <position> servo without a time constant, on {name}. "
            "Its actuator is of another kind."
        )
    return int(actuator.id)


def _ranges(ranges: np.ndarray, enforced: np.ndarray) -> np.ndarray:
    return np.where(enforced[:, None], ranges, [-np.inf, np.inf])
