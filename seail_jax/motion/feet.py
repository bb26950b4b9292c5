"""Where a clip meets the floor: its feet, their contacts, and how they slide."""

from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.motion.kinematics import joint_name, spread_frames
from seail_jax.motion.skeleton import find_skeleton

_GEOM = mujoco.mjtGeom
_SAMPLED_FRAMES = 500
# Retargeted feet float or sink. One this near the ground, as a share of the base's height, is down.
_NEAR_GROUND = 0.12
_CONTACT_SHARE_OF_LIFT = 0.25
_LEAST_CONTACT_MARGIN = 0.003


class Feet(NamedTuple):
    """The bodies that a clip stands on.

    Attributes:
        geoms: The ids of each one's colliding geoms.
        margin: A foot within so many metres of the ground touches it.
    """

    names: tuple[str, ...]
    geoms: tuple[tuple[int, ...], ...]
    margin: float


def floor_height(model: mujoco.MjModel) -> float:
    """The height of the model's level plane, or else 0."""
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    is_floor = (model.geom_type == int(_GEOM.mjGEOM_PLANE)) & (data.geom_xmat[:, 8] > 0.99)
    return float(data.geom_xpos[is_floor, 2].max()) if is_floor.any() else 0.0


def ground_level(model: mujoco.MjModel, qpos: np.ndarray) -> float | None:
    """The height of the ground that the clip stands on, or None if nothing of it collides."""
    if not len(geoms := _colliding_geoms(model)):
        return None
    sampled = qpos[spread_frames(len(qpos), _SAMPLED_FRAMES)]
    lowest = _heights(model, sampled, geoms).min(axis=1)
    # A run or a jump is in the air for much of the time, and those frames must not count.
    bottom = np.quantile(lowest, 0.05)
    return float(np.median(lowest[lowest <= bottom + _reach(model, sampled, lowest) / 2]))


def find_feet(model: mujoco.MjModel, qpos: np.ndarray) -> Feet:
    """The outermost bodies that come down to the ground. A fixed base has none."""
    geoms = _colliding_geoms(model)
    if not find_skeleton(model).floats or not len(geoms):
        return Feet((), (), 0.0)
    sampled = qpos[spread_frames(len(qpos), _SAMPLED_FRAMES)]
    heights = _heights(model, sampled, geoms)
    lowest, owners = heights.min(axis=1), model.body_weldid[model.geom_bodyid[geoms]]
    by_body = {int(body): heights[:, owners == body].min(axis=1) for body in np.unique(owners)}
    near = np.quantile(lowest, 0.1) + _reach(model, sampled, lowest)
    low = [body for body, height in by_body.items() if np.quantile(height, 0.1) <= near]
    feet = [body for body in low if not any(_carries(model, body, other) for other in low)]
    lift = np.median([np.ptp(np.quantile(by_body[body], [0.1, 0.95])) for body in feet])
    return Feet(
        names=tuple(_body_name(model, body) for body in feet),
        geoms=tuple(tuple(geoms[owners == body].tolist()) for body in feet),
        margin=max(_CONTACT_SHARE_OF_LIFT * float(lift), _LEAST_CONTACT_MARGIN),
    )


def foot_heights(model: mujoco.MjModel, qpos: np.ndarray, feet: Feet) -> np.ndarray:
    """`[frames, feet]`: the height of each foot's lowest point above the floor."""
    if not feet.geoms:
        return np.zeros((len(qpos), 0))
    heights = _heights(model, qpos, np.concatenate(feet.geoms))
    starts = np.cumsum([0, *map(len, feet.geoms[:-1])])
    return np.minimum.reduceat(heights, starts, axis=1) - floor_height(model)


def foot_contacts(
    model: mujoco.MjModel, qpos: np.ndarray, feet: Feet | None = None
) -> tuple[tuple[str, ...], np.ndarray]:
    """The feet's names, and `[frames, feet]` flags for which of them are down.

    Without `feet`, the frames are a clip. Its feet may float or sink, so each is measured from its
    own lowest level. With a clip's `find_feet`, they are simulated, and measured from the floor.
    """
    found = feet or find_feet(model, qpos)
    heights = foot_heights(model, qpos, found)
    levels = np.quantile(heights, 0.1, axis=0) if feet is None and found.names else 0
    return found.names, heights <= levels + found.margin


