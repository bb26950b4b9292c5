"""The joints that move with a robot's driven ones: a gripper's other finger, or a closed loop's."""

import dataclasses
import functools
from typing import Any

import mujoco
import numpy as np

from seail_jax.robot.loops import Loops
from seail_jax.robot.transmissions import Follower

Array = Any  # NumPy's or JAX's.


@dataclasses.dataclass(frozen=True, eq=False)
class Linkage:
    """Followers are a linear map, in any array library. Loops are solved in NumPy.

    Attributes:
        given: The ids of the joints that decide the others: the driven ones, and a free base's.
    """

    model: mujoco.MjModel
    given: tuple[int, ...]
    followers: tuple[Follower, ...]

    @functools.cached_property
    def loops(self) -> Loops | None:
        """None unless the model has equality constraints besides those of the followers."""
        active = set(np.flatnonzero(self.model.eq_active0).tolist())
        if not active - {each.equality for each in self.followers}:
            return None
        known = [*self.given, *(each.joint for each in self.followers)]
        return Loops(self.model, np.flatnonzero(np.isin(self.model.dof_jntid, known)).tolist())

    @functools.cached_property
    def linked_qpos(self) -> np.ndarray:
        """The entries of `qpos` that the given joints decide."""
        in_loops = () if self.loops is None else self.loops.passive_qpos
        following = self.model.jnt_qposadr[[each.joint for each in self.followers]]
        return np.array(sorted([*in_loops, *following]), int)

    def poses(self, qpos: Array) -> Array:
        """`[frames, nq]` with the linked joints where the given ones put them."""
        qpos = self.with_followers(qpos)
        return qpos if self.loops is None else self.loops.closed(qpos)

    def velocities(self, qpos: Array, qvel: Array) -> Array:
        """Likewise for `[..., nv]`, at one of those poses."""
        if self.followers:
            sources, slopes, _ = self._map(self.model.jnt_dofadr, self.model.nv)
            qvel = qvel[..., sources] * slopes
        return qvel if self.loops is None else self.loops.moving(qpos, qvel)

    def state(self, qpos: Array, qvel: Array) -> tuple[Array, Array]:
        """Both for one state. Its arrays may be JAX's if there are no `loops`."""
        qpos = self.poses(qpos[None])[0]
        return qpos, self.velocities(qpos, qvel)

    def with_followers(self, qpos: Array) -> Array:
        if not self.followers:
            return qpos
        sources, slopes, offsets = self._map(self.model.jnt_qposadr, self.model.nq)
        return qpos[..., sources] * slopes + offsets

    def _map(self, addresses: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entry of a vector: the entry that it follows, its slope and its offset."""
        sources, slopes, offsets = np.arange(size), np.ones(size), np.zeros(size)
        for joint, leader, slope, offset, _ in self.followers:
            at = addresses[joint]
            sources[at], slopes[at], offsets[at] = addresses[leader], slope, offset
        return sources, slopes, offsets
