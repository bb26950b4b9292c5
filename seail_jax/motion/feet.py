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
    """`[frames, 2]`: how far the robot's lowest point slides, from each frame to the next."""
    if not len(geoms := _colliding_geoms(model)):
        return np.zeros((len(frames), 2))
    (centres, axes), (later_centres, later_axes) = (
        _poses(model, qpos[frames + step], geoms) for step in (0, 1)
    )
    points = _lowest_points(model, geoms, axes + later_axes)
    before = centres + np.einsum("fgij,fgj->fgi", axes, points)
    after = later_centres + np.einsum("fgij,fgj->fgi", later_axes, points)
    lowest = np.argmin(np.maximum(before[..., 2], after[..., 2]), axis=1)
    return (after - before)[np.arange(len(frames)), lowest, :2]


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
    centres, axes = _poses(model, qpos, geoms)
    return centres[..., 2] + np.sum(axes[..., 2, :] * _lowest_points(model, geoms, axes), axis=-1)


def _poses(
    model: mujoco.MjModel, qpos: np.ndarray, geoms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each geom's centre, `[frames, geoms, 3]`, and rotation matrix, `[frames, geoms, 3, 3]`."""
    data = mujoco.MjData(model)
    centres, axes = np.empty((len(qpos), len(geoms), 3)), np.empty((len(qpos), len(geoms), 9))
    for frame, pose in enumerate(qpos):
        data.qpos = pose
        mujoco.mj_kinematics(model, data)
        centres[frame], axes[frame] = data.geom_xpos[geoms], data.geom_xmat[geoms]
    return centres, axes.reshape(len(qpos), len(geoms), 3, 3)


def _lowest_points(model: mujoco.MjModel, geoms: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """`[frames, geoms, 3]`, each in its geom's own frame."""
    downs = _unit(-axes[..., 2, :])
    return np.stack([_support(model, geom, downs[:, i]) for i, geom in enumerate(geoms)], axis=1)


def _support(model: mujoco.MjModel, geom: int, directions: np.ndarray) -> np.ndarray:
    """The point of a geom that is farthest along each of `directions`, in its own frame."""
    size = model.geom_size[geom]
    ends = np.sign(directions) * [0, 0, size[1]]
    match _GEOM(model.geom_type[geom]):
        case _GEOM.mjGEOM_SPHERE:
            return size[0] * directions
        case _GEOM.mjGEOM_CAPSULE:
            return size[0] * directions + ends
        case _GEOM.mjGEOM_CYLINDER:
            return size[0] * _unit(directions * [1, 1, 0]) + ends
        case _GEOM.mjGEOM_ELLIPSOID:
            return size * _unit(size * directions)
        case _GEOM.mjGEOM_MESH:
            vertices = _hull(model, model.geom_dataid[geom])
            parts = np.array_split(directions, 1 + len(directions) * len(vertices) // 10**6)
            return vertices[np.concatenate([(part @ vertices.T).argmax(axis=1) for part in parts])]
        case _:
            return size * np.sign(directions)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def _hull(model: mujoco.MjModel, mesh: int) -> np.ndarray:
    """The vertices of a mesh's convex hull, which are far fewer than its own."""
    vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    if model.mesh_graphadr[mesh] < 0:
        return vertices
    # The graph opens with two counts, each vertex's first edge, and each vertex's id.
    graph = model.mesh_graph[model.mesh_graphadr[mesh] :]
    return vertices[graph[2 + graph[0] : 2 + 2 * graph[0]]]
