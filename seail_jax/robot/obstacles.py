"""Clears a walking robot's scene. Its clip is on level ground, and its policy sees no obstacles."""

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.geoms import LEVEL, is_level_plane, posed
from seail_jax.robot.robot import Robot

_GEOM = mujoco.mjtGeom
_BOX, _TERRAIN = int(_GEOM.mjGEOM_BOX), int(_GEOM.mjGEOM_HFIELD)
_FLUSH = 0.005  # Metres. A shape that rises no more above the floor is part of it.


def without_obstacles(robot: Robot) -> tuple[Robot, list[str]]:
    """The scene without them, and their names. A fixed base keeps its table and its objects.

    They become invisible and touch nothing, but are not deleted, so `qpos` keeps its layout.
    """
    model = robot.model
    if not robot.floats or not len(obstacles := _obstacles(robot)):
        return robot, []

    def clear(spec: mujoco.MjSpec) -> None:
        spec.compile()  # This gives each geom its id, and may fuse or discard some.
        geoms = [geom for geom in spec.geoms if geom.id in obstacles]
        names = {geom.name for geom in geoms}
        for pair in spec.pairs:
            if names & {pair.geomname1, pair.geomname2}:
                spec.delete(pair)
        for geom in geoms:
            geom.contype, geom.conaffinity, geom.rgba = 0, 0, np.zeros(4)
            if model.body_weldid[model.geom_bodyid[geom.id]]:
                geom.parent.gravcomp = 1  # Or a loose object would fall for ever.

    names = dict.fromkeys(_name(model, geom) for geom in obstacles)
    return Robot.of(robot.files.edited(clear)), list(names)


def _obstacles(robot: Robot) -> np.ndarray:
    """The geoms that rise above the floor and can touch the robot, but are not attached to it."""
    model, data = robot.model, posed(robot.model, robot.rest_pose)
    trees = model.body_rootid[model.geom_bodyid]
    own = trees == robot.base
    touches = (model.geom_contype & np.bitwise_or.reduce(model.geom_conaffinity[own])) != 0
    touches |= (model.geom_conaffinity & np.bitwise_or.reduce(model.geom_contype[own])) != 0
    pairs = np.stack([model.pair_geom1, model.pair_geom2], axis=1)
    touches[pairs[own[pairs].any(axis=1)]] = True
    loops = robot.linkage.loops
    attached = model.body_rootid[model.dof_bodyid[loops.passive]] if loops else []
    others = np.flatnonzero(touches & ~own & ~np.isin(trees, attached))

    upwards, (centres, sizes) = data.geom_xmat[others, 6:], np.hsplit(model.geom_aabb[others], 2)
    tops = data.geom_xpos[others, 2] + np.sum(upwards * centres + abs(upwards) * sizes, axis=1)
    kinds = model.geom_type[others]
    is_ground = is_level_plane(model, data)[others]
    if not is_ground.any():
        is_ground = others == _geom_below(model, data, others, data.xpos[robot.base])
        is_slab = is_ground & (kinds == _BOX) & (upwards[:, 2] > LEVEL)
        if (abs(tops[is_slab]) > _FLUSH).any():
            raise InputError(
                f"The robot in {robot.files.name} stands on a box whose top is at a height of "
                f"{tops[is_slab][0]:.3g} m. --motion needs that top at 0, or a plane as the floor."
            )
        if not (is_slab.any() or (kinds == _TERRAIN).any()):
            return others[:0]  # The ground is uneven, so nothing can be told from it.
    return others[(tops > robot.floor + _FLUSH) & ~is_ground & (kinds != _TERRAIN)]


def _geom_below(
    model: mujoco.MjModel, data: mujoco.MjData, geoms: np.ndarray, point: np.ndarray
) -> int:
    """The highest of the boxes among `geoms` that are straight below `point`, or -1."""
    depths = {-1: np.inf}
    for geom in geoms[model.geom_type[geoms] == _BOX].tolist():
        box = data.geom_xpos[geom], data.geom_xmat[geom], model.geom_size[geom]
        if (depth := mujoco.mju_rayGeom(*box, point, np.array([0, 0, -1.0]), _BOX)) >= 0:
            depths[geom] = depth
    return min(depths, key=depths.__getitem__)


def _name(model: mujoco.MjModel, geom: int) -> str:
    body = model.geom_bodyid[geom]
    kind = _GEOM(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
    return (body and model.body(body).name) or model.geom(geom).name or f"{kind} {geom}"
