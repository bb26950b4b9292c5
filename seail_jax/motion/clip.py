"""A motion clip, in the layout of one robot."""

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Quality:
    """How well a retargeted clip came out, in metres and seconds.

    Attributes:
        bone_angle: The mean angle in degrees between the robot's bones and the source's. It is
            None for a robot that has no bones like a person's.
        foot_error: The mean distance of the feet from where the source puts them.
        depth: Of the deepest point under the floor.
        overlap: The deepest between two limbs, or a limb and the trunk.
        stance_speed: The mean speed of a foot's lower end, while the source's is down or it is
            within 2 mm of the floor. For a round foot, that of its centre.
        top_speed: Of the fastest joint, in radians.
    """

    bone_angle: float | None
    foot_error: float
    depth: float
    overlap: float
    stance_speed: float
    top_speed: float
    frames_past_limits: int


@dataclasses.dataclass(frozen=True)
class Retargeting:
    """Where a clip came from, if that was another body.

    Attributes:
        match: For each limb: its name, the source's points and the robot's bodies.
    """

    match: tuple[tuple[str, ...], ...]
    quality: Quality

    def summary(self) -> dict[str, Any]:
        """Plain values, which can be written as JSON."""
        return {"match": self.match, **dataclasses.asdict(self.quality)}


@dataclasses.dataclass(frozen=True, eq=False)
class Motion:
    """A clip of poses at a steady rate, in the layout and units of a MuJoCo model.

    Attributes:
        qpos: `[frames, nq]`.
        qvel: `[frames, nv]`.
        fps: Frames a second.
        loops: Whether the robot repeats the motion. Otherwise it plays it once and holds its end.
        name: The name of the file that it came from.
        assumptions: What was not stated by the file or a flag, and so was assumed, in words.
        cycle: The first and last frame of the part that loops, or None if all of it does.
        format: The kind of file that it came from.
        joint_names: The driven joints of the robot that it was read for, if that is known.
        retargeting: None unless it was retargeted as it was read.
    """

    qpos: np.ndarray
    qvel: np.ndarray
    fps: float
    loops: bool
    name: str = ""
    assumptions: tuple[str, ...] = ()
    cycle: tuple[int, int] | None = None
    format: str = ""
    joint_names: tuple[str, ...] = ()
    retargeting: Retargeting | None = None

    @property
    def seconds(self) -> float:
        """From the first frame to the last."""
        return (len(self.qpos) - 1) / self.fps
