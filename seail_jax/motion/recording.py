"""A clip as its file has it, which the reader of each format fills in for one robot."""

import dataclasses
from typing import Literal

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.io.quaternions import Order
from seail_jax.motion.kinematics import joint_lists
from seail_jax.robot.robot import Robot

# The notes that say that neither the file nor a flag gave the order of the joints.
MODEL_ORDER = "joints in the model's order"
USUAL_LEG_ORDER = "legs in the order FR, FL, RR, RL, as is usual"
_ASSUMED_ORDERS = MODEL_ORDER, USUAL_LEG_ORDER


@dataclasses.dataclass
class Recording:
    """Arrays have a row for each frame. None stands for what the file lacks.

    Attributes:
        joint_names: The file's list of its joints, unless --clip.joints replaces it.
        joints: The model's id of the joint in each column of `angles` and `speeds`.
        ground_position: The base's x and y.
        order: The order of `quaternions` by the format's convention. It is "named" if the file
            leaves no doubt, and w is then first.
        linear: The base's velocity, if the file may have it in MuJoCo's convention.
        usual_fps: The rate to assume if nothing else gives one.
        loops: What the file says of itself.
        notes: What was assumed so far.
    """

    robot: Robot
    options: ClipConfig
    format: str = ""
    joint_names: list[str] | None = None
    joints: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    angles: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    speeds: np.ndarray | None = None
    in_degrees: np.ndarray | bool = False
    ground_position: np.ndarray | None = None
    height: np.ndarray | None = None
    quaternions: np.ndarray | None = None
    order: Order | Literal["named"] | None = None
    linear: np.ndarray | None = None
    angular: np.ndarray | None = None
    times: np.ndarray | None = None
    fps: float | None = None
    usual_fps: float | None = None
    loops: bool | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def listed_count(self) -> int:
        """How many joints --clip.joints or the file lists, or 0."""
        return len(self.options.joints or self.joint_names or ())

    @property
    def joint_counts(self) -> list[int]:
        """How many columns of joints the file may have, the likeliest first."""
        return [self.listed_count] if self.listed_count else list(map(len, joint_lists(self.robot)))

    @property
    def joints_are_assumed(self) -> bool:
        return any(note in _ASSUMED_ORDERS for note in self.notes)

    def reorder(self, joints: np.ndarray, note: str) -> None:
        """Replaces the assumed order of the joints, and the note on it."""
        self.joints = joints
        self.notes = [note if old in _ASSUMED_ORDERS else old for old in self.notes]

    def set_position(self, positions: np.ndarray) -> None:
        """From x, y and z, or from z alone."""
        self.height = positions[:, -1]
        self.ground_position = positions[:, :2] if positions.shape[1] == 3 else None

    def set_pose(self, rows: np.ndarray) -> None:
        """From rows that begin with a position and a quaternion."""
        self.set_position(rows[:, :3])
        self.quaternions = rows[:, 3:7]

    def lengths(self) -> set[int]:
        """The number of frames in each array."""
        per_frame = (self.angles, self.speeds, self.ground_position, self.height, self.quaternions)
        arrays = (*per_frame, self.linear, self.angular, self.times)
        return {len(array) for array in arrays if array is not None}
