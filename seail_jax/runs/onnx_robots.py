"""A --motion policy as one ONNX graph: from a robot's raw sensors to its joint targets."""

from pathlib import Path

import numpy as np

from seail_jax.envs.robot.controller import COMMAND_UNIT
from seail_jax.envs.robot.features import DOWN, UNSENSED, into_frame
from seail_jax.envs.robot.observations import POLICY_SEES
from seail_jax.envs.robot.tracking import Tracking
from seail_jax.networks.policy import Policy, act
from seail_jax.networks.units import as_applied
from seail_jax.runs.onnx_files import Port, standalone, write_graph
from seail_jax.runs.onnx_graph import Value


def write_robot_onnx(path: Path, policy: Policy, task: Tracking) -> list[str]:
    """The graph holds the clips, the clock and the history. Returns the names of its inputs."""
    policy, controller = standalone(policy), task.controller
    reference, servos, limits = controller.reference, controller.servos, controller.command_limits
    sizes = {"joint_positions": len(servos.kp), "joint_velocities": len(servos.kp)}
    sizes |= {"gyro": 3, "orientation": 4} if controller.floats else {}
    sizes |= {} if limits is None else {"command": 3}
    sizes["memory"] = controller.memory.size
    given = {name: Value() for name in sizes}

    memory, xp = controller.memory.split(given["memory"]), given["memory"].__array_namespace__()
    command = gyro = xp.zeros_like(memory["pace"])
    gravity = gyro + DOWN
    if controller.floats:
        gravity, gyro = into_frame(given["orientation"], DOWN), given["gyro"]
    if limits is not None:  # Beyond these the policy has never practised.
        command = xp.minimum(xp.maximum(given["command"] / COMMAND_UNIT, limits[0]), limits[1])
    raw = xp.concatenate([gravity, gyro, given["joint_positions"], given["joint_velocities"]], -1)
    sensed = (raw - reference.mean[UNSENSED:]) / reference.scale[UNSENSED:]
    wanted = controller.wanted(memory)
    known = controller.senses(sensed, wanted) | memory
    seen = xp.concatenate([known[name] for name in POLICY_SEES], axis=-1)
    action = as_applied(policy.spec, act(policy.spec, policy.network, policy.actor, seen))
    following = controller.memory.join(controller.remember(memory, sensed, wanted, action, command))

    metadata = {
        "joint_names": task.skeleton.names,
        "kp": servos.kp.tolist(),
        "kd": servos.kd.tolist(),
        "default_pose": reference.raw(reference.standing)[controller.features["angles"]].tolist(),
        "torque_limits": servos.torque_limits.tolist(),
        "control_period": controller.period,
    }
    if limits is not None:
        metadata["command_limits"] = np.round(limits * COMMAND_UNIT.astype(float), 3).tolist()
    outputs = {
        "targets": Port(controller.targets(wanted, action), (len(servos.kp),)),
        "next_memory": Port(following, (controller.memory.size,)),
    }
    inputs = {name: Port(given[name], (size,)) for name, size in sizes.items()}
    write_graph(path, inputs, outputs, metadata)
    return list(inputs)
