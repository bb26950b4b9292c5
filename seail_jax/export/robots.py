"""A --motion policy as one ONNX graph: from a robot's raw sensors to its joint targets."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.parts import Parts
from seail_jax.export.graph import Value
from seail_jax.export.metadata import metadata_of, warn_of_hidden_damping
from seail_jax.export.policies import Port, standalone, write_graph
from seail_jax.export.stream import reference_steps, wanted_features
from seail_jax.networks.policy import Policy, act
from seail_jax.networks.units import as_applied
from seail_jax.robot.rotations import into_frame
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.controller import Controller
from seail_jax.tracking.features import DOWN, UNSENSED
from seail_jax.tracking.memory import remember
from seail_jax.tracking.reference import Library
from seail_jax.tracking.task import Tracking

Named = Mapping[str, Value]

# Larger inputs are faults. Gyros measure up to about 70 rad/s, and a wheel's angle keeps growing.
_LARGEST = {"joint_positions": 1e6, "joint_velocities": 1e4, "gyro": 200.0, "command": 1e6}
_SQUARED_LENGTH_OF_A_QUATERNION = (0.5, 2.0)
_LARGEST_MEMORY = 1e9  # The largest sound inputs give far less.
_LARGEST_STREAMED = 1e4  # Standardised. A reference that is NaN or jumps far gives more.
_MOST_BYTES = 1.9e9  # An ONNX file holds 2 GB.


def write_robot_onnx(path: Path, policy: Policy, task: Tracking, stream: bool = False) -> list[str]:
    """The graph holds the policy's memory and the clips. Returns the names of its inputs.

    For a row with a faulty input, it keeps the memory and repeats the last action.

    Args:
        stream: Leave the clips out, and take the poses to follow as an input.
    """
    controller, joints = task.controller, len(task.robot.joint_names)
    shapes = {"joint_positions": (joints,), "joint_velocities": (joints,)}
    shapes |= {"gyro": (3,), "orientation": (4,)} if controller.floats else {}
    metadata, parts = metadata_of(task), controller.memory
    if stream:
        controller.require_any_clips()
        steps = metadata["reference_steps"] = reference_steps(controller)
        shapes["reference"] = (len(steps), 7 + joints)  # type: ignore[assignment]
        parts, metadata["lead_in"] = Parts(**parts.widths, held=joints), 0.0
        metadata.pop("command_limits", None)
    elif controller.command_limits is not None:
        shapes["command"] = (3,)
    shapes["memory"] = (parts.size,)
    given = {name: Value() for name in shapes}
    xp, (low, high) = given["memory"].__array_namespace__(), _memory_bounds(controller, parts)
    intact = (given["memory"] > low) & (given["memory"] < high)
    kept = xp.where(intact, given["memory"], 0.0)
    step = _streamed if stream else _played
    targets, following, is_sound = step(standalone(policy), task, given, parts.split(kept), intact)
    outputs = {
        "targets": Port(targets, (joints,)),
        "next_memory": Port(xp.where(is_sound, parts.join(following), kept), (parts.size,)),
    }
    write_graph(path, {name: Port(given[name], shapes[name]) for name in shapes}, outputs, metadata)
    warn_of_hidden_damping(task)
    return list(shapes)


def _played(
    policy: Policy, task: Tracking, given: Named, memory: Named, intact: Value
) -> tuple[Value, Named, Value]:
    """The targets, the next memory and whether the inputs are sound, with the clips inside."""
    controller, xp, library = task.controller, intact.__array_namespace__(), _in_turn(task)
    command = xp.zeros_like(memory["smoothed_command"])
    if (limits := controller.command_limits) is not None:  # Beyond these it has never practised.
        command = xp.minimum(xp.maximum(given["command"] / COMMAND_UNIT, limits[0]), limits[1])
    wanted, upcoming = controller.wanted(library, memory), controller.upcoming(library, memory)
    action, remembered = _step(policy, task, given, memory, wanted, upcoming)
    is_sound = _is_sound(given, intact)
    targets = controller.targets(wanted, xp.where(is_sound, action, memory["last_action"]))
    return targets, {**remembered, **controller.advance(library, memory, command)}, is_sound


def _streamed(
    policy: Policy, task: Tracking, given: Named, memory: Named, intact: Value
) -> tuple[Value, Named, Value]:
    """Likewise for given poses. Those may be the fault, so the last targets are `held`."""
    controller, xp = task.controller, intact.__array_namespace__()
    wanted, *upcoming = shown = wanted_features(controller, given["reference"])
    action, remembered = _step(policy, task, given, memory, wanted, upcoming)
    is_sound = _is_sound(given, intact, *(abs(each) < _LARGEST_STREAMED for each in shown))
    rest = controller.targets(controller.reference.standing, np.zeros(len(controller.servos.kp)))
    targets = xp.where(is_sound, controller.targets(wanted, action), memory["held"] + rest)
    return targets, {**memory, **remembered, "held": targets - rest}, is_sound


def _step(
    policy: Policy,
    task: Tracking,
    given: Named,
    memory: Named,
    wanted: Value,
    upcoming: list[Value],
) -> tuple[Value, Named]:
    """The action and what the policy remembers, if the inputs are sound."""
    controller, xp = task.controller, wanted.__array_namespace__()
    angles, speeds = given["joint_positions"], given["joint_velocities"]
    gyro = xp.zeros_like(memory["smoothed_command"])
    unsensed, gravity = xp.zeros_like(wanted[..., :UNSENSED]), gyro + DOWN
    if controller.floats:
        gravity, gyro = into_frame(given["orientation"], DOWN), given["gyro"]
    if controller.imu is not None:
        gravity, gyro = controller.imu.on_base(gravity, gyro, angles, speeds)
    features = xp.concatenate([unsensed, gravity, gyro, angles, speeds], axis=-1)
    sensed = controller.standardised(features)[..., UNSENSED:]
    seen = {**controller.senses(sensed, wanted, upcoming), **memory}
    shown = Parts(**{name: task.observer.parts.widths[name] for name in controller.terms.policy})
    action = as_applied(
        policy.spec, act(policy.spec, policy.network, policy.actor, shown.join(seen))
    )
    return action, remember(controller, seen, wanted, action)


def _in_turn(task: Tracking) -> Library:
    """One clip leads to the next, by way of standing."""
    reference, library = task.controller.reference, task.controller.library
    if library.table.nbytes > _MOST_BYTES:
        raise InputError("These clips are too long for one file. Use --stream, or --motion.")
    if reference.loops:
        return library
    for name, (*_, end, last) in zip(task.clip_names, reference.spans[:-1], strict=False):
        if end == last and task.robot.floats:
            raise InputError(
                f"The clips would play in turn, but {name} ends with the robot off its feet. Name "
                "the clips to play with --motion, or use --stream."
            )
    return library._replace(last=np.full_like(library.last, library.last[-1]))


def _is_sound(given: Named, *checks: Value) -> Value:
    """`[batch, 1]`. Every comparison with NaN is false."""
    checks += tuple(abs(given[name]) < most for name, most in _LARGEST.items() if name in given)
    if (orientation := given.get("orientation")) is not None:
        squared = (orientation * orientation) @ np.ones((4, 1), np.float32)
        least, most = _SQUARED_LENGTH_OF_A_QUATERNION
        checks += ((squared > least) & (squared < most),)
    return checks[0].__array_namespace__().concatenate(checks, axis=-1).all(axis=-1, keepdims=True)


def _memory_bounds(controller: Controller, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Open bounds on each entry, with room to spare around all that the graph itself writes."""
    limits, high = controller.command_limits, np.full(parts.size, _LARGEST_MEMORY)
    high[parts["weights"]] = high[parts["last_action"]] = 2.0  # They are at most 1.
    high[parts["smoothed_command"]] = 2.0 + (0.0 if limits is None else abs(limits).max(axis=0))
    high[parts["yaw_drift"]] = 2.0 * controller.terms.yaw[-1]
    low = -high
    low[parts["rows"]], high[parts["rows"]] = -1, controller.reference.lengths
    return low, high
