"""Friction directions on MJX that agree with native MuJoCo's.

Where a capsule meets the floor, MuJoCo turns the friction pyramid to face along the capsule. MJX
does too, but falls back to a world axis once the capsule is within 30 degrees of upright. Ant's
feet often are, and its expert then flips over far more often than on native MuJoCo.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import mujoco

_PLANE_CAPSULE = (mujoco.mjtGeom.mjGEOM_PLANE.value, mujoco.mjtGeom.mjGEOM_CAPSULE.value)
_LEAST_LEAN = 1e-4  # Below this, float32 cannot tell which way the capsule leans.


@contextlib.contextmanager
def native_friction_directions() -> Iterator[None]:
    """Applies to MJX steps that are traced inside it. MJX has no public way to set a collider."""
    from mujoco.mjx._src.collision_driver import _COLLISION_FUNC

    colliders: Any = _COLLISION_FUNC
    stock = colliders[_PLANE_CAPSULE]

    def collide(model: Any, data: Any, key: Any, geoms: Any) -> tuple[Any, Any, Any]:
        distance, position, frame = stock(model, data, key, geoms)
        normal = frame[:, 0]
        axis = jnp.repeat(data.geom_xmat[geoms[:, 1], :, 2], stock.ncon, axis=0)
        lean = axis - normal * jnp.sum(normal * axis, axis=1, keepdims=True)
        size = jnp.linalg.norm(lean, axis=1, keepdims=True)
        along = jnp.where(size > _LEAST_LEAN, lean / jnp.maximum(size, _LEAST_LEAN), frame[:, 1])
        return distance, position, jnp.stack([normal, along, jnp.cross(normal, along)], axis=1)

    collide.ncon = stock.ncon  # type: ignore[attr-defined]
    colliders[_PLANE_CAPSULE] = collide
    try:
        yield
    finally:
        colliders[_PLANE_CAPSULE] = stock
