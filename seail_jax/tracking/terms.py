"""What each network is shown of the features, and in which units. A run stores all of it."""

from typing import NamedTuple

import numpy as np

from seail_jax.core.parts import Parts
from seail_jax.tracking.features import UNSENSED
from seail_jax.tracking.reference import Reference

POLICY_TERMS = ("sensed", "last_action", "odometry", "history", "present", "ahead", "yaw_drift")
CRITIC_TERMS = ("ahead", "yaw_drift", "drift", "foot_error", "error", "command", "body")
AHEAD = (4, 10, 20)  # Control steps: within a footfall, a step and a stride.
_SHOWN_AHEAD = ("height", "velocity", "gravity", "gyro", "tips", "depths")
_REMEMBERED = ("tips", "depths")


class Sizes(NamedTuple):
    """Those of one kind of feature, in SI units. Lengths are shares of the robot's size.

    Attributes:
        error: Errors of these sizes count alike. A smaller one asks for that feature more exactly,
            at the others' cost.
        spread: About how far it ranges in lively motion. Networks see it in this unit at least.
        change: About how much it changes unforeseeably in a step.
        tolerance: Errors of these sizes in the forward model count alike.
    """

    error: float
    spread: float
    change: float
    tolerance: float


SIZES = {
    "height": Sizes(0.065, 0.2, 0.004, 0.005),
    "velocity": Sizes(0.25, 0.7, 0.1, 0.05),
    "gravity": Sizes(0.08, 0.3, 0.01, 0.015),
    "gyro": Sizes(1.0, 1.2, 0.6, 0.4),
    "angles": Sizes(0.12, 0.4, 0.015, 0.03),
    "speeds": Sizes(2.5, 2.5, 1.5, 1.5),
    "tips": Sizes(0.065, 0.2, 0.0, 0.025),
    "depths": Sizes(0.2, 0.15, 0.0, 0.01),
}
# An arm's joints take no impacts, and its servos alone may bring its hand within a centimetre.
_FIXED_SIZES = SIZES | {"angles": Sizes(0.025, 0.4, 0.003, 0.01), "tips": Sizes(0.01, 0.2, 0, 0.01)}
_LENGTHS, _OF_JOINTS = ("height", "tips", "depths"), ("angles", "speeds")
_SIDEWAYS_DRIFT = 0.12  # In m/s. A robot sways more than it surges.
_CLEARANCE_ON_TERRAIN = 0.25  # Of its size. A blind foot cannot keep its height over a step.
_LEAST_REACH = 0.05  # Metres, for a mechanism whose tip is at its base.
# A robot has fallen once its base is this far from its clip's: a share of its size, and the
# distance between the two directions of gravity, which is 47 degrees.
_HEIGHT_SLACK, _TILT_SLACK = 0.32, 0.8


class _Strictness(NamedTuple):
    """How exactly the feet, the speed and the heading are held.

    Attributes:
        clearance: The unit of a point's height above the floor, as a share of the robot's size.
        drift: The unit of a steady error of the forward speed, in m/s.
        heading: The unit of the heading's error, in radians.
        largest_heading: Beyond this error, more is let go.
    """

    clearance: float
    drift: float
    heading: float
    largest_heading: float


# A gait repeats its errors in every stride, so a slight turn adds up and a low foot drags. A biped
# gains nothing from having its feet and its speed held as strictly.
_USUAL = _Strictness(0.04, 0.06, 0.25, 1.0)
_OF_A_GAIT = _Strictness(0.04, 0.06, 0.12, 0.6)
_OF_A_STABLE_GAIT = _Strictness(0.02, 0.04, 0.1, 0.5)


