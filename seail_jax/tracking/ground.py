"""What a robot that follows clips walks on: a level floor, or tiles that make uneven ground."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.parts import Parts
from seail_jax.envs.tasks.base import Readout, Sampler, Start
from seail_jax.robot.robot import Robot
from seail_jax.robot.rotations import into_frame
from seail_jax.robot.tiles import floor_of, with_tiles
from seail_jax.tracking import terrain
from seail_jax.tracking.terrain import PLACE, TREAD

Array = Any
Judge = Callable[[Readout], Array]

# An episode's course: how far along it the world's origin is, its direction, and its size.
_COURSE = Parts(origin=1, direction=2, size=1, difficulty=1)
_LEVEL_SHARE = 0.25  # Of training's episodes, so that the policy stays exact on a floor.
_PROMOTION, _DEMOTION = 0.2, 0.1  # How the difficulty, from 0 to 1, changes with an episode.
_ABOVE_THE_FLOOR = 0.05  # Metres, so that no foot touches both a tile and the floor.
_STOWED = -100.0  # The height of the tiles in an episode on the floor.
# As shares of a robot's standing height: steps that its usual gait clears, and that any can.
_MILD, _HIGHEST = 0.07, 0.5
_DOORSTEP = 0.03  # Metres. Nothing higher counts as mild.


def mild_terrain(robot: Robot) -> float:
    """The size of ground that asks for no other gait, or 0 if the robot does not walk."""
    walks = floor_of(robot) is not None
    return round(min(_MILD * robot.standing_height, _DOORSTEP), 3) if walks else 0.0


def require_walkable(robot: Robot, size: float, flag: str) -> None:
    if not size:
        return
    if floor_of(robot) is None:
        raise InputError(f"{flag} needs a robot that walks, and {robot.files.name} has none.")
    highest = _HIGHEST * robot.standing_height
    if not 0 < size <= highest:
        raise InputError(
            f"{flag} gives steps of {size:g} m. For {robot.files.name} they must be from 0 to "
            f"{highest:.2g} m."
        )


@dataclasses.dataclass(frozen=True)
class Ground:
    """A level floor. Arrays have the leading axes of the state that they are for."""

    def first_state(self) -> dict[str, np.ndarray]:
        """Its entries of `Task.first_task_state`."""
        return {}

    def drawn_under(
        self, start: Start, tips: Array, uniform: Sampler, ended: Readout | None, kept_up: Judge
    ) -> Start:
        """`start` on its episode's own ground.

        Args:
            tips: Those among the start's features.
            ended: The last state of the episode before, if there was one.
            kept_up: Tells from that state whether the robot coped.
        """
        return start

    def under(self, state: Readout) -> tuple[Array, Array]:
        """Its mean height under the robot, and how far a foot may be from that, each `[..., 1]`."""
        return 0.0, 0.0

    def place(self, state: Readout) -> Array:
        """The robot's `terrain.PLACE`."""
        return state.qpos[..., :1] * 0 + np.eye(PLACE.size)[PLACE["direction"].start]

    def tiles(self, state: Readout) -> Array | None:
        """`Control.mocap` for the next step."""
        return None


@dataclasses.dataclass(frozen=True)
class Tiles(Ground):
    """The course of `terrain`, as a few boxes that are laid around the robot before each step.

    A height field would be slower, would have no upright faces, and would change how soft feet are.

    Attributes:
        robot: With the boxes in its model.
        size: The largest of the course.
        adapts: Whether each simulation starts easy, and follows how its episodes go.
    """

    robot: Robot
    size: float
    count: int
    adapts: bool

    @classmethod
    def around(
        cls, robot: Robot, poses: np.ndarray, size: float, reach: float, adapts: bool
    ) -> Self:
        """For a robot that takes these poses, and ground to `reach` metres from its base."""
        # On a slope a tile must be longer, or there would be a gap to the next.
        halves = math.hypot(TREAD, size) / 2, reach, _depth(size)
        count = math.ceil(2 * reach / TREAD) + 1
        return cls(with_tiles(robot, poses, count, halves, size), size, count, adapts)

    def first_state(self) -> dict[str, np.ndarray]:
        return {"course": np.eye(_COURSE.size)[_COURSE["direction"].start]}

    def drawn_under(
        self, start: Start, tips: Array, uniform: Sampler, ended: Readout | None, kept_up: Judge
    ) -> Start:
        origin, turn, kind, share = uniform(4)
        xp, difficulty = origin.__array_namespace__(), _PROMOTION + 0 * kind
        if ended is not None:
            *_, was_rough, difficulty = ended.task_state["course"]
            change = xp.where(kept_up(ended), _PROMOTION, -_DEMOTION) * (was_rough > 0)
            difficulty = xp.clip(difficulty + change, _PROMOTION, 1.0)
        scale = difficulty * xp.sqrt((share + 1) / 2) * ((kind + 1) / 2 > _LEVEL_SHARE)
        size = self.size * xp.where(self.adapts, scale, 1.0)
        angle = np.pi / 2 * turn * abs(turn)  # Mostly ahead, where a gait crosses the most edges.
        course = xp.stack([terrain.LENGTH * origin, xp.cos(angle), xp.sin(angle), size, difficulty])
        state = Readout(start.qpos, start.qvel, {}, {**start.task_state, "course": course})
        rise = self.under(state)[0] + terrain.underfoot(self.place(state), tips).height.max()
        upwards = np.arange(len(start.qpos)) == self.robot.base_height
        return Start(start.qpos + rise * upwards, start.qvel, state.task_state)

    def under(self, state: Readout) -> tuple[Array, Array]:
        place = self.place(state)
        size = place[..., PLACE["size"]]
        return terrain.level(place)[0] + _ABOVE_THE_FLOOR * (size > 0), size

    def place(self, state: Readout) -> Array:
        course = _COURSE.split(state.task_state["course"])
        world = course["direction"] @ np.eye(2, 3)
        direction = into_frame(state.qpos[..., self.robot.base_orientation], world)
        along = world * state.qpos[..., self.robot.base_position] + direction * np.array(
            self.robot.centre
        )
        along = course["origin"] + along.sum(axis=-1, keepdims=True)
        return PLACE.join({"along": along, "direction": direction, "size": course["size"]})

    def tiles(self, state: Readout) -> Array:
        xp, course = state.qpos.__array_namespace__(), _COURSE.split(state.task_state["course"])
        x, y = (state.qpos[..., self.robot.base_position][..., axis, None] for axis in (0, 1))
        size, (cos, sin) = course["size"], (course["direction"][..., i, None] for i in (0, 1))
        along = course["origin"] + cos * x + sin * y
        index = (along / TREAD - (self.count - 1) / 2) // 1 + np.arange(self.count)
        height, rise = terrain.tile(index)
        pitch, depth = xp.arctan(size * rise / TREAD), _depth(self.size)
        ahead = (index + 0.5) * TREAD - along + depth * xp.sin(pitch)
        top = xp.where(size > 0, self.robot.floor + _ABOVE_THE_FLOOR + size * height, _STOWED)
        yaw = xp.arctan2(sin, cos) / 2
        w, z, level, tilt = xp.cos(yaw), xp.sin(yaw), xp.cos(pitch / 2), xp.sin(pitch / 2)
        position = x + cos * ahead, y + sin * ahead, top - depth * xp.cos(pitch)
        return xp.stack([*position, w * level, z * tilt, -w * tilt, z * level], axis=-1)


def _depth(size: float) -> float:
    """Half a tile's thickness. A tilted one must still reach below its neighbours."""
    return size + _ABOVE_THE_FLOOR
