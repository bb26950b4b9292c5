"""A small quadruped and arm, clean motions for them, and those motions in each format."""

import functools
import json
import pickle

import h5py
import mujoco
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.spatial.transform import Rotation

from seail_jax.config.clip import ClipConfig
from seail_jax.motion.loading import read_motion
from tests.robots import robot_from

FPS, PERIOD, SPEED = 50, 0.6, 0.5
LINK, TOE, HIP_HEIGHT = 0.2, 0.02, 0.3
LEGS = ("FR", "FL", "RR", "RL")
PARTS = ("roll", "thigh", "knee")
JOINTS = [f"{leg}_{part}_joint" for leg in LEGS for part in PARTS]
BASE = ["x", "y", "z", "qw", "qx", "qy", "qz"]

ARM = """<mujoco><compiler angle="radian"/><worldbody>
<body name="upper" pos="0 0 1"><joint name="shoulder" axis="0 1 0" range="-2 2"/><geom size=".02"/>
<body name="lower" pos="0 0 -.2"><joint name="elbow" axis="0 1 0" range="-2 2"/><geom size=".02"/>
</body></body></worldbody>
<actuator><position joint="shoulder"/><position joint="elbow"/></actuator></mujoco>"""


def hip(leg):
    return 0.2 if leg[0] == "F" else -0.2, 0.1 if leg[1] == "L" else -0.1


def dog_xml(legs=LEGS, floor=0.0, before="", toe=f'size="{TOE}"', extra=""):
    bodies = "".join(
        f"""<body pos="{hip(leg)[0]} {hip(leg)[1]} 0">
        <joint name="{leg}_roll_joint" axis="1 0 0" range="-.8 .8"/><geom size=".03"/>
        <body><joint name="{leg}_thigh_joint" range="-1 3"/>
        <geom type="capsule" size=".01" fromto="0 0 0 0 0 -{LINK}"/>
        <body name="{leg}_foot" pos="0 0 -{LINK}"><joint name="{leg}_knee_joint" range="-2.7 -.5"/>
        <geom pos="0 0 -{LINK}" {toe}/></body></body></body>"""
        for leg in legs
    )
    motors = "".join(f'<position joint="{name}"/>' for name in JOINTS)
    return f"""<mujoco><compiler angle="radian"/><default><joint axis="0 1 0"/></default>
    <worldbody><geom type="plane" size="0 0 1" pos="0 0 {floor}"/>{before}
    <body name="trunk" pos="0 0 .45"><freejoint/><geom type="box" size=".2 .1 .04"/>{bodies}</body>
    </worldbody><actuator>{motors}</actuator>{extra}</mujoco>"""


@functools.cache
def dog(**changes):
    return robot_from(dog_xml(**changes))


@functools.cache
def arm():
    return robot_from(ARM)


def trot(frames=91, fps=FPS, period=PERIOD, speed=SPEED, turning=0.0, heading=0.0, sway=0.02):
    """`qpos` for `dog()`. Without turning or sway, its feet hold still on the floor."""
    times = np.arange(frames) / fps if np.isscalar(frames) else frames
    cycles, angles = times / period, []
    for leg in LEGS:
        phase = (cycles + (leg in ("FL", "RR")) / 2) % 1
        swing = np.clip(2 * phase - 1, 0, 1)
        x = speed * period * (0.25 - phase + swing - np.sin(2 * np.pi * swing) / (2 * np.pi))
        depth = HIP_HEIGHT - 0.05 * np.sin(np.pi * swing) ** 2
        bend = np.arccos(np.hypot(x, depth) / (2 * LINK))
        roll = sway * np.sin(2 * np.pi * cycles + LEGS.index(leg))
        angles += [roll, bend - np.arctan2(x, depth), -2 * bend]
    yaws = heading + turning * times
    chords = speed * times * np.sinc(turning * times / (2 * np.pi))
    ground = chords * [np.cos((yaws + heading) / 2), np.sin((yaws + heading) / 2)]
    tilts = sway * np.sin(2 * np.pi * cycles), sway * np.cos(2 * np.pi * cycles)
    turned = Rotation.from_euler("ZYX", np.column_stack([yaws, *tilts]))
    heights = np.full(len(times), HIP_HEIGHT + TOE)
    return np.column_stack([*ground, heights, turned.as_quat(scalar_first=True), *angles])


def wave(frames=80):
    times = np.arange(frames) / FPS
    return np.column_stack([np.sin(2 * times), 0.5 * np.cos(3 * times)])


