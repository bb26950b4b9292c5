"""A motion clip, in the layout of one robot."""

import dataclasses

import numpy as np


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

    @property
    def seconds(self) -> float:
        """From the first frame to the last."""
        return (len(self.qpos) - 1) / self.fps
