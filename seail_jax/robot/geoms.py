"""A model's shapes in given poses: where they are, and the lowest point of each."""

from collections.abc import Iterator

import mujoco
import numpy as np

from seail_jax.robot.rotations import unit

LEVEL = 0.99  # The least cosine between a floor's normal and the vertical, which is 8°.

_GEOM = mujoco.mjtGeom
_MOST_PRODUCTS = 10**6  # Of directions with vertices at a time, which keeps a long clip in memory.


def posed(model: mujoco.MjModel, qpos: np.ndarray) -> mujoco.MjData:
    """New data with the bodies, shapes and centres of mass of one pose."""
    data = next(each_posed(model, qpos[None]))
    mujoco.mj_comPos(model, data)
    return data


def each_posed(model: mujoco.MjModel, qpos: np.ndarray) -> Iterator[mujoco.MjData]:
    """One `MjData` again and again, with the bodies and shapes of each of `[frames, nq]`."""
    data = mujoco.MjData(model)
    for pose in qpos:
        data.qpos = pose
        mujoco.mj_kinematics(model, data)
        yield data


def is_level_plane(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """A mask of the geoms."""
    return (model.geom_type == int(_GEOM.mjGEOM_PLANE)) & (data.geom_xmat[:, 8] > LEVEL)


def colliding_geoms(model: mujoco.MjModel, base: int) -> np.ndarray:
    """Those in the tree of `base` that can touch something else, by masks or a contact pair."""
    is_own = model.body_rootid[model.geom_bodyid] == base
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    pairs = np.stack([model.pair_geom1, model.pair_geom2], axis=1)
    collides[pairs[~is_own[pairs].all(axis=1)]] = True
    return np.flatnonzero(is_own & collides)


def geom_heights(model: mujoco.MjModel, qpos: np.ndarray, geoms: np.ndarray) -> np.ndarray:
    centres, axes = geom_poses(model, qpos, geoms)
    return centres[..., 2] + np.sum(axes[..., 2, :] * lowest_points(model, geoms, axes), axis=-1)


def geom_poses(
    model: mujoco.MjModel, qpos: np.ndarray, geoms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each geom's centre, `[frames, geoms, 3]`, and rotation matrix, `[frames, geoms, 3, 3]`."""
    centres, axes = np.empty((len(qpos), len(geoms), 3)), np.empty((len(qpos), len(geoms), 9))
    for frame, data in enumerate(each_posed(model, qpos)):
        centres[frame], axes[frame] = data.geom_xpos[geoms], data.geom_xmat[geoms]
    return centres, axes.reshape(len(qpos), len(geoms), 3, 3)


def lowest_points(model: mujoco.MjModel, geoms: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """`[frames, geoms, 3]`, each in its geom's own frame."""
    downs = unit(-axes[..., 2, :])
    return np.stack([_support(model, geom, downs[:, i]) for i, geom in enumerate(geoms)], axis=1)


def farthest_points(
    model: mujoco.MjModel, data: mujoco.MjData, geoms: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """`[geoms, 3]`: the point of each that is farthest along `direction`, in the world."""
    axes = data.geom_xmat[geoms].reshape(-1, 3, 3)
    own = [
        _support(model, g, unit(direction @ a)[None])[0] for g, a in zip(geoms, axes, strict=True)
    ]
    return data.geom_xpos[geoms] + np.einsum("gij,gj->gi", axes, own)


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
            return size[0] * unit(directions * [1, 1, 0]) + ends
        case _GEOM.mjGEOM_ELLIPSOID:
            return size * unit(size * directions)
        case _GEOM.mjGEOM_MESH:
            vertices = _hull(model, model.geom_dataid[geom])
            count = 1 + len(directions) * len(vertices) // _MOST_PRODUCTS
            parts = np.array_split(directions, count)
            return vertices[np.concatenate([(part @ vertices.T).argmax(axis=1) for part in parts])]
        case _:
            return size * np.sign(directions)


def _hull(model: mujoco.MjModel, mesh: int) -> np.ndarray:
    """The vertices of a mesh's convex hull, which are far fewer than its own."""
    vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    if model.mesh_graphadr[mesh] < 0:
        return vertices
    # The graph opens with two counts, each vertex's first edge, and each vertex's id.
    graph = model.mesh_graph[model.mesh_graphadr[mesh] :]
    return vertices[graph[2 + graph[0] : 2 + 2 * graph[0]]]
