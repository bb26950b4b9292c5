"""How to read the clips that --motion names."""

import dataclasses
from typing import Literal

from seail_jax.config.bounds import Positive, Weight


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
    """The order of the components of the base's quaternion in the file."""
    degrees: bool = False
    """The file's joint angles, and its base's roll, pitch and yaw, are in degrees."""
