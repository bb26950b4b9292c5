"""Cheaper contacts for a robot. MJX pays for every contact that could occur, at every step."""

import functools
import itertools

import mujoco

from seail_jax.robot.files import ModelFiles
from seail_jax.robot.tiles import TILE_BIT

_SLIDING_FRICTION = 3  # MuJoCo's `condim` without spinning and rolling friction.


@functools.lru_cache(maxsize=1)  # A job asks for its model several times, and compiling is slow.
def cheaper_model(files: ModelFiles, draft: bool, most: int) -> mujoco.MjModel:
    """The model with draft contacts if `draft`. Copy it before changing it.

    Unless `most` is 0, MJX keeps so many of the deepest contacts of each `condim`. Native MuJoCo
    ignores that.
    """

    def edit(spec: mujoco.MjSpec) -> None:
        if draft:
            use_draft_contacts(spec, files.model)
        if most:
            if earlier := spec.numeric("max_contact_points"):
                spec.delete(earlier)
            spec.add_numeric(name="max_contact_points", data=[most], size=1)

    return files.edited_model(edit)


def use_draft_contacts(spec: mujoco.MjSpec, model: mujoco.MjModel) -> None:
    """Removes self-collisions, and keeps sliding friction alone, in pyramidal cones.

    Args:
        spec: Is changed in place.
        model: `spec` as it was compiled before.
    """
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_PYRAMIDAL, 1
    for part in (*spec.geoms, *spec.pairs):
        part.condim = min(part.condim, _SLIDING_FRICTION)

    for geom in spec.geoms:  # MJX cannot collide a cylinder with the tiles of uneven ground.
        is_rod = geom.type == mujoco.mjtGeom.mjGEOM_CYLINDER and geom.size[1] > geom.size[0]
        if is_rod and geom.conaffinity & TILE_BIT:
            geom.type, geom.size[1] = mujoco.mjtGeom.mjGEOM_CAPSULE, geom.size[1] - geom.size[0]

    tree = model.body_rootid
    for pair in spec.pairs:
        first, second = (model.geom(name).bodyid[0] for name in (pair.geomname1, pair.geomname2))
        if tree[first] == tree[second]:
            spec.delete(pair)
    bodies = spec.bodies  # In the order of their ids.
    for index, body in enumerate(bodies):
        body.name = body.name or f"unnamed body {index}"  # An exclusion refers to names.
    colliding = set(model.geom_bodyid[(model.geom_contype | model.geom_conaffinity) != 0])
    for first, second in itertools.combinations(sorted(colliding), 2):
        if tree[first] == tree[second]:
            spec.add_exclude(bodyname1=bodies[first].name, bodyname2=bodies[second].name)
