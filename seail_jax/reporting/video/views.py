"""Where the camera stands for each task."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.envs.tasks.base import TORSO, Task
from seail_jax.envs.tasks.robot import RobotTask
from seail_jax.motion.kinematics import spread_frames
from seail_jax.robot.robot import Robot
from seail_jax.tracking.task import Tracking


class Viewpoint(NamedTuple):
    """A camera that keeps its height and its direction. Angles are in degrees.

    Attributes:
        body: The camera follows this body's subtree, or stays on `centre` for None.
        scale: The size of the scenery, which is 1 around a robot as large as a person.
        field: The vertical field of view, if it is not the model's own.
        gap: How far to the left of the robot a ghost stands in the picture, in metres.
    """

    distance: float = 3.4
    target_height: float = 0.9
    elevation: float = -12.0
    body: int | None = TORSO
    scale: float = 1.0
    azimuth: float = 90.0
    centre: tuple[float, float] = (0.0, 0.0)
    field: float | None = None
    gap: float = 0.0

    @property
    def axes(self) -> np.ndarray:
        """A rotation whose columns are the picture's right, its level depth, and up."""
        x, y = np.cos(np.radians(self.azimuth)), np.sin(np.radians(self.azimuth))
        return np.array([[y, x, 0.0], [-x, y, 0.0], [0.0, 0.0, 1.0]])


_VIEWS = {
    "ant.xml": Viewpoint(3.6, 0.4, -25.0),
    "half_cheetah.xml": Viewpoint(2.8, 0.55),
    "cheetah.xml": Viewpoint(2.8, 0.55),
    "inverted_pendulum.xml": Viewpoint(2.2, 0.25, body=None),
    "swimmer.xml": Viewpoint(4.2, 0.0, -55.0),
}
# A little from the front, with a long lens, so that robot and ghost are seen from the same side.
_PAIR = Viewpoint(elevation=-14.0, azimuth=112.0, field=24.0)
_MARGIN = 1.12
_SAMPLED_POSES = 40
_DRAWN_GROUPS = 3  # MuJoCo draws the geoms of the groups below this.
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def view_of(task: Task, aspect: float) -> Viewpoint:
    """For a picture that is `aspect` times as wide as it is high."""
    if isinstance(task, Tracking):
        reference = task.controller.reference
        rows = reference.table[spread_frames(len(reference.table), _SAMPLED_POSES)]
        features = reference.raw(np.vstack([reference.standing, rows]))
        return view_of_a_pair(task.robot, [task.physics_state(x)[0] for x in features], aspect)
    return _fitted_view(task) if isinstance(task, RobotTask) else _VIEWS.get(task.xml, Viewpoint())


def drawn_geoms(model: mujoco.MjModel) -> np.ndarray:
    """A mask of those that show in a picture."""
    return (model.geom_group < _DRAWN_GROUPS) & (model.geom_rgba[:, 3] > 0)


def robot_geoms(robot: Robot) -> np.ndarray:
    """A mask of the geoms that are drawn, on the trees with the robot's joints."""
    model = robot.model
    own = robot.bodies[model.geom_bodyid]
    drawn = own & drawn_geoms(model)
    return drawn if drawn.any() else own


def _fitted_view(task: RobotTask) -> Viewpoint:
    """A view of all that moves, as it stands at the start. A free robot leaves the rest behind."""
    model = task.load_model()
    data, base = mujoco.MjData(model), task.robot.base
    data.qpos = task.rest(model)[0]
    mujoco.mj_fwdPosition(model, data)
    shown, centre = model.body_weldid[model.geom_bodyid] > 0, data.subtree_com[base]
    if (model.jnt_type[model.jnt_bodyid == base] == mujoco.mjtJoint.mjJNT_FREE).any():
        shown &= model.body_rootid[model.geom_bodyid] == base
    reaches = np.linalg.norm(data.geom_xpos - centre, axis=1) + model.geom_rbound
    scale = reaches.max(where=shown, initial=0.01) / 0.8
    return Viewpoint(Viewpoint().distance * scale, centre[2], -15.0, base, scale)


def view_of_a_pair(robot: Robot, qpos: Iterable[np.ndarray], aspect: float) -> Viewpoint:
    """The nearest view of the robot and its ghost in any of these poses, at any heading."""
    model = robot.model
    data, geoms, floats = mujoco.MjData(model), robot_geoms(robot), robot.floats
    poses = []
    for pose in qpos:
        data.qpos = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        followed = floats * data.subtree_com[robot.base] * [1, 1, 0]
        poses.append(_box_corners(model, data, geoms) - followed)
    points = np.concatenate(poses)
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    centre = np.zeros(2) if floats else middle[:2]
    radius = np.linalg.norm(points[:, :2] - centre, axis=1).max()
    gap, tilt = 2 * radius, np.radians(-_PAIR.elevation)
    half_height = (high[2] - low[2]) / 2 * np.cos(tilt) + radius * np.sin(tilt)
    half_frame = _MARGIN * max(half_height, (gap / 2 + radius) / aspect)
    distance = half_frame / np.tan(np.radians(_PAIR.field or 0.0) / 2)
    return _PAIR._replace(
        distance=distance,
        target_height=middle[2],
        body=robot.base if floats else None,
        scale=distance / Viewpoint().distance,
        centre=(centre[0], centre[1]),
        gap=gap,
    )


def _box_corners(model: mujoco.MjModel, data: mujoco.MjData, geoms: np.ndarray) -> np.ndarray:
    """`[points, 3]`: the corners of the geoms' bounding boxes, in the world."""
    centres, sizes = np.split(model.geom_aabb[geoms, None], 2, axis=-1)
    axes = data.geom_xmat[geoms].reshape(-1, 3, 3)
    corners = (centres + sizes * _CORNERS) @ axes.swapaxes(1, 2) + data.geom_xpos[geoms, None]
    return corners.reshape(-1, 3)