class Terms(NamedTuple):
    """Matrices take standardised features. One without columns turns its term off.

    Attributes:
        policy: The names of the parts of an observation that the policy sees.
        critic: Those that the critic sees.
        present: What the policy sees of the wanted features.
        ahead: What it sees of those that are wanted `steps_ahead` from now.
        history: What it remembers of the sensed errors.
        foot_error: From errors to those of the points' heights above the floor.
        drift: The units of a steady error of the forward and the leftward speed.
        yaw: The share of the summed error of the yaw rate that fades in a step, the unit in which
            a step's error is added, and the largest sum.
        spread: `Sizes.spread` for each feature, standardised. `change` and `tolerance` likewise.
        slack: The errors of the base's height and of the direction of gravity that are a fall.
        upright: A direction of gravity, and the least cosine with it that is no fall.
        lowest: The base's height that is a fall whatever is wanted, and the unit of that test.
        longest_delay: How many steps' targets an observation keeps, for servos that are late.
    """

    policy: tuple[str, ...]
    critic: tuple[str, ...]
    present: np.ndarray
    ahead: np.ndarray
    steps_ahead: np.ndarray
    history: np.ndarray
    foot_error: np.ndarray
    drift: np.ndarray
    yaw: np.ndarray
    spread: np.ndarray
    change: np.ndarray
    tolerance: np.ndarray
    slack: np.ndarray
    upright: np.ndarray
    lowest: np.ndarray
    longest_delay: int


def make_terms(
    raw: Reference,
    parts: Parts,
    unit: np.ndarray,
    period: float,
    floats: bool,
    feet: int,
    terrain: float | None,
) -> tuple[Terms, np.ndarray, np.ndarray]:
    """The terms, and the mean and the scale of the features, for a reference in SI units.

    Args:
        unit: That of `Servos`.
        feet: How many the robot stands on.
        terrain: The size of the uneven ground, or None if the networks need not know of any.
    """
    size = raw.standing_height if floats else _reach(raw.table[:, parts["tips"]])
    factors = dict.fromkeys(_LENGTHS, size) | dict.fromkeys(_OF_JOINTS, unit)
    sizes = np.zeros((len(Sizes._fields), parts.size), np.float32)
    for name, own in (SIZES if floats else _FIXED_SIZES).items():
        sizes[:, parts[name]] = np.array(own)[:, None] * factors.get(name, 1.0)
    scale, spread, change, tolerance = sizes
    sample = raw.sample
    spread = np.maximum(spread, sample.std(axis=0)) / scale
    every = np.eye(parts.size, dtype=np.float32)

    def picking(names: tuple[str, ...]) -> np.ndarray:
        return np.hstack([every[:, parts[name]] for name in names])

    clearances = picking(("height",)) - picking(("depths",)) if floats else every[:, :0]
    units = (_OF_A_STABLE_GAIT if feet > 2 else _OF_A_GAIT) if raw.loops and floats else _USUAL
    clearance = max(units.clearance * size, _CLEARANCE_ON_TERRAIN * (terrain or 0))
    terms = Terms(
        POLICY_TERMS + ("mean_odometry",) * (floats and bool(raw.loops)),
        CRITIC_TERMS + ("relief",) * (terrain is not None),
        present=every / spread,
        ahead=picking(_SHOWN_AHEAD) / spread[:, None],
        steps_ahead=np.array(() if raw.loops else AHEAD, int),  # A cycle's present tells the rest.
        history=picking(_REMEMBERED)[UNSENSED:],
        foot_error=clearances * scale[:, None] / np.float32(clearance),
        drift=np.array([units.drift, _SIDEWAYS_DRIFT]),
        yaw=np.array([0, units.heading / period, units.largest_heading / units.heading]),
        spread=spread,
        change=change / scale,
        tolerance=tolerance / scale,
        slack=np.array([_HEIGHT_SLACK * raw.standing_height, _TILT_SLACK]),
        upright=np.array([0, 0, 0, -1.0]),
        lowest=np.array([-size, size]),
        longest_delay=2,
    )
    return terms, sample.mean(axis=0), scale


def _reach(tips: np.ndarray) -> float:
    """How far an arm's hands get from its base, in metres."""
    return max(float(np.linalg.norm(tips.reshape(len(tips), 3, -1), axis=1).max()), _LEAST_REACH)
