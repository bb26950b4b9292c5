"""What each number of a robot's state and action means, for matching a recording to the robot."""

from typing import Any, NamedTuple, Self


class Coordinate(NamedTuple):
    """One entry of `qpos` or `qvel`.

    Attributes:
        is_velocity: Whether it is of `qvel`.
        kind: The type of its joint: `hinge`, `slide`, `ball` or `free`.
        owners: The names by which a file may refer to its joint. The base may go without a
            name, and so has the empty one too.
        axis: Which of a ball or free joint's entries it is, such as `z`, `qw`, `vx` or `wx`.
        observed: False for a hidden position.
        rest: Its value at the start of an episode, without noise.
        reach: The largest size of a hinge's angle within its limits, or else within the range
            of its position servo. 0 where nothing bounds it.
        limited: Whether `reach` comes from the joint's limits.
    """

    is_velocity: bool
    kind: str
    owners: tuple[str, ...]
    axis: str
    observed: bool
    rest: float
    reach: float
    limited: bool


class Actuator(NamedTuple):
    """One entry of `ctrl`.

    Attributes:
        name: Its own name, which may be empty.
        joint: The name of the joint that it drives, if it drives one.
        takes_angle: Whether it is a position servo on a hinge.
    """

    name: str
    joint: str
    takes_angle: bool


class RobotLayout(NamedTuple):
    """All of `qpos` followed by all of `qvel`, and the actuators."""

    coordinates: tuple[Coordinate, ...]
    actuators: tuple[Actuator, ...]

    @classmethod
    def of(cls, stored: Any) -> Self:
        """From a layout, or from the nested lists that JSON makes of one."""
        coordinates, actuators = stored
        entries = (Coordinate(*entry) for entry in coordinates)
        return cls(
            tuple(entry._replace(owners=tuple(entry.owners)) for entry in entries),
            tuple(Actuator(*entry) for entry in actuators),
        )

    @property
    def observed(self) -> tuple[Coordinate, ...]:
        """The columns of an observation."""
        return tuple(entry for entry in self.coordinates if entry.observed)
