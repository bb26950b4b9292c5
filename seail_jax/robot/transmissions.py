"""Which joint each actuator drives, and which joints move in proportion to a driven one."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.robot.joints import SCALAR_JOINTS

_ON_A_JOINT = (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT))
_ON_A_TENDON, _ON_A_SITE = int(mujoco.mjtTrn.mjTRN_TENDON), int(mujoco.mjtTrn.mjTRN_SITE)


class Drive(NamedTuple):
    """The length of `actuator`, as MuJoCo defines it, is `ratio * position + offset` of `joint`."""

    actuator: int
    joint: int
    ratio: float
    offset: float


class Follower(NamedTuple):
    """The position of `joint` is `slope * position + offset` of the driven joint `leader`.

    Attributes:
        equality: The id of the constraint that says so, or -1 if they only share a tendon.
    """

    joint: int
    leader: int
    slope: float
    offset: float
    equality: int = -1


def find_drives(
    model: mujoco.MjModel, actuators: Collection[int] | None = None
) -> tuple[list[Drive], list[Follower]]:
    """Of `actuators`, or of all that are enabled.

    An actuator on a fixed tendon, as in a gripper, drives the tendon's first joint. The others
    follow that one: by their equality constraints, or else in the ratio of their coefficients.
    """
    ids = enabled_actuators(model) if actuators is None else sorted(actuators)
    gears, targets = model.actuator_gear[model.actuator_outadr, 0], model.actuator_trnid[:, 0]
    drives = [
        Drive(i, joint, float(gears[i]), 0.0)
        for i in ids
        if (joint := joint_of(model, i)) is not None and model.jnt_type[joint] in SCALAR_JOINTS
    ]
    followers = tied_joints(model, [drive.joint for drive in drives])
    pulled = {i: tendon_joints(model, targets[i]) for i in ids if pulls_a_tendon(model, i)}
    for actuator, shares in pulled.items():
        taken = {drive.joint for drive in drives} | {each.joint for each in followers}
        taken.update(*(others for i, others in pulled.items() if i != actuator))
        if not shares or taken & shares.keys() or not is_motor_or_servo(model, actuator):
            continue
        own = _sharing_a_tendon(model, shares, taken)
        ratio = sum(shares.get(each.joint, 0.0) * each.slope for each in own)
        offset = sum(shares.get(each.joint, 0.0) * each.offset for each in own)
        if gear := float(gears[actuator]) * bool(ratio):
            drives.append(Drive(actuator, own[0].joint, gear * ratio, gear * offset))
            followers += own[1:]
    return drives, followers


def tied_joints(
    model: mujoco.MjModel, leaders: Collection[int], taken: Collection[int] = ()
) -> list[Follower]:
    """The joints that linear equality constraints tie to `leaders`, directly or in a chain."""
    ties, known = list(_ties(model)), {*leaders, *taken}
    found = [Follower(joint, joint, 1.0, 0.0) for joint in leaders]
    for earlier in found:  # A breadth-first search: the list grows on the way.
        for tie in ties:
            if tie.leader == earlier.joint and tie.joint not in known:
                slope, offset = tie.slope * earlier.slope, tie.slope * earlier.offset + tie.offset
                found.append(Follower(tie.joint, earlier.leader, slope, offset, tie.equality))
                known.add(tie.joint)
    return found[len(leaders) :]


def enabled_actuators(model: mujoco.MjModel) -> list[int]:
    """A file may hold several sets of actuators, and disable the groups of all but one."""
    groups, disabled = model.actuator_group.tolist(), model.opt.disableactuator
    return [i for i, group in enumerate(groups) if group < 0 or not disabled >> group & 1]


def is_motor_or_servo(model: mujoco.MjModel, actuator: int) -> bool:
    """Whether its force is `gain * ctrl`, alone or with a spring and a damper."""
    bias, kind = model.actuator_biasprm[actuator, :3], model.actuator_biastype[actuator]
    is_affine = kind == mujoco.mjtBias.mjBIAS_AFFINE
    return bool(
        model.actuator_plugin[actuator] < 0
        and model.actuator_dyntype[actuator] == mujoco.mjtDyn.mjDYN_NONE
        and model.actuator_gaintype[actuator] == mujoco.mjtGain.mjGAIN_FIXED
        and model.actuator_gainprm[actuator, 0]
        and (kind == mujoco.mjtBias.mjBIAS_NONE or (is_affine and (bias[1] < 0 or not bias.any())))
    )


def joint_of(model: mujoco.MjModel, actuator: int) -> int | None:
    """The joint of any kind that an actuator is attached to, if it is attached to one."""
    is_attached = model.actuator_trntype[actuator] in _ON_A_JOINT
    return int(model.actuator_trnid[actuator, 0]) if is_attached else None


def thrusters(model: mujoco.MjModel) -> np.ndarray:
    """The sites that actuators push on."""
    return model.actuator_trnid[model.actuator_trntype == _ON_A_SITE, 0]


def pulls_a_tendon(model: mujoco.MjModel, actuator: int) -> bool:
    return bool(model.actuator_trntype[actuator] == _ON_A_TENDON)


def tendon_joints(model: mujoco.MjModel, tendon: int) -> dict[int, float]:
    """The coefficient of each joint in a fixed tendon. A spatial tendon has none."""
    path = model.tendon_adr[tendon] + np.arange(model.tendon_num[tendon])
    path = path[
        (model.wrap_type[path] == int(mujoco.mjtWrap.mjWRAP_JOINT)) & (model.wrap_prm[path] != 0)
    ]
    return dict(zip(model.wrap_objid[path].tolist(), model.wrap_prm[path].tolist(), strict=True))


def _sharing_a_tendon(
    model: mujoco.MjModel, shares: dict[int, float], taken: set[int]
) -> list[Follower]:
    """The tendon's first joint, as its own follower, and then all that move with it."""
    leader, zero = min(shares), model.qpos0[model.jnt_qposadr]
    found = [Follower(leader, leader, 1.0, 0.0), *tied_joints(model, [leader], taken)]
    for joint in sorted(shares.keys() - {each.joint for each in found}):
        slope = shares[joint] / shares[leader]
        found.append(Follower(joint, leader, slope, zero[joint] - slope * zero[leader]))
    return found


def _ties(model: mujoco.MjModel) -> Iterator[Follower]:
    """Each linear equality of two joints, both ways round. MuJoCo reads a URDF's `mimic` as one."""
    of_joints = (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & model.eq_active0
    for equality in np.flatnonzero(of_joints & (model.eq_obj2id >= 0)).tolist():
        first, second = int(model.eq_obj1id[equality]), int(model.eq_obj2id[equality])
        constant, slope, *higher = model.eq_data[equality, :5].tolist()
        if slope and not any(higher):
            zeros = model.qpos0[model.jnt_qposadr[[first, second]]]
            offset = zeros[0] + constant - slope * zeros[1]
            yield Follower(first, second, slope, offset, equality)
            yield Follower(second, first, 1 / slope, -offset / slope, equality)
