"""play.py SCENE.xml POLICY.onnx [POSES.npy] [SECONDS [FORWARD LEFT TURN]]. SECONDS: no window."""

import json
import sys
import time

import mujoco.viewer
import numpy as np
import onnxruntime

scene, file, *numbers = sys.argv[1:] if len(sys.argv) > 2 else sys.exit(__doc__)
model, policy = mujoco.MjModel.from_xml_path(scene), onnxruntime.InferenceSession(file)
meta = {k: np.array(json.loads(v)) for k, v in policy.get_modelmeta().custom_metadata_map.items()}
joints, period = [model.joint(name).id for name in meta["joint_names"]], meta["control_period"]
# Motor or servo, each joint's actuator becomes the stated PD loop, and its control the target.
ids, gear, data = meta["actuators"], meta["gear_ratios"], mujoco.MjData(model)
ctrl, kp, kd = model.actuator_ctrladr[ids], meta["kp"] / gear**2, meta["kd"] / gear**2
model.actuator_biastype[ids], model.actuator_ctrllimited[ctrl] = mujoco.mjtBias.mjBIAS_AFFINE, False
model.actuator_gainprm[ids, 0], model.actuator_forcelimited[ids] = kp * gear, True
model.actuator_biasprm[ids, :3] = np.c_[kp * meta["gear_offsets"], -kp, -kd]
model.actuator_forcerange[ids] = np.sort(meta["torque_ranges"] / gear[:, None])
mujoco.mj_resetDataKeyframe(model, data, meta["keyframe"])  # Without one, the model's own pose.
data.qpos[meta["start_addresses"]] = meta["start_qpos"]
base, site = data.body(model.body_rootid[model.jnt_bodyid[joints[0]]]), meta["imu"].item()
imu, kind = (data.site(site), "site") if site else (base, "xbody")
poses = np.load(numbers.pop(0)) if "reference_steps" in meta else np.zeros(1)  # One for each call.
command, twist, quaternion = np.array(numbers[1:] or np.zeros(3), float), np.zeros(6), np.zeros(4)
state, keys = {"command": command, "gyro": twist[:3], "orientation": quaternion, "memory": 0}, [0]
window = None if numbers else mujoco.viewer.launch_passive(model, data, key_callback=keys.append)
while window.is_running() if window else data.time < float(numbers[0]):
    key = keys.pop() if keys else 0  # Up and down, Home and End, left and right. Enter stops.
    step = [((key == up) - (key == down)) / 10 for up, down in ((265, 264), (268, 269), (263, 262))]
    command[:] = (key != 257) * np.clip(command + step, *meta.get("command_limits", (0, 0)))
    rows = round(data.time / period) + meta.get("reference_steps", 0)
    state["reference"] = poses.take(rows, axis=0, mode="clip")
    mujoco.mj_forward(model, data)
    mujoco.mj_objectVelocity(model, data, mujoco.mju_str2Type(kind), imu.id, twist, True)
    mujoco.mju_mat2Quat(quaternion, imu.xmat)
    state["joint_positions"] = data.qpos[model.jnt_qposadr[joints]]
    state["joint_velocities"] = data.qvel[model.jnt_dofadr[joints]]
    inputs = {p.name: np.full((1, *p.shape[1:]), state[p.name], "f") for p in policy.get_inputs()}
    (data.ctrl[ctrl],), (state["memory"],) = policy.run(["targets", "next_memory"], inputs)
    mujoco.mj_step(model, data, round(period / model.opt.timestep))
    if window:
        window.cam.lookat = base.xpos
        window.sync()
        time.sleep(period - time.monotonic() % period)  # Until the next tick.
print(f"After {data.time:.1f} s, qpos is {data.qpos.round(3).tolist()}")
