"""Adds what a URDF cannot describe: motors, and for a walking robot a free joint and a floor."""

import contextlib
from html.parser import HTMLParser

import mujoco
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.robot.gains import TOP_SPEED
from seail_jax.robot.geoms import posed
from seail_jax.robot.imu import is_imu_name
from seail_jax.robot.joints import FREE, SCALAR_JOINTS
from seail_jax.robot.robot import Robot

_PLANE = mujoco.mjtGeom.mjGEOM_PLANE
_CLEARANCE = 0.002  # Metres above the floor at rest: no contact at the start, and hardly a drop.
_FAR = 1e3  # Metres. MuJoCo measures no distance beyond the bound that it is given.
# The added floor and light. These numbers affect only videos.
_TILES = {"width": 64, "height": 64, "rgb1": (1, 1, 1), "rgb2": (0.8, 0.8, 0.8)}
_TILE_REPEATS, _LIGHT_POSITION = (4, 4), (0, 0, 3)
_HIDDEN_GROUP = 4  # MuJoCo draws groups 0 to 2.


def completed(robot: Robot, floating: bool) -> Robot:
    """`robot` if it has actuators, and otherwise one from an MJCF file that has them.

    Each hinge and slide joint that mimics no other gets a torque motor, within its effort limit.

    Args:
        robot: From a URDF, or an MJCF file.
        floating: Whether the robot moves about. It then gets a free joint, a floor and a light,
            where it lacks them, and rests just above the floor.
    """
    if robot.model.nu:
        return robot

    def complete(spec: mujoco.MjSpec) -> None:
        _add_motors(spec, robot.files.name)
        _add_top_speeds(spec, robot.files.files[0][1])
        if floating:
            base = max(spec.worldbody.bodies, key=lambda body: len(body.find_all("joint")))
            _add_free_joint(spec, base, robot.model)
            _add_imu_sites(spec)
            _add_scenery(spec)
            _rest_on_floor(spec, base)
        else:
            _exclude_mount_contacts(spec, robot.model)

    return Robot.of(robot.files.edited(complete))


def _add_motors(spec: mujoco.MjSpec, name: str) -> None:
    ties = [tie for tie in spec.equalities if tie.type == mujoco.mjtEq.mjEQ_JOINT]
    mimics = {tie.name1 for tie in ties if tie.active}
    for index, joint in enumerate(spec.joints):
        if int(joint.type) in SCALAR_JOINTS and joint.name not in mimics:
            joint.name = joint.name or f"joint {index}"  # A motor refers to its joint by name.
            motor = spec.add_actuator(
                name=joint.name, target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT
            )
            motor.set_to_motor()
            low, high = joint.actfrcrange  # MuJoCo reads a URDF's effort limit into this.
            if low < high:
                motor.ctrlrange, motor.ctrllimited = (low, high), mujoco.mjtLimited.mjLIMITED_TRUE
    if not spec.actuators:
        raise InputError(f"{name} has no hinge or slide joint, so a policy has nothing to move.")


class _VelocityLimits(HTMLParser):
    """A URDF's, by joint. An XML parser would refuse files that MuJoCo reads, as with prefixes."""

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, float] = {}
        self._joint = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "joint":
            self._joint = dict(attrs).get("name") or ""
        elif tag == "limit":
            with contextlib.suppress(ValueError):
                self.found[self._joint] = float(dict(attrs).get("velocity") or "")


def _add_top_speeds(spec: mujoco.MjSpec, file: bytes) -> None:
    """MuJoCo drops a URDF's velocity limits. Exporters write 0 where they know none."""
    limits = _VelocityLimits()
    limits.feed(file.decode(errors="replace"))
    for joint, speed in limits.found.items():
        if speed > 0:
            spec.add_numeric(name=f"{TOP_SPEED} {joint}", data=[speed], size=1)


def _add_free_joint(spec: mujoco.MjSpec, base: mujoco.MjsBody, before: mujoco.MjModel) -> None:
    if any(int(joint.type) == FREE for joint in base.joints):
        return
    base.add_freejoint()
    # Keyframes list every joint, so the new one's entries go where the base's tree began.
    in_tree = base.find_all("joint")
    first = [joint.name for joint in spec.joints].index(in_tree[-1].name) + 1 - len(in_tree)
    for index, key in enumerate(spec.keys):
        pose = [*base.pos, *base.quat]
        key.qpos = np.insert(before.key_qpos[index], before.jnt_qposadr[first], pose)
        key.qvel = np.insert(before.key_qvel[index], before.jnt_dofadr[first], np.zeros(6))


def _add_imu_sites(spec: mujoco.MjSpec) -> None:
    """A URDF marks its IMU with a link, which MuJoCo would fuse into its parent."""
    for body in spec.bodies:
        if is_imu_name(body.name) and not body.sites and not spec.site(body.name):
            body.add_site(name=body.name, group=_HIDDEN_GROUP)


def _add_scenery(spec: mujoco.MjSpec) -> None:
    if not spec.lights:
        spec.worldbody.add_light(pos=_LIGHT_POSITION, type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL)
    if any(geom.type == _PLANE for geom in spec.geoms):
        return
    # Without a pattern on the floor, a video that follows the robot would not show it moving.
    name, spec.compiler.discardvisual = "floor tiles", False
    spec.add_texture(
        name=name,
        type=mujoco.mjtTexture.mjTEXTURE_2D,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_CHECKER,
        **_TILES,
    )
    material = spec.add_material(name=name, texrepeat=_TILE_REPEATS, texuniform=True)
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = name
    spec.worldbody.add_geom(type=_PLANE, size=(0, 0, 1), material=name, contype=1, conaffinity=1)


def _rest_on_floor(spec: mujoco.MjSpec, base: mujoco.MjsBody) -> None:
    """Moves the base up or down, in the model's own pose and in each keyframe."""
    model = spec.compile()
    height = model.jnt_qposadr[model.body_jntadr[base.id]] + 2
    base.pos[2] += _CLEARANCE - _gap_to_floor(model, model.qpos0, base.id)
    for key, qpos in zip(spec.keys, model.key_qpos, strict=True):
        qpos[height] += _CLEARANCE - _gap_to_floor(model, qpos, base.id)
        key.qpos = qpos


def _gap_to_floor(model: mujoco.MjModel, qpos: np.ndarray, base: int) -> float:
    data, floor = posed(model, qpos), np.flatnonzero(model.geom_type == int(_PLANE))[0]
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    own = np.flatnonzero(collides & (model.body_rootid[model.geom_bodyid] == base))
    if not len(own):
        raise InputError("The robot has no collision shapes, so it cannot stand on a floor.")
    return min(mujoco.mj_geomDistance(model, data, floor, geom, _FAR, None) for geom in own)


def _exclude_mount_contacts(spec: mujoco.MjSpec, model: mujoco.MjModel) -> None:
    """Lets the first link overlap a fixed base, which would otherwise jam its joint.

    MuJoCo ignores contacts between a body and its parent, unless that is fixed to the world.
    """
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    touching = {tuple(sorted(bodies)) for bodies in model.geom_bodyid[data.contact.geom]}
    for mount, link in sorted(touching):
        is_first_link = model.body_weldid[model.body_parentid[model.body_weldid[link]]] == 0
        is_loose = model.body_dofnum[model.body_weldid[link]] == 6
        names = model.body(mount).name, model.body(link).name
        if model.body_weldid[mount] == 0 and is_first_link and not is_loose and all(names):
            spec.add_exclude(bodyname1=names[0], bodyname2=names[1])
