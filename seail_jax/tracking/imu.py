"""The IMU that a robot's file declares, and how its readings become those of the base."""

from typing import Any, NamedTuple

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.motion.kinematics import SLIDE
from seail_jax.robot.completion import is_imu_name
from seail_jax.robot.skeleton import Skeleton, joint_name
from seail_jax.tracking.features import into_frame

Array = Any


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
        xp, (gravity, gyro) = (
            gyro.__array_namespace__(),
            (x @ self.mount.T for x in (gravity, gyro)),
        )
        for axis, column, offset in zip(self.axes, self.wiring.T, self.offsets, strict=True):
            half = (angles @ column[:, None] + offset) / 2.0
            back = xp.concatenate([xp.cos(half), xp.sin(half) * -axis], axis=-1)
            gravity = into_frame(back, gravity)
            gyro = into_frame(back, gyro) - (speeds @ column[:, None]) * axis
        return gravity, gyro


def find_imu(model: mujoco.MjModel, skeleton: Skeleton) -> Imu | None:
    """The robot's site with a gyro, or else one named as an IMU. None if it has neither.

    Of several, it is the one that is the fewest joints, and then the least turned, from the base.
    """
    if not skeleton.floats:
        return None
    own = np.flatnonzero(model.body_rootid[model.site_bodyid] == skeleton.base).tolist()
    gyros = model.sensor_objid[model.sensor_type == int(mujoco.mjtSensor.mjSENS_GYRO)]
    sites = [s for s in own if s in gyros] or [s for s in own if is_imu_name(model.site(s).name)]
    if not sites:
        return None
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    base = data.xmat[skeleton.base].reshape(3, 3)
    mounts = base.T @ data.site_xmat.reshape(-1, 3, 3)
    chains = {
        site: _turning_joints(model, model.site_bodyid[site], skeleton.base) for site in sites
    }
    site = min(sites, key=lambda each: (len(chains[each]), -np.trace(mounts[each])))
    name, chain = model.site(site).name, chains[site]
    return Imu(name, mounts[site], data.xaxis[chain] @ base, *_wiring(model, skeleton, chain, name))


def _turning_joints(model: mujoco.MjModel, body: int, base: int) -> list[int]:
    joints = []
    while body != base:
        joints += np.flatnonzero((model.jnt_bodyid == body) & (model.jnt_type != SLIDE))[
            ::-1
        ].tolist()
        body = model.body_parentid[body]
    return joints


def _wiring(
    model: mujoco.MjModel, skeleton: Skeleton, chain: list[int], site: str
) -> tuple[np.ndarray, np.ndarray]:
    linkage, at = skeleton.linkage, model.jnt_qposadr[chain]
    measured = {*skeleton.joints, *(each.joint for each in linkage.followers)}
    for joint in chain:
        if joint not in measured:
            raise InputError(
                f"The IMU {site!r} is beyond the joint {joint_name(model, joint)!r}, which has no "
                "actuator, so its readings do not tell how the base is turned. Put the IMU's site "
                "on the base, or on a body that only driven joints move."
            )
    zero = linkage.with_followers(np.zeros(model.nq))
    ones = linkage.with_followers(np.eye(model.nq)[list(skeleton.qpos)])
    return (ones - zero)[:, at], (zero - model.qpos0)[at]
