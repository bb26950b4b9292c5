"""Describes a MuJoCo model's state and actuators to the readers of demonstrations."""

import mujoco
import numpy as np

from seail_jax.core.robot_layout import Actuator, Coordinate, RobotLayout
from seail_jax.robot.joints import BALL, FREE, HINGE, POSITION_AXES, SLIDE, VELOCITY_AXES
from seail_jax.robot.transmissions import joint_of

_KINDS = {FREE: "free", BALL: "ball", SLIDE: "slide", HINGE: "hinge"}
_BASE_NAMES = ("", "base", "root")  # What recordings call a floating base, besides its own name.


def robot_layout(model: mujoco.MjModel, base: int, hidden: range, qpos: np.ndarray) -> RobotLayout:
    """The layout of a robot that starts at `qpos`, and hides those entries of it."""
    positions: list[Coordinate] = []
    velocities: list[Coordinate] = []
    for joint in range(model.njnt):
        kind, limited = _KINDS[model.jnt_type[joint]], bool(model.jnt_limited[joint])
        owners = _owners(model, joint, base)
        reach = _reach(model, joint) if kind == "hinge" else 0.0
        for axis in POSITION_AXES.get(model.jnt_type[joint], ("",)):
            observed, rest = len(positions) not in hidden, float(qpos[len(positions)])
            positions.append(Coordinate(False, kind, owners, axis, observed, rest, reach, limited))
        for axis in VELOCITY_AXES.get(model.jnt_type[joint], ("",)):
            velocities.append(Coordinate(True, kind, owners, axis, True, 0.0, 0.0, False))
    # An action has an entry for each control, of which an actuator may have several, or none.
    owners_of_controls = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum).tolist()
    actuators = tuple(_actuator(model, index) for index in owners_of_controls)
    return RobotLayout((*positions, *velocities), actuators)


def _owners(model: mujoco.MjModel, joint: int, base: int) -> tuple[str, ...]:
    name, body = model.joint(joint).name or str(joint), model.jnt_bodyid[joint]
    if model.jnt_type[joint] != FREE:
        return (name,)
    return (name, *filter(None, [model.body(body).name]), *(_BASE_NAMES if body == base else ()))


def _reach(model: mujoco.MjModel, joint: int) -> float:
    if model.jnt_limited[joint]:
        return float(np.abs(model.jnt_range[joint]).max())
    own = [i for i in range(model.nactuator) if joint_of(model, i) == joint]
    controls = model.actuator_ctrladr[[i for i in own if _takes_angle(model, i)]]
    return float(np.abs(model.actuator_ctrlrange[controls]).max(initial=0.0))


def _actuator(model: mujoco.MjModel, index: int) -> Actuator:
    joint = joint_of(model, index)
    joint_name = "" if joint is None else model.joint(joint).name
    return Actuator(model.actuator(index).name, joint_name, _takes_angle(model, index))


def _takes_angle(model: mujoco.MjModel, actuator: int) -> bool:
    """A position servo's force is kp * (ctrl - position)."""
    joint, gain = joint_of(model, actuator), model.actuator_gainprm[actuator, 0]
    has_one_control = model.actuator_ctrlnum[actuator] == 1
    is_servo = has_one_control and gain > 0 and model.actuator_biasprm[actuator, 1] == -gain
    return bool(joint is not None and model.jnt_type[joint] == HINGE and is_servo)
