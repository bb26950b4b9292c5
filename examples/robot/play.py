"""Usage: play.py SCENE.xml POLICY.onnx [SECONDS [FORWARD LEFT TURN]]. SECONDS: no window."""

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
ids = [np.argmax((model.actuator_trnid[:, 0] == j) & (model.actuator_trntype < 2)) for j in joints]
model.actuator_gear[ids, 0], model.actuator_biastype[ids] = 1, mujoco.mjtBias.mjBIAS_AFFINE
model.actuator_gainprm[ids, 0], model.actuator_ctrllimited[ids] = meta["kp"], False
model.actuator_biasprm[ids, 1:3] = -np.c_[meta["kp"], meta["kd"]]
model.actuator_forcerange[ids] = np.outer(meta["torque_limits"], [-1, 1])
model.actuator_forcelimited[ids], data = True, mujoco.MjData(model)
mujoco.mj_resetDataKeyframe(model, data, 0)  # Without a keyframe, this is the model's own pose.
data.qpos[model.jnt_qposadr[joints]] = meta["default_pose"]
root = data.joint(max(model.body_jntadr[model.body_rootid[model.jnt_bodyid[joints[0]]]], 0))
command = np.array(numbers[1:] or np.zeros(3), float)
state = {port.name: np.zeros(port.shape[1]) for port in policy.get_inputs()}  # Memory starts at 0.


def steer(key: int) -> None:  # Up and down, Home and End, left and right. Enter stops.
    change = [(key == more) - (key == less) for more, less in ((265, 264), (268, 269), (263, 262))]
    moved = (key != 257) * (command + 0.1 * np.array(change))
    command[:] = moved.clip(*meta.get("command_limits", (0, 0)))


window = None if numbers else mujoco.viewer.launch_passive(model, data, key_callback=steer)
while window.is_running() if window else data.time < float(numbers[0]):
    due = time.monotonic() + period
    state |= {"orientation": root.qpos[3:], "gyro": root.qvel[3:], "command": command}
    state["joint_positions"] = data.qpos[model.jnt_qposadr[joints]]
    state["joint_velocities"] = data.qvel[model.jnt_dofadr[joints]]
    inputs = {port.name: np.array([state[port.name]], "f") for port in policy.get_inputs()}
    (data.ctrl[ids],), (state["memory"],) = policy.run(["targets", "next_memory"], inputs)
    mujoco.mj_step(model, data, round(period / model.opt.timestep))
    if window:
        window.cam.lookat = root.xanchor
        window.sync()
        time.sleep(max(due - time.monotonic(), 0))
print(f"After {data.time:.1f} s, qpos is {data.qpos.round(3).tolist()}")
