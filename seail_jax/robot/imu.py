"""The IMU that a robot's file declares, and how its readings become those of the base."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.geoms import posed
from seail_jax.robot.joints import SLIDE, joint_name
from seail_jax.robot.linkage import Linkage
from seail_jax.robot.rotations import Array, into_frame

_IMU = re.compile(r"(?<![a-z])(imu|Imu)|IMU")  # As a word, and not as in "maximum".


class Imu(NamedTuple):
    """A site, and the hinges between it and the base, from the site inwards.

    The site's orientation on the base is a product of exponentials: `mount`, and then a turn about
    each of `axes`. Both are in the base's frame, in the model's own pose.

    Attributes:
        mount: A rotation matrix.
        axes: `[hinges, 3]`.
        wiring: From the driven joints to the hinges, `[joints, hinges]`.
        offsets: The hinges' turns when the driven joints are at zero.
    """

    site: str
    mount: np.ndarray
    axes: np.ndarray
    wiring: np.ndarray
    offsets: np.ndarray

    def on_base(
        self, gravity: Array, gyro: Array, angles: Array, speeds: Array
    ) -> tuple[Array, Array]:
        """The base's gravity and angular velocity in its frame, from the site's in its own."""
        xp = gyro.__array_namespace__()
        gravity, gyro = gravity @ self.mount.T, gyro @ self.mount.T
        for axis, column, offset in zip(self.axes, self.wiring.T, self.offsets, strict=True):
            half = (angles @ column[:, None] + offset) / 2.0
            back = xp.concatenate([xp.cos(half), xp.sin(half) * -axis], axis=-1)
            gravity = into_frame(back, gravity)
            gyro = into_frame(back, gyro) - (speeds @ column[:, None]) * axis
        return gravity, gyro


def find_imu(linkage: Linkage, base: int, driven: Sequence[int]) -> Imu | None:
    """The robot's site with a gyro, or else one named as an IMU. None if it has neither.

    Of several, it is the one that is the fewest joints, and then the least turned, from the base.
    """
    model = linkage.model
    own = np.flatnonzero(model.body_rootid[model.site_bodyid] == base).tolist()
    gyros = model.sensor_objid[model.sensor_type == int(mujoco.mjtSensor.mjSENS_GYRO)]
    sites = [s for s in own if s in gyros] or [s for s in own if is_imu_name(model.site(s).name)]
    if not sites:
        return None
    data = posed(model, model.qpos0)
    axes = data.xmat[base].reshape(3, 3)
    mounts = axes.T @ data.site_xmat.reshape(-1, 3, 3)
    chains = {site: _turning_joints(model, model.site_bodyid[site], base) for site in sites}
    site = min(sites, key=lambda each: (len(chains[each]), -np.trace(mounts[each])))
    name, chain = model.site(site).name, chains[site]
    measured = {*driven, *(each.joint for each in linkage.followers)}
    if passive := [joint_name(model, joint) for joint in chain if joint not in measured]:
        raise InputError(
            f"The IMU {name!r} is beyond the joint {passive[0]!r}, which has no "
            "actuator, so its readings do not tell how the base is turned. Put the IMU's site "
            "on the base, or on a body that only driven joints move."
        )
    at, zero = model.jnt_qposadr[chain], linkage.with_followers(np.zeros(model.nq))
    ones = linkage.with_followers(np.eye(model.nq)[model.jnt_qposadr[list(driven)]])
    wiring, offsets = (ones - zero)[:, at], (zero - model.qpos0)[at]
    return Imu(name, mounts[site], data.xaxis[chain] @ axes, wiring, offsets)


def is_imu_name(name: str) -> bool:
    return bool(_IMU.search(name))


def _turning_joints(model: mujoco.MjModel, body: int, base: int) -> list[int]:
    """Those between a body and the base, from the body inwards."""
    joints, turns = list[int](), model.jnt_type != SLIDE
    while body != base:
        joints += reversed(np.flatnonzero(turns & (model.jnt_bodyid == body)).tolist())
        body = model.body_parentid[body]
    return joints
