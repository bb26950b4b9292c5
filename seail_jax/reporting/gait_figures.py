"""The names, units and rounding of a gait's figures, which every table shares."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

DISTANCE_SCALE = "0 is the clip, 1 is standing still or worse, and the share of falls is added"


class Figure(NamedTuple):
    """One of the figures of `diagnostics.gait`.

    Attributes:
        name: Its key among a run's measures.
        style: Its format specification.
    """

    name: str
    title: str
    unit: str
    style: str

    @property
    def heading(self) -> str:
        return self.title.capitalize() + f" ({self.unit})" * bool(self.unit)

    def text(self, values: Mapping[str, float]) -> str:
        """Empty if `values` lacks this figure, as a clip lacks an error."""
        if self.name not in values:
            return ""
        value = values[self.name]
        return format(value, self.style) if math.isfinite(value) else "n/a"


_TRAVEL = (Figure("speed", "speed", "m/s", "z.2f"), Figure("turning", "turning", "rad/s", "z.2f"))
_STEERING = (
    Figure("speed_error", "speed error", "m/s", ".2f"),
    Figure("turning_error", "turning error", "rad/s", ".2f"),
)
_JOINTS = (
    Figure("stride_rate", "stride rate", "Hz", ".2f"),
    Figure("joint_error", "joint error", "rad", ".3f"),
    Figure("jitter", "jitter", "rad", ".3f"),
    Figure("saturation", "torque at limit", "", ".1%"),
)
FIGURES = (*_TRAVEL, *_STEERING, *_JOINTS)


def shown_figures(measured: Collection[str], steered: bool) -> list[Figure]:
    """A steered robot's commands differ by episode, so its errors stand in for its mean speeds."""
    candidates = (*(_STEERING if steered else _TRAVEL), *_JOINTS)
    return [figure for figure in candidates if figure.name in measured]
