"""`Robot`: which part of a model is the robot, and what its file says about it."""

import dataclasses
import functools
from collections.abc import Collection
from typing import Self

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.files import ModelFiles, read_model_files
from seail_jax.robot.gains import TOP_SPEED, Given, by_joint
from seail_jax.robot.geoms import colliding_geoms, geom_heights, is_level_plane, posed
from seail_jax.robot.imu import Imu, find_imu
from seail_jax.robot.joints import FREE, SCALAR_JOINTS, joint_name, position_limits
from seail_jax.robot.linkage import Linkage
from seail_jax.robot.servos import Servos, find_servos
from seail_jax.robot.transmissions import (
    Drive,
    find_drives,
    is_motor_or_servo,
    thrusters,
    tied_joints,
)

_GRAVITY = 9.81  # Where clips are recorded, whatever the model has.
# An origin under this share of the centre of mass's height is nearer to the soles than to that.
_LOW_ORIGIN = 0.5


@dataclasses.dataclass(frozen=True)
class Robot:
    """The tree of a model with the most driven joints. Do not change its model or its arrays.

    Attributes:
        base: The id of the body at the root of the robot's tree.
        base_qpos: Where the base's free joint begins in `qpos`, or None for a fixed base.
        base_qvel: The same in `qvel`.
        joints: The ids of the driven joints, in the model's order.
        joint_names: Their names.
        joint_qpos: Their entries of `qpos`.
        joint_qvel: Their entries of `qvel`.
        drives: The actuators on those joints. A joint may have none, or several.
        linkage: The other joints that move with them.
        centre: The point in the base's frame whose height and velocity count as the base's.
    """

    files: ModelFiles
    base: int
    base_qpos: int | None
    base_qvel: int | None
    joints: tuple[int, ...]
    joint_names: tuple[str, ...]
    joint_qpos: tuple[int, ...]
    joint_qvel: tuple[int, ...]
    drives: tuple[Drive, ...]
    linkage: Linkage = dataclasses.field(compare=False)
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, files: ModelFiles, actuators: Collection[int] | None = None) -> Self:
        """The robot in `files`. Without motors on joints, every joint counts as driven.

        Args:
            actuators: The ids of those that count, if not all do.
        """
        model = files.model
        drives, followers = find_drives(model, actuators)
        driven = np.unique([drive.joint for drive in drives]).astype(int)
        if not drives:
            driven = _independent_joints(model)
            followers = tied_joints(model, driven.tolist())
        base = _base(model, driven)
        free = np.flatnonzero((model.jnt_type == FREE) & (model.jnt_bodyid == base))
        if len(free):  # A fixed base may be several trees, such as a pair of arms.
            driven = driven[model.body_rootid[model.jnt_bodyid[driven]] == base]
        joints = tuple(driven.tolist())
        own_followers = tuple(each for each in followers if each.leader in joints)
        return cls(
            files=files,
            base=base,
            base_qpos=int(model.jnt_qposadr[free[0]]) if len(free) else None,
            base_qvel=int(model.jnt_dofadr[free[0]]) if len(free) else None,
            joints=joints,
            joint_names=tuple(joint_name(model, joint) for joint in joints),
            joint_qpos=tuple(model.jnt_qposadr[driven].tolist()),
            joint_qvel=tuple(model.jnt_dofadr[driven].tolist()),
            drives=tuple(drive for drive in drives if drive.joint in joints),
            linkage=Linkage(model, (*free.tolist(), *joints), own_followers),
        )

    @property
    def model(self) -> mujoco.MjModel:
        return self.files.model

    @property
    def floats(self) -> bool:
        return self.base_qpos is not None

    @property
    def base_position(self) -> slice:
        """Where a floating base's x, y and z are in `qpos`."""
        assert self.base_qpos is not None
        return slice(self.base_qpos, self.base_qpos + 3)

    @property
    def base_height(self) -> int:
        """Where its z is."""
        return self.base_position.stop - 1

    @property
    def base_orientation(self) -> slice:
        """Where its quaternion is."""
        return slice(self.base_position.stop, self.base_position.stop + 4)

    @functools.cached_property
    def bodies(self) -> np.ndarray:
        """A mask of the bodies in the trees that have driven joints."""
        trees = self.model.body_rootid
        return np.isin(trees, trees[self.model.jnt_bodyid[list(self.joints)]])

    @functools.cached_property
    def scalar_joints(self) -> np.ndarray:
        """The ids of the robot's hinges and slides, with those that no motor drives."""
        is_scalar = np.isin(self.model.jnt_type, SCALAR_JOINTS)
        return np.flatnonzero(self.bodies[self.model.jnt_bodyid] & is_scalar)

    @functools.cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest `qpos`."""
        return position_limits(self.model)

    @functools.cached_property
    def limbs(self) -> list[list[int]]:
        """The driven joints of each branch that leaves the base."""
        model, branches = self.model, dict[int, list[int]]()
        for joint in self.joints:
            body = model.jnt_bodyid[joint]
            while (parent := model.body_weldid[model.body_parentid[body]]) > self.base:
                body = parent
            branches.setdefault(body, []).append(joint)
        return list(branches.values())

    @functools.cached_property
    def legs(self) -> np.ndarray:
        """`[legs, joints]`: the largest set of `limbs` that have equally many joints."""
        length = np.bincount(list(map(len, self.limbs))).argmax()
        return np.array([joints for joints in self.limbs if len(joints) == length])

    @functools.cached_property
    def joint_drives(self) -> list[Drive]:
        """The one actuator of each driven joint, which must be able to make a PD loop."""
        drives = []
        for joint, name in zip(self.joints, self.joint_names, strict=True):
            own = [drive for drive in self.drives if drive.joint == joint]
            if len(own) != 1:
                raise InputError(f"--motion needs one actuator on {name}, but it has {len(own)}.")
            if not own[0].ratio or not is_motor_or_servo(self.model, own[0].actuator):
                is_plugin = self.model.actuator_plugin[own[0].actuator] >= 0
                raise InputError(
                    f"--motion needs a <motor>, or a <position> servo without a time constant, on "
                    f"{name}. Its actuator is {'a plugin' if is_plugin else 'of another kind'}."
                )
            drives += own
        return drives

    def servos(
        self, kp: Given = None, kd: Given = None, top_speed: Given = None, climbs: bool = False
    ) -> Servos:
        """The PD loops of the driven joints, with these values where they are given."""
        flags = {"kp": kp, "kd": kd, "top-speed": top_speed}
        given = [by_joint(flag, value, self.joint_names) for flag, value in flags.items()]
        given[-1] = np.where(np.isnan(given[-1]), self._stated_speeds(), given[-1])
        return find_servos(self.model, self.joint_drives, given, self.floats, climbs)

    def _stated_speeds(self) -> list[float]:
        stated = {self.model.numeric(i).name: i for i in range(self.model.nnumeric)}
        found = (stated.get(f"{TOP_SPEED} {name}") for name in self.joint_names)
        return [np.nan if i is None else self.model.numeric(i).data[0] for i in found]

    @functools.cached_property
    def imu(self) -> Imu | None:
        return find_imu(self.linkage, self.base, self.joints) if self.floats else None

    @functools.cached_property
    def geoms(self) -> np.ndarray:
        """The ids of the geoms in the base's tree that can touch something else."""
        return colliding_geoms(self.model, self.base)

    @property
    def has_footing(self) -> bool:
        """Whether the robot floats and can touch the floor."""
        return self.floats and len(self.geoms) > 0

    @functools.cached_property
    def floor(self) -> float:
        """The height of the level plane under a floating robot, or else 0."""
        data = posed(self.model, self.model.qpos0)
        heights = data.geom_xpos[is_level_plane(self.model, data), 2]
        return float(heights.max()) if self.floats and len(heights) else 0.0

    @property
    def rest_keyframe(self) -> int | None:
        """The first, if the model has any."""
        return 0 if self.model.nkey else None

    @property
    def rest_pose(self) -> np.ndarray:
        """That of `rest_keyframe`, or else the pose in which the model is written."""
        key = self.rest_keyframe
        return np.array(self.model.qpos0 if key is None else self.model.key_qpos[key])

    @functools.cached_property
    def standing_height(self) -> float:
        """The robot's size: how far its centre of mass is above its lowest point, at rest."""
        lowest = geom_heights(self.model, self.rest_pose[None], self.geoms).min()
        height = self.centre_of_mass(self.rest_pose)[2] - lowest
        return float(max(height, self.model.geom_rbound[self.geoms].min()))

    @property
    def unit_speed(self) -> float:
        """The speed at a Froude number of 1, by which the gaits of robots of any size compare."""
        return float(np.sqrt(_GRAVITY * self.standing_height))

    def centre_of_mass(self, qpos: np.ndarray) -> np.ndarray:
        """That of the base's tree, in one pose."""
        return posed(self.model, qpos).subtree_com[self.base].copy()

    def centred(self, standing: np.ndarray) -> Self:
        """With a `centre` whose height tells standing from lying.

        That is the base's origin, unless that is down near the soles in the pose `standing`. Then
        it is where the robot's centre of mass is.
        """
        data = posed(self.model, standing)
        origin, mass = data.xpos[self.base], data.subtree_com[self.base]
        if not self.floats or origin[2] - self.floor >= _LOW_ORIGIN * (mass[2] - self.floor):
            return self
        centre = (mass - origin) @ data.xmat[self.base].reshape(3, 3)
        return dataclasses.replace(self, centre=tuple(centre.tolist()))


def read_robot(path: str) -> Robot:
    """The robot in an MJCF or URDF file."""
    return Robot.of(read_model_files(path))


def _base(model: mujoco.MjModel, driven: np.ndarray) -> int:
    """The root of the tree that the actuators move. A drone has thrusters in place of joints."""
    moved = model.jnt_bodyid[driven] if len(driven) else model.site_bodyid[thrusters(model)[:1]]
    if not len(moved):
        return min(1, model.nbody - 1)  # Body 0 is the world.
    return int(np.bincount(model.body_rootid[moved]).argmax())


def _independent_joints(model: mujoco.MjModel) -> np.ndarray:
    """The hinges and slides that mimic no other joint."""
    mimics = (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & model.eq_active0
    scalar = np.flatnonzero(np.isin(model.jnt_type, SCALAR_JOINTS))
    return np.setdiff1d(scalar, model.eq_obj1id[mimics])
