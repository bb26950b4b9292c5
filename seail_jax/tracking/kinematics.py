"""Where some points of a robot are, for any tree of joints: exact, and with a gradient.

It computes in NumPy, in JAX and on the values of an ONNX graph.
"""

import itertools
from typing import Any, NamedTuple, Self

import mujoco
import numpy as np

from seail_jax.robot.geoms import posed
from seail_jax.robot.joints import SCALAR_JOINTS
from seail_jax.robot.robot import Robot

Array = Any


class Point(NamedTuple):
    """A sphere on a body. `place` is its centre in the world, in the standing pose."""

    body: int
    place: np.ndarray
    radius: float


class Kinematics(NamedTuple):
    """Carries each point from its own joint inwards to the base, all points at once.

    A joint's frame has its axis along z, so the joint changes only x and y, or only z. A point
    with fewer joints than others begins with levels that change nothing.

    Attributes:
        home: The driven joints' angles in the pose in which the rest was measured.
        turns: How far each of the model's joints turns with each driven one, `[joints, all]`.
        slides: How far each point's joint at each level slides, `[joints, levels * points]`.
        wiring: Picks each point's joint at each level, `[all, levels * points]`.
        rotations: From x cos, y cos, x sin, y sin and z in a level's frame to x, y and z in the
            next, `[levels, 5 * points, 3 * points]`. As one product, a level also keeps XLA from
            fusing the chain, which would compute the outer levels again and again.
        shifts: What is added to that, `[levels, 3 * points]`.
        origins: The points' x, y and z in the frame of the first level, `[3, points]`.
        radii: Those of their spheres.
        tips: How many of the points, from the first, end a limb.
    """

    home: np.ndarray
    turns: np.ndarray
    slides: np.ndarray
    wiring: np.ndarray
    rotations: np.ndarray
    shifts: np.ndarray
    origins: np.ndarray
    radii: np.ndarray
    tips: int

    @classmethod
    def of(cls, robot: Robot, standing: np.ndarray, points: list[Point], tips: int) -> Self:
        """Places are measured in the base's frame, from `Robot.centre`.

        A passive joint follows the driven ones as it does in the pose `standing`.
        """
        model, data = robot.model, posed(robot.model, standing)
        chains = [_joints_above(model, point.body) for point in points]
        levels, count = max(1, *map(len, chains)), len(points)
        base_axes = data.xmat[robot.base].reshape(3, 3)
        base = base_axes, data.xpos[robot.base] + base_axes @ robot.centre  # A fixed one stays.
        wiring = np.zeros((model.njnt + 1, levels, count))  # The last joint stands for none.
        rotations = np.zeros((levels, 5, count, 3, count))
        shifts, origins = np.zeros((levels, 3, count)), np.zeros((3, count))
        for index, (point, chain) in enumerate(zip(points, chains, strict=True)):
            padding = levels - len(chain)
            frames = [(_along(data.xaxis[joint]), data.xanchor[joint]) for joint in chain] + [base]
            frames = frames[:1] * padding + frames
            wiring[[-1] * padding + chain, range(levels), index] = 1
            origins[:, index] = (point.place - frames[0][1]) @ frames[0][0]
            for level, ((axes, anchor), (outer, centre)) in enumerate(itertools.pairwise(frames)):
                x, y, z = axes.T @ outer
                rotations[level, :, index, :, index] = x, y, y, -x, z
                shifts[level, :, index] = (anchor - centre) @ outer
        driven = np.eye(model.nv)[list(robot.joint_qvel)]
        moves = robot.linkage.velocities(standing, driven)[:, [*model.jnt_dofadr, 0]]
        kinds, wiring = np.append(model.jnt_type, -1), wiring.reshape(model.njnt + 1, -1)
        turns = moves * (kinds == int(mujoco.mjtJoint.mjJNT_HINGE))
        slides = moves * (kinds == int(mujoco.mjtJoint.mjJNT_SLIDE)) @ wiring
        radii, home = [point.radius for point in points], standing[list(robot.joint_qpos)]
        steps = rotations.reshape(levels, 5 * count, -1), shifts.reshape(levels, -1)
        arrays = (home, turns, slides, wiring, *steps, origins, radii)
        return cls._make([*(np.asarray(each, np.float32) for each in arrays), tips])

    def places(self, angles: Array) -> tuple[Array, Array, Array]:
        """The points' x, y and z, each `[..., points]`, from the driven joints' `[..., joints]`."""
        xp, moved, count = angles.__array_namespace__(), angles - self.home, len(self.radii)
        turned = moved @ self.turns
        sines, cosines = xp.sin(turned) @ self.wiring, xp.cos(turned) @ self.wiring
        slid = moved @ self.slides if self.slides.any() else None
        x, y, z = self.origins
        z = z + xp.zeros_like(sines[..., :count])
        for level, (rotation, shift) in enumerate(zip(self.rotations, self.shifts, strict=True)):
            own = slice(level * count, (level + 1) * count)
            sine, cosine = sines[..., own], cosines[..., own]
            z = z if slid is None else z + slid[..., own]
            terms = xp.concatenate([cosine * x, cosine * y, sine * x, sine * y, z], axis=-1)
            outer = terms @ rotation + shift
            x, y, z = (outer[..., axis * count : (axis + 1) * count] for axis in range(3))
        return x, y, z


def _joints_above(model: mujoco.MjModel, body: int) -> list[int]:
    """The hinges and slides that move a body, from its own inwards."""
    joints = []
    while body:
        joints += np.flatnonzero(model.jnt_bodyid == body)[::-1].tolist()
        body = model.body_parentid[body]
    return [joint for joint in joints if model.jnt_type[joint] in SCALAR_JOINTS]


def _along(axis: np.ndarray) -> np.ndarray:
    """A frame's axes as columns, with z along `axis`."""
    quaternion, frame = np.zeros(4), np.zeros(9)
    mujoco.mju_quatZ2Vec(quaternion, axis)
    mujoco.mju_quat2Mat(frame, quaternion)
    return frame.reshape(3, 3)