def mujoco_velocities(robot, qpos, fps=FPS):
    """Central differences, by MuJoCo's own function."""
    steps = np.zeros((len(qpos) - 1, robot.model.nv))
    for step, before, after in zip(steps, qpos[:-1], qpos[1:], strict=True):
        mujoco.mj_differentiatePos(robot.model, step, 1 / fps, before.copy(), after.copy())
    return np.vstack([steps[0], (steps[1:] + steps[:-1]) / 2, steps[-1]])


def read(path, robot=None, **options):
    return read_motion(path, robot or dog(), ClipConfig(**options))


def assert_same_poses(actual, wanted, atol=1e-6):
    """A quaternion may have either sign."""
    signs = np.sign(np.sum(actual[:, 3:7] * wanted[:, 3:7], axis=1, keepdims=True))
    np.testing.assert_allclose(actual[:, 3:7] * signs, wanted[:, 3:7], atol=atol)
    others = [0, 1, 2, *range(7, wanted.shape[1])]
    np.testing.assert_allclose(actual[:, others], wanted[:, others], atol=atol)


def w_last(qpos):
    return qpos[:, [0, 1, 2, 4, 5, 6, 3, *range(7, qpos.shape[1])]]


def in_leg_order(qpos, legs):
    return qpos[:, [*range(7), *(7 + 3 * LEGS.index(leg) + i for leg in legs for i in range(3))]]


def table(path, values, names=(), delimiter=","):
    np.savetxt(path, values, "%.10f", delimiter, header=delimiter.join(names), comments="")
    return path


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def pickled(path, content, protocol=4):
    path.write_bytes(pickle.dumps(content, protocol))
    return path


def motion_imitation(path, qpos, loop="Wrap", toes=None):
    """`toes` is the order of the legs, for the wide form. Its velocities are nonsense."""
    frames = w_last(in_leg_order(qpos, toes or LEGS))
    if toes:
        places = np.ravel([(*hip(leg), -HIP_HEIGHT) for leg in toes])
        frames = np.hstack([frames, np.tile([*places, *[99.0] * 30], (len(qpos), 1))])
    content = {"LoopMode": loop, "FrameDuration": 1 / FPS, "Frames": frames.tolist()}
    path.write_text(json.dumps(content))
    return path


def isaac_lab(path, qpos, names=JOINTS, dtype=str):
    order = np.argsort([name[3:] for name in names], kind="stable")  # Breadth first.
    return npz(
        path,
        fps=FPS,
        dof_names=np.array(names, dtype)[order],
        body_names=np.array(["trunk", "FR_foot"], dtype),
        dof_positions=qpos[:, 7:][:, order],
        body_positions=np.stack([qpos[:, :3], 0 * qpos[:, :3]], axis=1),
        body_rotations=np.stack([qpos[:, 3:7], qpos[::-1, 3:7]], axis=1),
    )


def gmr(path, qpos, protocol=4):
    parts = {"root_pos": qpos[:, :3], "root_rot": w_last(qpos)[:, 3:7], "dof_pos": qpos[:, 7:]}
    return pickled(path, {"fps": np.float64(FPS), "link_body_list": None, **parts}, protocol)


def mimickit(path, qpos, loop=1):
    vectors = Rotation.from_quat(qpos[:, 3:7], scalar_first=True).as_rotvec()
    frames = np.hstack([qpos[:, :3], vectors, qpos[:, 7:]]).tolist()
    return pickled(path, {"loop_mode": loop, "fps": FPS, "frames": frames})


def hdf5(path, arrays, **attributes):
    with h5py.File(path, "w") as file:
        file.update(arrays)
        file.attrs.update(attributes)
    return path


def parquet(path, columns):
    pq.write_table(pa.table({name: values.tolist() for name, values in columns.items()}), path)
    return path


def lerobot(folder, episodes, names):
    (folder / "meta").mkdir(parents=True)
    (folder / "data" / "chunk-000").mkdir(parents=True)
    features = {"observation.state": {"names": names}}
    info = {"codebase_version": "v3.0", "fps": FPS, "features": features}
    (folder / "meta" / "info.json").write_text(json.dumps(info))
    states = np.vstack(episodes)
    frames = np.concatenate([np.arange(len(episode)) for episode in episodes])
    columns = {
        "action": -states,
        "observation.state": states,
        "timestamp": (frames / FPS).astype(np.float32),
        "frame_index": frames,
        "episode_index": np.cumsum(frames == 0) - 1,
    }
    parquet(folder / "data" / "chunk-000" / "file-000.parquet", columns)
    return folder
