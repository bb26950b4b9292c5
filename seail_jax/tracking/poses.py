"""What a robot's poses look like from outside: where its bodies and hands are, and what touches."""

import copy

import mujoco
import numpy as np

from seail_jax.robot import rotations
from seail_jax.robot.geoms import each_posed
from seail_jax.robot.robot import Robot

Contact = tuple[int, int]  # The ids of two geoms.

_GROUND = -1
_CENTRED = 1e-6  # Metres. A shape this near to its body's origin has no far end.


class Poses:
    """Measures `[frames, nq]` poses of one robot.

    Args:
        standing: The `qpos` whose heading counts as zero.
    """

    def __init__(self, robot: Robot, standing: np.ndarray) -> None:
        self._robot, self._standing, model = robot, standing, robot.model
        self._is_own = robot.bodies & (model.body_weldid != 0)
        ends = np.setdiff1d(np.flatnonzero(self._is_own), model.body_parentid)
        self._ends, self._tips = ends, np.array([tip_of(model, body) for body in ends])

    def headings(self, qpos: np.ndarray) -> np.ndarray:
        """How far a free base has turned to the left at each frame, whole turns included."""
        orientation = self._robot.base_orientation
        return rotations.headings(np.vstack([self._standing, qpos])[:, orientation])[1:]

    def places(self, qpos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the bodies and of the limbs' tips, each `[frames, count, 3]`.

        They are measured from the base, and without its heading.
        """
        bodies, tips = [], []
        for data in each_posed(self._robot.model, self._without_place(qpos)):
            bodies.append(data.xpos[self._is_own])
            offsets = rotations.rotate(data.xquat[self._ends], self._tips)
            tips.append(data.xpos[self._ends] + offsets)
        return np.array(bodies), np.array(tips)

    def contacts(self, qpos: np.ndarray, within: float = 0.0) -> list[set[Contact]]:
        """For each frame, the robot's contacts, with those that are `within` so many metres."""
        model, found = self._robot.model, []
        if within:
            model = copy.copy(model)
            model.geom_margin[:] += within
            model.pair_margin[:] += within
        is_own = self._is_own[model.geom_bodyid]
        # To a robot that walks, a step is as much the ground as the floor is.
        is_ground = self._robot.floats & (model.body_weldid[model.geom_bodyid] == 0)
        ids = np.where(is_ground, _GROUND, np.arange(model.ngeom))
        for data in each_posed(model, qpos):
            mujoco.mj_collision(model, data)
            pairs = data.contact.geom[data.contact.exclude == 0]
            pairs = pairs[(pairs >= 0).all(axis=1) & is_own[pairs].any(axis=1)]
            found.append(set(map(tuple, np.sort(ids[pairs]).tolist())))
        return found

    def _without_place(self, qpos: np.ndarray) -> np.ndarray:
        if not self._robot.floats:
            return qpos
        centred, orientation = qpos.copy(), self._robot.base_orientation
        headings = rotations.twists(qpos[:, orientation], self._standing[orientation])
        back = rotations.about_vertical(-headings)
        centred[:, self._robot.base_position] = 0
        centred[:, orientation] = rotations.multiply(back, qpos[:, orientation])
        return centred


def tip_of(model: mujoco.MjModel, body: int) -> np.ndarray:
    """The far end of a body's shapes, in its frame. Its origin is often the joint that turns it."""
    geoms = np.flatnonzero(model.geom_bodyid == body)
    centres = model.geom_pos[geoms]
    distances = np.linalg.norm(centres, axis=1, keepdims=True)
    ends = centres * (1 + model.geom_rbound[geoms, None] / np.maximum(distances, _CENTRED))
    return max(ends, key=np.linalg.norm, default=np.zeros(3))
