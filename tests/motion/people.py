"""A small humanoid in several builds, CMU's walk, and a BVH writer and reader for comparison."""

import dataclasses
import functools

import numpy as np
from scipy.spatial.transform import Rotation

from seail_jax.config.reading import ReadOptions
from seail_jax.io.opening import opened
from seail_jax.motion.retarget.skeleton import Skeleton
from tests.helpers import ROOT
from tests.motion.samples import read
from tests.robots import robot_from

WALK = ROOT / "examples" / "capture" / "walk.bvh"
THIGH, SOLE = 0.3, 0.05
LIMBS = [
    [f"{side}{part}" for part in parts]
    for parts in (("UpLeg", "Leg", "Foot", "ToeBase"), ("Arm", "ForeArm", "Hand"))
    for side in ("Left", "Right")
]
_AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}


def _joints(name, axes, limit="-2.5 2.5"):
    return "".join(f'<joint name="{name}_{a}" axis="{_AXES[a]}" range="{limit}"/>' for a in axes)


def _bone(length):
    return f'<geom type="capsule" size=".03" fromto="0 0 -.04 0 0 {0.04 - length}"/>'


def humanoid_xml(arms=True, hip="yxz", ankle="yx", knee="0 2.6", floor=0.0, yaw=0.0):
    legs = upper = ""
    for side, sign in (("left", 1), ("right", -1)):
        legs += f"""<body name="{side}_thigh" pos="0 {0.09 * sign} 0">
        {_joints(f"{side}_hip", hip)}{_bone(THIGH)}
        <body name="{side}_shin" pos="0 0 -{THIGH}">{_joints(f"{side}_knee", "y", knee)}
        {_bone(THIGH)}<body name="{side}_foot" pos="0 0 -{THIGH}">
        {_joints(f"{side}_ankle", ankle, "-.9 .9")}
        <geom type="box" pos=".03 0 {0.01 - SOLE}" size=".08 .03 .01"/></body></body></body>"""
        upper += f"""<body name="{side}_arm" pos="0 {0.16 * sign} .3">
        {_joints(f"{side}_shoulder", "yxz")}{_bone(0.2)}
        <body name="{side}_forearm" pos="0 0 -.2">{_joints(f"{side}_elbow", "y", "-2.4 0")}
        {_bone(0.2)}<body name="{side}_hand" pos="0 0 -.2">{_joints(f"{side}_wrist", "y")}
        <geom size=".02"/></body></body></body>"""
    chest = f"""<body name="chest" pos="0 0 .05">{_joints("waist", "z")}
    <geom type="box" pos="0 0 .18" size=".05 .09 .14"/>{upper}</body>"""
    bodies = legs + chest * arms
    names = [part.partition('"')[0] for part in bodies.split('<joint name="')[1:]]
    motors = "".join(f'<motor joint="{name}"/>' for name in names)
    return f"""<mujoco><compiler angle="radian"/><worldbody>
    <geom type="plane" size="0 0 1" pos="0 0 {floor}"/>
    <body name="pelvis" pos="0 0 {floor + 2 * THIGH + SOLE}" euler="0 0 {yaw}"><freejoint/>
    <geom size=".05"/>{bodies}</body></worldbody><actuator>{motors}</actuator></mujoco>"""


@functools.cache
def humanoid(**build):
    return robot_from(humanoid_xml(**build))


@functools.cache
def walked():
    return read(WALK, humanoid())


