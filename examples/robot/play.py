"""play.py SCENE.xml POLICY.onnx [POSES.npy] [SECONDS [FORWARD LEFT TURN]]. SECONDS: no window."""

import json
import sys
import time

import mujoco.viewer
import numpy as np
import onnxruntime

RAMP_SPEED, OLDEST_READING = 0.5, 0.06  # In radians a second, and in seconds.
ENTER, SPACE, STEERING_KEYS = 257, 32, ((265, 264), (268, 269), (263, 262))

scene, file, *numbers = sys.argv[1:] if len(sys.argv) > 2 else sys.exit(__doc__)
policy = onnxruntime.InferenceSession(file)
meta = {k: np.array(json.loads(v)) for k, v in policy.get_modelmeta().custom_metadata_map.items()}
poses = np.load(numbers.pop(0)) if "reference_steps" in meta else None  # One for each call.
command, period = np.array(numbers[1:] or np.zeros(3), float), float(meta["control_period"])

# The simulated robot. For a real one, replace this part with its two functions.
model = mujoco.MjModel.from_xml_path(scene)
data, joints = mujoco.MjData(model), [model.joint(name).id for name in meta["joint_names"]]
mujoco.mj_resetDataKeyframe(model, data, meta["keyframe"])  # Without one, the model's own pose.
data.qpos[meta["start_addresses"]] = meta["start_qpos"]
base, site = data.body(model.body_rootid[model.jnt_bodyid[joints[0]]]), meta["imu"].item()
keys = []
window = None if numbers else mujoco.viewer.launch_passive(model, data, key_callback=keys.append)


def read_sensors():
    """The encoders and the IMU, and the seconds since the oldest of them was measured."""
    imu, kind = (data.site(site), "site") if site else (base, "xbody")
    twist, quaternion = np.zeros(6), np.zeros(4)
    mujoco.mj_forward(model, data)
    mujoco.mj_objectVelocity(model, data, mujoco.mju_str2Type(kind), imu.id, twist, True)
    mujoco.mju_mat2Quat(quaternion, imu.xmat)
    angles, speeds = data.qpos[model.jnt_qposadr[joints]], data.qvel[model.jnt_dofadr[joints]]
    encoders = {"joint_positions": angles, "joint_velocities": speeds}
    return encoders | {"gyro": twist[:3], "orientation": quaternion}, 0.0


def send_targets(targets, kp, kd):
    """Gives each joint's PD loop its target and its gains, and returns at the next tick."""
    ids, gear = meta["actuators"], meta["gear_ratios"]
    controls, kp, kd = model.actuator_ctrladr[ids], kp / gear**2, kd / gear**2
    model.actuator_biastype[ids] = mujoco.mjtBias.mjBIAS_AFFINE
    model.actuator_gainprm[ids, 0] = kp * gear
    model.actuator_biasprm[ids, :3] = np.c_[kp * meta["gear_offsets"], -kp, -kd]
    model.actuator_forcerange[ids] = np.sort(meta["torque_ranges"] / gear[:, None])
    model.actuator_forcelimited[ids], model.actuator_ctrllimited[controls] = True, False
    data.ctrl[controls] = targets
    mujoco.mj_step(model, data, round(period / model.opt.timestep))
    if window:
        window.cam.lookat = base.xpos
        window.sync()
        time.sleep(period - time.monotonic() % period)


# The robot's program. It ramps to the rest pose, runs the policy, and after a fault only damps.
def fault_in(sensors, age, is_running):
    if age > OLDEST_READING or not np.isfinite(np.concatenate([*sensors.values()])).all():
        return "stale or faulty sensors"
    w, x, y, z = sensors["orientation"]
    up = np.array([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
    tilt = np.arccos(np.clip(up @ meta["upright"], -1, 1))
    return "a fall" if is_running and tilt > meta["fall_tilt"] else None


first, rest = read_sensors()[0]["joint_positions"], meta["default_pose"]
ramp = int(np.nan_to_num(abs(rest - first).max()) / RAMP_SPEED / period)
tick, memory, fault = 0, 0, None
while window.is_running() if window else tick * period < float(numbers[0]):
    (sensors, age), key = read_sensors(), keys.pop(0) if keys else None
    change = [((key == more) - (key == less)) / 10 for more, less in STEERING_KEYS]
    command = (key != ENTER) * np.clip(command + change, *meta.get("command_limits", (0, 0)))
    if not fault and (fault := "a key" if key == SPACE else fault_in(sensors, age, tick >= ramp)):
        print(f"Damping alone from {tick * period:.1f} s, after {fault}.")
    if fault:
        send_targets(rest, 0 * meta["kp"], meta["kd"])
    elif tick < ramp:
        send_targets(first + (rest - first) * (tick + 1) / ramp, meta["kp"], meta["kd"])
    else:
        given = sensors | {"command": command, "memory": memory}
        if poses is not None:
            given["reference"] = poses.take(tick - ramp + meta["reference_steps"], 0, mode="clip")
        ports = policy.get_inputs()
        inputs = {port.name: np.full((1, *port.shape[1:]), given[port.name], "f") for port in ports}
        (targets,), (memory,) = policy.run(["targets", "next_memory"], inputs)
        send_targets(targets, meta["kp"], meta["kd"])
    tick += 1
print(f"After {data.time:.1f} s, qpos is {data.qpos.round(3).tolist()}")
