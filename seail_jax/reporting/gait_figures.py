"""The names, units and rounding of a gait's figures, which every table shares."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

DISTANCE_SCALE = "0 is the clip, 1 is standing still or worse, and a fall is 1 to 2"


class Figure(NamedTuple):
    """One of the figures of `tracking.gait`.

    Attributes:
        name: Its key among a run's measures.
        style: Its format specification.
        scale: From the SI units in which it is stored to `unit`.
    """

    name: str
    title: str
    unit: str
    style: str
    scale: float = 1.0

    @property
    def heading(self) -> str:
        return self.title.capitalize() + f" ({self.unit})" * bool(self.unit)

    def text(self, values: Mapping[str, float]) -> str:
        """Empty if `values` lacks this figure, as a clip lacks an error."""
        if self.name not in values:
            return ""
        value = self.scale * values[self.name]
        return format(value, self.style) if math.isfinite(value) else "n/a"


_MILLIMETRES, _DEGREES = 1000, 180 / math.pi

# How far the robot was from the clip.
ERRORS = (
    Figure("body_error", "body error", "mm", ".0f", _MILLIMETRES),
    Figure("hand_error", "hand error", "mm", ".1f", _MILLIMETRES),
    Figure("final_hand_error", "hand at the end", "mm", ".1f", _MILLIMETRES),
    Figure("joint_error", "joint error", "rad", ".3f"),
    Figure("heading_error", "heading error", "°", ".0f", _DEGREES),
    Figure("height_error", "height error", "mm", ".0f", _MILLIMETRES),
    Figure("stray_contacts", "stray contacts", "", ".1%"),
)
_TRAVEL = (Figure("speed", "speed", "m/s", "z.2f"), Figure("turning", "turning", "rad/s", "z.2f"))
_TRAVEL_ERRORS = (
    Figure("speed_error", "speed error", "m/s", ".2f"),
    Figure("turning_error", "turning error", "rad/s", ".2f"),
)
# How it moved, mostly in figures that the clip has too.
MOVEMENT = (
    *_TRAVEL,
    *_TRAVEL_ERRORS,
    Figure("stride_rate", "stride rate", "Hz", ".2f"),
    Figure("top_height", "top height", "m", ".3f"),
    Figure("turn", "turn", "°", ".0f", _DEGREES),
    Figure("jitter", "jitter", "rad", ".3f"),
    Figure("saturation", "torque at limit", "", ".1%"),
)


def shown_figures(
    among: Iterable[Figure], measured: Collection[str], steered: bool
) -> list[Figure]:
    """A mean speed says something only of a steady gait. Elsewhere its error stands in."""
    hidden = _TRAVEL_ERRORS if "speed" in measured and not steered else _TRAVEL
    return [figure for figure in among if figure.name in measured and figure not in hidden]
