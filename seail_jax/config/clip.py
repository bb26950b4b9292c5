"""How to read the clips that --motion names."""

import dataclasses
from typing import Any, Literal

from seail_jax.config.bounds import Positive, Weight
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError


@dataclasses.dataclass(frozen=True)
class ClipConfig:
    """How to read --motion files, where they do not say it themselves."""

    fps: Positive | None = None
    """Frames a second. The default is the file's own rate."""
    start: Weight | None = None
    """Leave out what comes before this time, in seconds from the first frame."""
    end: Weight | None = None
    """Leave out what comes after this time."""
    loop: Literal["auto", "wrap", "none"] = "auto"
    """wrap repeats the clip, none plays it once and holds its end. auto repeats a steady gait."""
    joints: tuple[str, ...] = ()
    """The model's name for each of the file's joint columns, in order. - skips a column."""
    quaternion: Literal["auto", "xyzw", "wxyz"] = "auto"
    """The same as --read.quaternion: the order of the components of the file's quaternions."""
    degrees: bool = False
    """The same as --read.degrees: the file's angles are in degrees."""
    robot: str | None = None
    """The MJCF or URDF file of another robot, which the clip was made for. It is retargeted."""
    map: str | None = None
    """A JSON file that says which of a capture's points goes to which of the robot's bodies."""


def agreed(read: ReadOptions, clip: ClipConfig) -> tuple[ReadOptions, ClipConfig]:
    """Both with one value of `degrees` and of `quaternion`, which may be given to either."""
    if len(orders := {read.quaternion, clip.quaternion} - {"auto"}) > 1:
        raise InputError("--read.quaternion and --clip.quaternion differ. Give one of them.")
    both: Any = {"degrees": read.degrees or clip.degrees, "quaternion": max(orders, default="auto")}
    return dataclasses.replace(read, **both), dataclasses.replace(clip, **both)
