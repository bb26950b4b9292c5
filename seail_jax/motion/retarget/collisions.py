"""A copy of a robot's model that finds where its limbs meet the floor, the trunk or each other."""

import copy

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.anatomy import Anatomy, lineage
from seail_jax.robot.geoms import is_level_plane

_DISABLE = mujoco.mjtDisableBit
# The model's tree of bounding boxes lacks the shapes that collide only here.
_UNUSED = _DISABLE.mjDSBL_LIMIT, _DISABLE.mjDSBL_FRICTIONLOSS, _DISABLE.mjDSBL_MIDPHASE
_MARGIN = 0.015  # In legs. Shapes are watched from this distance on.
_TRUNK, _FLOOR = 4, 5  # The parts after the limbs.


class Collider:
    """Its constraints are the model's equalities, and a row for the distance of each contact.

    Shapes collide whether or not the model lets them, unless they overlap at rest.
    """

    def __init__(self, anatomy: Anatomy) -> None:
        robot, rest = anatomy.robot, anatomy.rest
        self.model = model = copy.copy(robot.model)
        self.is_floor = is_level_plane(model, rest) & (rest.geom_xpos[:, 2] == robot.floor)
        if not self.is_floor.any():
            raise InputError(
                f"{robot.files.name} has no floor. Pass the scene that includes it, often scene.xml."
            )
        starts = [model.jnt_bodyid[limb.joints[0]] for limb in anatomy.limbs]
        bits = np.where(self.is_floor, 1 << _FLOOR, 0)
        for geom in robot.geoms:
            above = lineage(model, model.geom_bodyid[geom])
            bits[geom] = 1 << next((i for i, body in enumerate(starts) if body in above), _TRUNK)
        model.geom_contype, model.geom_conaffinity = (
            bits,
            np.where(bits, (2 << _FLOOR) - 1 - bits, 0),
        )
        for masks, of_bodies in (
            (model.geom_contype, model.body_contype),
            (model.geom_conaffinity, model.body_conaffinity),
        ):
            of_bodies[:] = 0
            np.bitwise_or.at(of_bodies, model.geom_bodyid, masks)
        margin = _MARGIN * anatomy.leg_length
        model.geom_margin = model.body_margin = margin / 2  # Those of two shapes add up.
        model.pair_margin = margin
        model.geom_gap = model.pair_gap = 0
        model.geom_condim = model.pair_dim = 1
        model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        model.opt.disableflags = sum(map(int, _UNUSED))
        self.data = data = mujoco.MjData(model)
        self._counts = np.outer(bits, bits) > 0
        self.pose(rest.qpos)
        first, second = data.contact.geom[data.contact.dist < 0].T
        with_floor = self.is_floor[first] | self.is_floor[second]
        self._counts[first, second] = self._counts[second, first] = with_floor

    def pose(self, qpos: np.ndarray) -> np.ndarray:
        """Puts `data` in a pose, and returns a mask of its contacts that count."""
        self.data.qpos = qpos
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_collision(self.model, self.data)
        first, second = self.data.contact.geom.T
        return self._counts[first, second]
