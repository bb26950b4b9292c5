"""A --motion policy as one ONNX graph: from a robot's raw sensors to its joint targets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seail_jax.export.graph import Value
from seail_jax.export.policies import Port, standalone, write_graph
from seail_jax.networks.policy import Policy, act
from seail_jax.networks.units import as_applied
from seail_jax.robot.rotations import into_frame
from seail_jax.tracking.controller import COMMAND_UNIT, Controller
from seail_jax.tracking.features import DOWN, UNSENSED
from seail_jax.tracking.observations import POLICY_SEES
from seail_jax.tracking.task import Tracking

# Larger inputs are faults. Gyros measure up to about 70 rad/s, and a wheel's angle keeps growing.
_LARGEST = {"joint_positions": 1e6, "joint_velocities": 1e4, "gyro": 200.0, "command": 1e6}
_SQUARED_LENGTH_OF_A_QUATERNION = (0.5, 2.0)
_LARGEST_YAW_DRIFT = 1e5  # In its units. The largest gyro reading gives under a tenth of this.


def write_robot_onnx(path: Path, policy: Policy, task: Tracking) -> list[str]:
    """The graph holds the clips, the clock and the history. Returns the names of its inputs.

    For a row with a faulty input, it keeps the memory and repeats the last action.
    """
    controller, joints = task.controller, len(task.robot.joint_names)
    sizes = {"joint_positions": joints, "joint_velocities": joints}
    sizes |= {"gyro": 3, "orientation": 4} if controller.floats else {}
    sizes |= {} if controller.command_limits is None else {"command": 3}
    sizes["memory"] = controller.memory.size
    given = {name: Value() for name in sizes}
    xp = given["memory"].__array_namespace__()

    low, high = _memory_bounds(controller)
    intact = (given["memory"] > low) & (given["memory"] < high)
    kept = xp.where(intact, given["memory"], 0.0)
    memory, is_sound = controller.memory.split(kept), _is_sound(given, intact)
    wanted = controller.wanted(memory)
    action, following = _step(standalone(policy), controller, given, memory, wanted)
    targets = controller.targets(wanted, xp.where(is_sound, action, memory["last_action"]))
    outputs = {
        "targets": Port(targets, (joints,)),
        "next_memory": Port(xp.where(is_sound, following, kept), (controller.memory.size,)),
    }
    inputs = {name: Port(given[name], (size,)) for name, size in sizes.items()}
    write_graph(path, inputs, outputs, _metadata(task))
    return list(inputs)


def _step(
    policy: Policy,
    controller: Controller,
    given: Mapping[str, Value],
    memory: Mapping[str, Value],
    wanted: Value,
) -> tuple[Value, Value]:
    """The action and the next memory, if the inputs are sound."""
    reference, limits = controller.reference, controller.command_limits
    xp = wanted.__array_namespace__()
    angles, speeds = given["joint_positions"], given["joint_velocities"]
    command = gyro = xp.zeros_like(memory["smoothed_command"])
    gravity = gyro + DOWN
    if controller.floats:
        gravity, gyro = into_frame(given["orientation"], DOWN), given["gyro"]
    if controller.imu is not None:
        gravity, gyro = controller.imu.on_base(gravity, gyro, angles, speeds)
    if limits is not None:  # Beyond these the policy has never practised.
        command = xp.minimum(xp.maximum(given["command"] / COMMAND_UNIT, limits[0]), limits[1])
    raw = xp.concatenate([gravity, gyro, angles, speeds], axis=-1)
    sensed = (raw - reference.mean[UNSENSED:]) / reference.scale[UNSENSED:]
    known = {**controller.senses(sensed, wanted), **memory}
    seen = xp.concatenate([known[name] for name in POLICY_SEES], axis=-1)
    action = as_applied(policy.spec, act(policy.spec, policy.network, policy.actor, seen))
    following = controller.remember(memory, sensed, wanted, action, command)
    return action, controller.memory.join(following)


def _is_sound(given: Mapping[str, Value], intact_memory: Value) -> Value:
    """`[batch, 1]`. Every comparison with NaN is false."""
    checks = [abs(given[name]) < largest for name, largest in _LARGEST.items() if name in given]
    if (orientation := given.get("orientation")) is not None:
        squared = (orientation * orientation) @ np.ones((4, 1), np.float32)
        least, most = _SQUARED_LENGTH_OF_A_QUATERNION
        checks.append((squared > least) & (squared < most))
    xp = intact_memory.__array_namespace__()
    return xp.concatenate([intact_memory, *checks], axis=-1).all(axis=-1, keepdims=True)


def _memory_bounds(controller: Controller) -> tuple[np.ndarray, np.ndarray]:
    """Open bounds on each entry, with room to spare around all that the graph itself writes."""
    parts, limits = controller.memory, controller.command_limits
    high = np.full(parts.size, 2.0)  # Weights and actions are at most 1.
    high[parts["smoothed_command"]] += 0.0 if limits is None else abs(limits).max(axis=0)
    high[parts["yaw_drift"]] = _LARGEST_YAW_DRIFT
    low = -high
    low[parts["rows"]], high[parts["rows"]] = -1, controller.reference.lengths
    return low, high


def _metadata(task: Tracking) -> dict[str, Any]:
    controller, model = task.controller, task.robot.model
    drives = task.robot.joint_drives
    addresses = [*task.robot.joint_qpos, *task.robot.linkage.linked_qpos.tolist()]
    reference, servos, limits = controller.reference, controller.servos, controller.command_limits
    metadata = {
        "joint_names": task.robot.joint_names,
        "kp": servos.kp.tolist(),
        "kd": servos.kd.tolist(),
        "default_pose": reference.raw(reference.standing)[controller.features["angles"]].tolist(),
        "torque_limits": servos.torque_limits.tolist(),
        "torque_ranges": servos.torque_ranges.tolist(),
        "control_period": controller.period,
        "imu": "" if controller.imu is None else controller.imu.site,
        # The rest is for playing the graph in the robot's own MuJoCo model.
        "actuators": servos.actuators.tolist(),
        "gear_ratios": [drive.ratio for drive in drives],
        "gear_offsets": [drive.offset for drive in drives],
        "keyframe": task.keyframe or 0,
        "start_addresses": addresses,
        "start_qpos": task.rest(model)[0][addresses].tolist(),
    }
    if limits is not None:
        metadata["command_limits"] = np.round(limits * COMMAND_UNIT.astype(float), 3).tolist()
    return metadata
