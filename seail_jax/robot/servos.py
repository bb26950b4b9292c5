"""The PD loop of each joint: the model's own position servo, or one built on a torque motor."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mujoco
import numpy as np

from seail_jax.core.spec import NO_LIMIT
from seail_jax.robot.joints import joint_units
from seail_jax.robot.transmissions import Drive, pulls_a_tendon

Array = Any

# Radians at which a torque motor reaches its limit. Legs are soft, since they take impacts.
_SATURATING_ERROR_OF_LEGS, _SATURATING_ERROR_OF_ARMS = 0.75, 1 / 3
_LAG_OF_LEGS = 0.025  # kd over kp, in seconds. More would amplify the noise of measured speeds.
_FREQUENCY_WITHOUT_LIMIT = 20 * np.pi  # Radians a second, as in BeyondMimic.
_FASTEST = 0.5  # Radians of oscillation in a physics step. An explicit PD loop must be slow.
_UNLIMITED = np.array([-np.inf, np.inf])


class Servos(NamedTuple):
    """Each array has an entry for each driven joint. Torque is `kp * error - kd * speed`.

    Attributes:
        actuators: The ids of the joints' actuators.
        torque_ranges: The lowest and highest torque, `[joints, 2]`.
        lowest: The lowest target.
        highest: The highest target.
        unit: 1 for a hinge. For a slide joint, the metres that count as much as one radian.
        spring_share: The stiffness of the joint's own spring, as a share of `kp`.
        spring_rest: Where that spring is relaxed.
        doubted_damping: The joint's own damping in the model. It often stands for a servo's, and a
            real joint then has next to none. So `kd` does not count on it, and training varies it.
        doubted_friction: The joint's dry friction, which training varies too.
        doubted_armature: Likewise, as much of its armature as the PD loop is stable without.
        top_speeds: Where the motor has no torque left. Its limit falls in a straight line to there.
        action_unit: What an action of 1 adds to a target. A soft leg needs more than one `unit`.
    """

    actuators: np.ndarray
    kp: np.ndarray
    kd: np.ndarray
    torque_ranges: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    unit: np.ndarray
    spring_share: np.ndarray
    spring_rest: np.ndarray
    doubted_damping: np.ndarray
    doubted_friction: np.ndarray
    doubted_armature: np.ndarray
    top_speeds: np.ndarray
    action_unit: np.ndarray

    def holding(self, pose: Array) -> Array:
        """The targets that hold `pose` against the joints' own springs."""
        return pose + self.spring_share * (pose - self.spring_rest)

    @property
    def torque_limits(self) -> np.ndarray:
        """The largest torque in either direction."""
        return abs(self.torque_ranges).max(axis=1)

    @property
    def back_emf(self) -> np.ndarray:
        """The torque that a motor loses for each unit of its speed."""
        is_limited = np.maximum(self.torque_limits, self.top_speeds) < NO_LIMIT
        return is_limited * self.torque_limits / self.top_speeds


def find_servos(
    model: mujoco.MjModel,
    drives: Sequence[Drive],
    given: Sequence[np.ndarray],
    walks: bool,
    climbs: bool,
) -> Servos:
    """A position servo keeps its gains, and a torque motor gets the usual ones, unless given.

    A servo whose joint has more damping than itself gets that as its `kd`. A robot that walks
    needs its servos' whole torque to balance, so one that is softer than a motor gets its gains.

    Args:
        given: Each joint's `kp`, `kd` and top speed, or NaN.
        walks: Whether the robot has a free base.
        climbs: Whether its ground is rough. Stiffer servos then get those gains too, to give way.
    """
    kp, kd, top_speeds = given
    ids, joints, ratios, _ = map(np.array, zip(*drives, strict=True))
    is_servo = np.array([_is_servo(model, actuator) for actuator in ids])
    torques, unit = np.array([_torque_range(model, d) for d in drives]), joint_units(model, joints)
    dofs = model.jnt_dofadr[joints]
    usual_kp = _motor_kp(model, dofs, abs(torques).max(axis=1) / unit, walks)
    own_kp, own_kd = -model.actuator_biasprm[ids, 1:3].T * ratios**2
    damping, has_limit = model.dof_damping[dofs], np.isfinite(torques).all(axis=1)
    own_kd = np.maximum(own_kd, np.minimum(damping, _most_damping(model, dofs)))
    is_kept = is_servo & ~(walks & has_limit & ((own_kp < usual_kp) | climbs) & np.isnan(kp))
    stiffness = np.where(np.isnan(kp), np.where(is_kept, own_kp, usual_kp), kp)
    usual_kd = np.maximum(_motor_kd(model, dofs, stiffness, walks), is_servo * own_kd)
    kd = np.where(np.isnan(kd), np.where(is_kept, own_kd, usual_kd) + 0.0, kd)
    share = model.jnt_stiffness[joints] / stiffness
    rest = model.qpos_spring[model.jnt_qposadr[joints]]
    # A motor's targets go as far as it takes to hold the joint at its limits.
    ends = np.array([target_range(model, drive) for drive in drives]).T
    ends = np.where(is_servo, ends, ends * (1 + share) - share * rest)
    step, inertia = model.opt.timestep, 1 / model.dof_invweight0[dofs]
    needed = np.maximum(kd * step, stiffness * (step / _FASTEST) ** 2)
    settings = (
        stiffness,
        kd,
        torques.clip(-NO_LIMIT, NO_LIMIT),
        *ends.clip(-NO_LIMIT, NO_LIMIT),
        unit,
        share,
        rest,
        damping,
        model.dof_frictionloss[dofs],
        np.clip(inertia - needed, 0, model.dof_armature[dofs]),
        np.nan_to_num(top_speeds, nan=NO_LIMIT).clip(max=NO_LIMIT),
        unit * np.where(has_limit & walks, np.maximum(usual_kp / stiffness, 1), 1),
    )
    return Servos(ids, *(np.asarray(values, np.float32) for values in settings))