@dataclasses.dataclass(frozen=True)
class Rig:
    """`turns` are matrices, `[frames, joints, 3, 3]`. A joint with no child is an end site."""

    names: list[str]
    parents: np.ndarray
    offsets: np.ndarray
    travel: np.ndarray
    turns: np.ndarray

    def points(self):
        points, turns = np.zeros(self.turns.shape[:3]), self.turns.copy()
        points[:, 0] = self.travel
        for joint, parent in enumerate(self.parents[1:], 1):
            points[:, joint] = points[:, parent] + turns[:, parent] @ self.offsets[joint]
            turns[:, joint] = turns[:, parent] @ turns[:, joint]
        return points

    def skeleton(self):
        return Skeleton(self.points(), self.parents, tuple(self.names), 60.0)

    def moved(self, matrix, scale=1.0):
        """In other axes and another unit."""
        offsets, travel = (scale * each @ matrix.T for each in (self.offsets, self.travel))
        return Rig(self.names, self.parents, offsets, travel, matrix @ self.turns @ matrix.T)

    def reposed(self, rng):
        """The same motion, from a rest pose with each joint turned at random."""
        rests = Rotation.random(len(self.names), rng=rng).as_matrix()
        above = rests[self.parents]
        above[0] = np.eye(3)
        turns = above @ self.turns @ rests.swapaxes(1, 2)
        offsets = (above @ self.offsets[..., None])[..., 0]
        return dataclasses.replace(self, offsets=offsets, turns=turns)

    def text(self, order="ZYX", all_positions=False, frame_time=1 / 60):
        columns = []

        def block(joint):
            offset = f"OFFSET {' '.join(map(str, self.offsets[joint] * (not all_positions)))}"
            if not len(children := np.flatnonzero(self.parents == joint)):
                return f"End Site\n{{\nOFFSET {' '.join(map(str, self.offsets[joint]))}\n}}\n"
            channels = [f"{axis}position" for axis in "XYZ"] * (all_positions or not joint)
            if channels:
                columns.append(0 * self.travel + (self.offsets[joint] if joint else self.travel))
            channels += [f"{axis}rotation" for axis in order]
            turns = Rotation.from_matrix(self.turns[:, joint])
            columns.append(turns.as_euler(order, degrees=True))
            head = f"{'JOINT' if joint else 'ROOT'} {self.names[joint]}\n{{\n{offset}\n"
            inner = "".join(map(block, children))
            return f"{head}CHANNELS {len(channels)} {' '.join(channels)}\n{inner}}}\n"

        tree = block(0)
        rows = "".join(" ".join(f"{x:.8g}" for x in row) + "\n" for row in np.hstack(columns))
        return (
            f"HIERARCHY\n{tree}MOTION\nFrames: {len(self.travel)}\nFrame Time: {frame_time}\n{rows}"
        )


@functools.cache
def walk_rig():
    """By SciPy's rotations. The file's channels are x, y and z, and then ZYX for each joint."""
    with opened(WALK, ReadOptions()) as contents:
        bvh = contents.data
    frames, joints = bvh["frames"], np.unique(bvh["channels"][:, 0])
    turns = np.tile(np.eye(3), (len(frames), len(bvh["names"]), 1, 1))
    own = Rotation.from_euler("ZYX", frames[:, 3:].reshape(-1, 3), degrees=True)
    turns[:, joints] = own.as_matrix().reshape(len(frames), -1, 3, 3)
    return Rig(bvh["names"].tolist(), bvh["parents"], bvh["offsets"], frames[:, :3], turns)


def dog_rig(frames=90):
    """A trot along x with z up: a spine with a head and a tail, and legs of three bones."""
    names, parents = ["hips", "chest", "neck", "head", "tail"], [-1, 0, 1, 2, 0]
    offsets = [(0, 0, 0), (0.45, 0, 0), (0.1, 0, 0.1), (0.15, 0, 0), (-0.2, 0, -0.05)]
    phases, angles = 2 * np.pi * np.arange(frames) / 30, [0] * 5
    for end, parent, bones, bend in (
        ("hind", 0, (0.17, 0.18, 0.11), -1),
        ("front", 1, (0.19, 0.2, 0.06), 1),
    ):
        for side, sign in (("left", 1), ("right", -1)):
            names += [f"{end}_{side}_{part}" for part in ("hip", "knee", "hock", "paw")]
            parents += [parent, *(len(parents) + np.arange(3))]
            offsets += [(0, 0.05 * sign, 0), *((0, 0, -bone) for bone in bones)]
            swing, lift = sign * bend * np.sin(phases), np.maximum(-sign * bend * np.cos(phases), 0)
            fold = bend * (0.5 + 0.4 * lift)
            angles += [0.25 * swing + fold, -2 * fold, fold, 0]
    pitches = np.column_stack(np.broadcast_arrays(*angles)).reshape(-1, 1)
    turns = Rotation.from_euler("y", pitches).as_matrix().reshape(frames, -1, 3, 3)
    travel = np.outer(np.arange(frames) / 60, [0.9, 0, 0]) + np.array([0, 0, 0.42])
    return Rig(names, np.array(parents), np.array(offsets, float), travel, turns)


def limb_names(motion):
    return [points.split(", ") for _, points, _ in motion.retargeting.match]
