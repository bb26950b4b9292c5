"""Where a robot's limbs come near the floor, the trunk or each other."""

import copy
import functools

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.geoms import is_level_plane
from seail_jax.robot.limbs import lineage

_DISABLE = mujoco.mjtDisableBit
# The last is since the model's tree of bounding boxes lacks the shapes that collide only here.
_UNUSED = _DISABLE.mjDSBL_LIMIT, _DISABLE.mjDSBL_FRICTIONLOSS, _DISABLE.mjDSBL_MIDPHASE
# In legs: the gap that two parts keep, and the distance from which shapes are watched.
_CLEARANCE, _MARGIN = 0.01, 0.04
_TRUNK, _FLOOR = 1 << 4, 1 << 5  # Each limb has a lower bit.


class Collider:
    """Its constraints are the model's equalities, and a row for the distance of each contact.

    Shapes collide whether or not the model lets them, unless they overlap at rest.
    """

    def __init__(self, anatomy: Anatomy) -> None:
        self.model = _colliding_model(anatomy)
        self.data, parts = mujoco.MjData(self.model), self.model.geom_contype
        self._gaps = np.where(np.outer(parts, parts), _CLEARANCE * anatomy.leg_length, -np.inf)
        self.pose(anatomy.rest.qpos)
        contact = self.data.contact  # Shapes that are nearer at rest keep half of that gap.
        halves = np.where(contact.dist < 0, -np.inf, contact.dist / 2)
        for pairs in (contact.geom, contact.geom[:, ::-1]):
            np.minimum.at(self._gaps, tuple(pairs.T), halves)
        with_floor = np.outer(parts == _FLOOR, parts > 0)
        self._gaps[with_floor | with_floor.T] = 0.0

    def pose(self, qpos: np.ndarray) -> np.ndarray:
        """Puts `data` in a pose, and returns the distance that each of its contacts should keep.

        That is 0 from the floor, and minus infinity for one that does not count.
        """
        self.data.qpos = qpos
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_collision(self.model, self.data)
        first, second = self.data.contact.geom.T
        return self._gaps[first, second]


@functools.lru_cache(maxsize=1)  # Copying meshes takes longer than solving a short clip.
def _colliding_model(anatomy: Anatomy) -> mujoco.MjModel:
    """Each shape's `contype` is its part, and it collides with all other parts."""
    robot, model = anatomy.robot, copy.copy(anatomy.robot.model)
    is_floor = is_level_plane(model, anatomy.rest) & (anatomy.rest.geom_xpos[:, 2] == robot.floor)
    if not is_floor.any():
        raise InputError(
            f"{robot.files.name} has no floor. Pass the scene that includes it, often scene.xml."
        )
    starts = [model.jnt_bodyid[limb.joints[0]] for limb in anatomy.limbs]
    parts = is_floor * _FLOOR
    for geom in robot.geoms:
        above = lineage(model, model.geom_bodyid[geom])
        parts[geom] = next((1 << i for i, body in enumerate(starts) if body in above), _TRUNK)
    model.geom_contype, model.geom_conaffinity = parts, (2 * _FLOOR - 1 - parts) * (parts > 0)
    model.body_contype = model.body_conaffinity = 0
    np.bitwise_or.at(model.body_contype, model.geom_bodyid, model.geom_contype)
    np.bitwise_or.at(model.body_conaffinity, model.geom_bodyid, model.geom_conaffinity)
    model.pair_margin = margin = _MARGIN * anatomy.leg_length
    model.geom_margin = model.body_margin = margin / 2  # Those of two shapes add up.
    model.geom_gap = model.pair_gap = 0
    model.geom_condim = model.pair_dim = 1
    model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
    model.opt.disableflags = sum(map(int, _UNUSED))
    return model