def stance_slip(model: mujoco.MjModel, qpos: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """`[frames, 2]`: how far the lowest geom moves over the floor, from each frame to the next."""
    if not len(geoms := _colliding_geoms(model)):
        return np.zeros((len(frames), 2))
    before, after = (_poses(model, qpos[frames + step], geoms) for step in (0, 1))
    lowest = np.argmin(_bottoms(model, geoms, *before) + _bottoms(model, geoms, *after), axis=1)
    return (after[0] - before[0])[np.arange(len(frames)), lowest, :2]


def _colliding_geoms(model: mujoco.MjModel) -> np.ndarray:
    """The robot's geoms that can touch something else, by their masks or by a contact pair."""
    is_own = model.body_rootid[model.geom_bodyid] == find_skeleton(model).base
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    pairs = np.stack([model.pair_geom1, model.pair_geom2], axis=1)
    collides[pairs[~is_own[pairs].all(axis=1)]] = True
    return np.flatnonzero(is_own & collides)


def _reach(model: mujoco.MjModel, qpos: np.ndarray, lowest: np.ndarray) -> float:
    """How near the ground a foot must come, in metres."""
    start = find_skeleton(model).base_qpos
    return 0.0 if start is None else _NEAR_GROUND * abs(np.median(qpos[:, start + 2] - lowest))


def _carries(model: mujoco.MjModel, body: int, other: int) -> bool:
    while other > body:  # A parent's id is below its child's.
        if (other := model.body_parentid[other]) == body:
            return True
    return False


def _body_name(model: mujoco.MjModel, body: int) -> str:
    return model.body(body).name or joint_name(model, model.body_jntadr[body])


def _heights(model: mujoco.MjModel, qpos: np.ndarray, geoms: np.ndarray) -> np.ndarray:
    return _bottoms(model, geoms, *_poses(model, qpos, geoms))


def _poses(
    model: mujoco.MjModel, qpos: np.ndarray, geoms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each geom's centre, and the world's vertical in its frame. Both are `[frames, geoms, 3]`."""
    data = mujoco.MjData(model)
    centres, verticals = np.empty((2, len(qpos), len(geoms), 3))
    live_qpos, live_centres, live_verticals = data.qpos, data.geom_xpos, data.geom_xmat[:, 6:]
    for frame, pose in enumerate(qpos):
        live_qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        centres[frame], verticals[frame] = live_centres[geoms], live_verticals[geoms]
    return centres, verticals


def _bottoms(
    model: mujoco.MjModel, geoms: np.ndarray, centres: np.ndarray, verticals: np.ndarray
) -> np.ndarray:
    depths = [_depth(model, geom, verticals[:, column]) for column, geom in enumerate(geoms)]
    return centres[..., 2] - np.stack(depths, axis=1)


def _depth(model: mujoco.MjModel, geom: int, vertical: np.ndarray) -> np.ndarray:
    """How far a geom reaches below its centre: its support function, downwards."""
    size, along = model.geom_size[geom], np.abs(vertical[:, 2])
    match _GEOM(model.geom_type[geom]):
        case _GEOM.mjGEOM_SPHERE:
            return np.full(len(vertical), size[0])
        case _GEOM.mjGEOM_CAPSULE:
            return size[0] + size[1] * along
        case _GEOM.mjGEOM_CYLINDER:
            return size[0] * np.linalg.norm(vertical[:, :2], axis=1) + size[1] * along
        case _GEOM.mjGEOM_ELLIPSOID:
            return np.linalg.norm(vertical * size, axis=1)
        case _GEOM.mjGEOM_MESH:
            vertices = _hull(model, model.geom_dataid[geom])
            parts = np.array_split(vertical, 1 + len(vertical) * len(vertices) // 10**6)
            return -np.concatenate([(part @ vertices.T).min(axis=1) for part in parts])
        case _:
            return np.abs(vertical) @ size


def _hull(model: mujoco.MjModel, mesh: int) -> np.ndarray:
    """The vertices of a mesh's convex hull, which are far fewer than its own."""
    vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    if model.mesh_graphadr[mesh] < 0:
        return vertices
    # The graph opens with two counts, each vertex's first edge, and each vertex's id.
    graph = model.mesh_graph[model.mesh_graphadr[mesh] :]
    return vertices[graph[2 + graph[0] : 2 + 2 * graph[0]]]
