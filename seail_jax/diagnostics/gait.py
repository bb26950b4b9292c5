"""How well a robot follows its clips: the figures of each episode, beside the clips' own."""

import numpy as np

from seail_jax.envs.robot.controller import COMMAND_UNIT
from seail_jax.envs.robot.observations import Observer
from seail_jax.envs.robot.reference import travel
from seail_jax.motion.strides import stride_rate

Figures = dict[str, float]

_SETTLING_SECONDS = 2.0  # A cycle is judged from then on, since it starts from standing.
_USUAL_JITTER = 1.5  # Times the clip's. Targets lead the joints, so they move somewhat more.
_OF_A_FREE_BASE = ("fell", "speed", "turning", "speed_error", "turning_error")


def episode_figures(observer: Observer, observations: np.ndarray, fell: bool) -> Figures:
    """From the `[steps, observation_size]` that followed each action of one episode.

    Returns:
        In SI units. `speed` is forward and `turning` is the yaw rate. Their errors are those of
        one-second means. `joint_error` is the root mean square to the pose that was wanted at the
        time. `jitter` is the mean change of a target in a step. `saturation` is the share of
        torques that are at their limit as a step begins. `distance` sums these up.
    """
    controller, reference = observer.controller, observer.controller.reference
    settling = round(_SETTLING_SECONDS / controller.period) * reference.loops
    part = observer.parts.split(observations[min(settling, len(observations) // 2) :].astype(float))
    actual, wanted = reference.raw(part["state"]), reference.raw(part["state"] - part["error"])
    joints, aimed = (controller.features.split(each) for each in (actual, wanted))
    targets, servos = part["sent"], controller.servos
    torques = servos.kp * (targets[1:] - joints["angles"][:-1]) - servos.kd * joints["speeds"][:-1]
    errors = _means_of_seconds(travel(actual) - travel(wanted), controller.period)
    figures = {
        "fell": float(fell),
        **_motion_figures(actual, targets, controller.period),
        "speed_error": np.linalg.norm(errors[:, :2], axis=1).mean(),
        "turning_error": abs(errors[:, 2]).mean(),
        "joint_error": _rms(joints["angles"] - aimed["angles"]),
        "saturation": _mean(abs(torques) >= servos.torque_limits),
    }
    # Each shortfall is 1 for a robot that stands still, or that vibrates.
    asked = _means_of_seconds(travel(wanted), controller.period) / COMMAND_UNIT
    clips = reference.raw(reference.table)[:, controller.features["angles"]]
    shortfalls = (
        figures["joint_error"] / max(_rms(clips - clips.mean(axis=0)), 0.05),
        _rms(errors / COMMAND_UNIT) / max(_rms(asked), 0.3),
        figures["jitter"] / max(clip_figures(observer)["jitter"], 0.02) - _USUAL_JITTER,
    )
    return _that_apply(observer, figures) | {"distance": min(max(shortfalls), 1.0) + fell}


def clip_figures(observer: Observer) -> Figures:
    """Those figures that the clips have themselves, as a mean over the clips."""
    controller, reference = observer.controller, observer.controller.reference
    each = []
    for clip, stride in zip(reference.clips, reference.strides, strict=True):
        rows = np.arange(0, len(clip) * (4 if reference.loops else 1), stride) % len(clip)
        features = reference.raw(clip[rows])
        targets = features[:, controller.features["angles"]]
        each.append(_motion_figures(features, targets, controller.period))
    return _that_apply(
        observer, {name: float(np.mean([f[name] for f in each])) for name in each[0]}
    )


def _motion_figures(features: np.ndarray, targets: np.ndarray, period: float) -> Figures:
    forward, _, turning = travel(features).mean(axis=0)
    angles = features[:, -2 * targets.shape[1] : -targets.shape[1]]
    return {
        "speed": forward,
        "turning": turning,
        "stride_rate": stride_rate(angles, 1 / period),
        "jitter": _mean(abs(np.diff(targets, axis=0))),
    }


def _that_apply(observer: Observer, figures: Figures) -> Figures:
    floats = observer.controller.floats
    return {name: x for name, x in figures.items() if floats or name not in _OF_A_FREE_BASE}


def _means_of_seconds(values: np.ndarray, period: float) -> np.ndarray:
    pieces = np.array_split(values, max(int(len(values) * period), 1))
    return np.stack([piece.mean(axis=0) for piece in pieces])


def _mean(values: np.ndarray) -> float:
    """0 for an episode too short to have any."""
    return float(values.sum() / max(values.size, 1))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
