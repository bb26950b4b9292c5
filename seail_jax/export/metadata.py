"""What a robot's program must know besides the graph, as the metadata of its ONNX file."""

import warnings
from typing import Any

import numpy as np

from seail_jax.core.errors import InputWarning
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.geoms import posed
from seail_jax.tracking.commands import COMMAND_UNIT
from seail_jax.tracking.task import Tracking

_FALL_TILT = np.radians(60)  # Beyond the clips' largest. A robot is past saving there.
_SAMPLED_POSES = 200
_CLEARANCE = 0.003  # Metres. If feet just touched the floor, rounding would decide which do.


def metadata_of(task: Tracking) -> dict[str, Any]:
    controller, model = task.controller, task.robot.model
    drives = task.robot.joint_drives
    addresses = [*task.robot.joint_qpos, *task.robot.linkage.linked_qpos.tolist()]
    start = task.rest(model)[0].copy()
    if task.robot.floats and task.keyframe is None:  # Its rest pose is the clips', and so is lower.
        addresses.append(task.robot.base_height)
        start[task.robot.base_height] += _CLEARANCE
    reference, servos, limits = controller.reference, controller.servos, controller.command_limits
    metadata = {
        "joint_names": task.robot.joint_names,
        "kp": servos.kp.tolist(),
        "kd": servos.kd.tolist(),
        "default_pose": reference.raw(reference.standing)[controller.features["angles"]].tolist(),
        "torque_limits": servos.torque_limits.tolist(),
        "torque_ranges": servos.torque_ranges.tolist(),
        "control_period": controller.period,
        "lead_in": float(controller.period * reference.spans[0, 1]),
        "imu": "" if controller.imu is None else controller.imu.site,
        **_test_of_a_fall(task),
        # The rest is for playing the graph in the robot's own MuJoCo model.
        "actuators": servos.actuators.tolist(),
        "gear_ratios": [drive.ratio for drive in drives],
        "gear_offsets": [drive.offset for drive in drives],
        "keyframe": task.keyframe or 0,
        "start_addresses": addresses,
        "start_qpos": start[addresses].tolist(),
    }
    if limits is not None:
        metadata["command_limits"] = np.round(limits * COMMAND_UNIT.astype(float), 3).tolist()
    return metadata


def warn_of_hidden_damping(task: Tracking) -> None:
    """A run from an earlier release exports as it did, and its `kd` counted on the joints' own."""
    damping = task.robot.model.dof_damping[list(task.robot.joint_qvel)]
    if damping.any() and not task.controller.servos.doubted_damping.any():
        warnings.warn(
            f"This policy leans on the model's joint damping of up to {damping.max():g}, which its "
            "kd leaves out. Train it again before you use a real robot.",
            InputWarning,
            stacklevel=3,
        )


def _test_of_a_fall(task: Tracking) -> dict[str, Any]:
    """Where up is in the IMU's frame at rest, and the tilt from there that is a fall."""
    controller, reference = task.controller, task.controller.reference

    def up(features: np.ndarray) -> np.ndarray:
        data = posed(task.robot.model, task.physics_state(reference.raw(features))[0])
        imu = data.site(controller.imu.site) if controller.imu else data.body(task.robot.base)
        return imu.xmat[6:].copy()

    down, upright = controller.features["gravity"], up(reference.standing)
    cosines = reference.table[:, down] @ (reference.scale * reference.raw(reference.standing))[down]
    rows = np.append(spread_frames(len(cosines), _SAMPLED_POSES), cosines.argmin())
    least = min(up(row) @ upright for row in reference.table[rows])
    tilt = np.arccos(np.clip(least, -1, 1)) + _FALL_TILT if controller.floats else np.pi
    return {"upright": upright.tolist(), "fall_tilt": float(min(tilt, np.pi))}