def retuned(model: mujoco.MjModel, drives: Sequence[Drive], servos: Servos) -> np.ndarray:
    """A mask of the joints whose `kp` is not that of the model's own position servo."""
    ids, _, ratios, _ = map(np.array, zip(*drives, strict=True))
    own = -model.actuator_biasprm[ids, 1] * ratios**2
    return np.array([_is_servo(model, actuator) for actuator in ids]) & ~np.isclose(servos.kp, own)


def install(model: mujoco.MjModel, drives: Sequence[Drive], servos: Servos) -> None:
    """Changes the model in place, so that each driven joint's `ctrl` is its target.

    The gears stay, since MuJoCo scales an actuator's armature and damping by them.
    Moving some of `kd` past the torque limit, to the joint, makes that limit fall with speed.
    """
    ids, joints, ratios, offsets = map(np.array, zip(*drives, strict=True))
    model.dof_damping[model.jnt_dofadr[joints]] += servos.back_emf
    kp, kd = servos.kp / ratios**2, (servos.kd - servos.back_emf) / ratios**2
    model.actuator_gainprm[ids, 0] = kp * ratios
    model.actuator_biastype[ids] = mujoco.mjtBias.mjBIAS_AFFINE
    model.actuator_biasprm[ids, :3] = np.stack([kp * offsets, -kp, -kd], axis=1)
    model.actuator_forcerange[ids] = np.sort(servos.torque_ranges / ratios[:, None])
    model.actuator_forcelimited[ids] = (abs(servos.torque_ranges) < NO_LIMIT).any(axis=1)
    model.actuator_ctrllimited[model.actuator_ctrladr[ids]] = False


def target_range(model: mujoco.MjModel, drive: Drive) -> np.ndarray:
    """Where a servo's controls hold its joint without a load. For a motor, the joint's range."""
    if not _is_servo(model, drive.actuator):
        return _range(model.jnt_range, model.jnt_limited, drive.joint)
    gain, (force, stiffness) = (
        model.actuator_gainprm[drive.actuator, 0],
        model.actuator_biasprm[drive.actuator, :2],
    )
    lengths = (gain * _controls(model, drive.actuator) + force) / -stiffness
    return np.sort((lengths - drive.offset) / drive.ratio)


def _torque_range(model: mujoco.MjModel, drive: Drive) -> np.ndarray:
    """MuJoCo clamps the control, then the actuator's force, then the sum on a tendon or a joint."""
    actuator, forces = drive.actuator, _UNLIMITED
    if not _is_servo(model, actuator):
        forces = np.sort(model.actuator_gainprm[actuator, 0] * _controls(model, actuator))
    forces = forces.clip(*_range(model.actuator_forcerange, model.actuator_forcelimited, actuator))
    if pulls_a_tendon(model, actuator):
        tendon = model.actuator_trnid[actuator, 0]
        on_tendon = _range(model.tendon_actfrcrange, model.tendon_actfrclimited, tendon)
        return np.sort(drive.ratio * forces.clip(*on_tendon))
    on_joint = _range(model.jnt_actfrcrange, model.jnt_actfrclimited, drive.joint)
    return np.sort(drive.ratio * forces).clip(*on_joint)


def _motor_kp(
    model: mujoco.MjModel, dofs: np.ndarray, limits: np.ndarray, walks: bool
) -> np.ndarray:
    """From the torque limit, but lower where the physics step is so long that it would diverge."""
    inertia = 1 / model.dof_invweight0[dofs]
    error = _SATURATING_ERROR_OF_LEGS if walks else _SATURATING_ERROR_OF_ARMS
    wanted = np.where(np.isfinite(limits), limits / error, inertia * _FREQUENCY_WITHOUT_LIMIT**2)
    return np.minimum(wanted, inertia * (_FASTEST / model.opt.timestep) ** 2)


def _motor_kd(model: mujoco.MjModel, dofs: np.ndarray, kp: np.ndarray, walks: bool) -> np.ndarray:
    """A leg is damped as lightly as on hardware, and an arm critically."""
    wanted = _LAG_OF_LEGS * kp if walks else 2 * np.sqrt(kp / model.dof_invweight0[dofs])
    return np.minimum(wanted, _most_damping(model, dofs))


def _most_damping(model: mujoco.MjModel, dofs: np.ndarray) -> np.ndarray:
    """An explicit PD loop with more would reverse a joint within one physics step."""
    return 1 / (model.dof_invweight0[dofs] * model.opt.timestep)


def _is_servo(model: mujoco.MjModel, actuator: int) -> bool:
    is_affine = model.actuator_biastype[actuator] == mujoco.mjtBias.mjBIAS_AFFINE
    return bool(is_affine and model.actuator_biasprm[actuator, 1] < 0)


def _controls(model: mujoco.MjModel, actuator: int) -> np.ndarray:
    if model.opt.disableflags & int(mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL):
        return _UNLIMITED
    control = model.actuator_ctrladr[actuator]  # An earlier actuator may have several, or none.
    return _range(model.actuator_ctrlrange, model.actuator_ctrllimited, control)


def _range(ranges: np.ndarray, enforced: np.ndarray, row: int) -> np.ndarray:
    return ranges[row] if enforced[row] else _UNLIMITED
