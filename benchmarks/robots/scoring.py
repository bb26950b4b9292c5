"""Playing an exported policy with MuJoCo and ONNX Runtime alone, and measuring its gait.

Nothing here uses the library's task, so that a fault there cannot flatter these figures.
"""

import copy
import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
import onnxruntime

from seail_jax.motion.feet import find_feet, foot_heights
from seail_jax.robot.geoms import geom_heights
from seail_jax.robot.robot import read_robot

TRAVEL = ("forward", "leftward", "turning")

_START_SECONDS = 2.0
_PUSH_SECONDS = 8.0
_START_NOISE = 0.03  # The most radians by which a joint starts off the keyframe.
# Standard deviations, in radians and radians a second.
_SENSOR_NOISE = {"joint_positions": 0.005, "joint_velocities": 0.5, "gyro": 0.1}
_TILT_NOISE = 0.02
_BODY_STRIDE = 7  # Bodies are compared at every so many steps.


@dataclasses.dataclass(frozen=True)
class Conditions:
    """How the played robot differs from its file.

    Attributes:
        friction: The sliding friction of every contact, if it is to be replaced.
        late: By how many control steps each target arrives late.
        damping: A factor on the joints' own damping.
        noise: A factor on the sensors' noise.
        push: One sudden change of the base's velocity to its left or right, in m/s.
    """

    mass: float = 1.0
    friction: float | None = None
    late: int = 0
    gain: float = 1.0
    damping: float = 1.0
    noise: float = 1.0
    push: float = 0.0
    command: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Episode(NamedTuple):
    """Arrays have a row for each control step. `qpos` has the start before those."""

    qpos: np.ndarray
    targets: np.ndarray
    feet_down: np.ndarray
    fell: bool


class Player:
    """A robot's position servos get the stated gains, and torque motors that PD law's torque.

    Args:
        model: Another model of the robot in `scene`, with its joints in the same order.
    """

    def __init__(
        self, scene: Path, policy: Path, conditions: Conditions, model: mujoco.MjModel | None = None
    ) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._policy, self._conditions = onnxruntime.InferenceSession(policy, options), conditions
        metadata = self._policy.get_modelmeta().custom_metadata_map
        self._stated = {name: np.array(json.loads(text)) for name, text in metadata.items()}
        self.period = float(self._stated["control_period"])
        self.lead_in = float(self._stated["lead_in"])
        self.reference_steps = self._stated.get("reference_steps", np.zeros(1, int))
        self._robot = read_robot(str(scene))
        model = self.model = copy.copy(model or self._robot.model)
        self.standing = self._robot.rest_pose
        self._has_servos = model.actuator_biasprm[:, 1].all()
        model.dof_damping[:] *= conditions.damping
        model.body_mass[:] *= conditions.mass
        model.body_inertia[:] *= conditions.mass
        if conditions.friction is not None:
            model.geom_friction[:, 0] = model.pair_friction[:, :2] = conditions.friction
        mujoco.mj_setConst(model, mujoco.MjData(model))
        joints = [model.joint(name) for name in self._stated["joint_names"]]
        self.angles = np.array([joint.qposadr[0] for joint in joints])
        self._speeds = np.array([joint.dofadr[0] for joint in joints])
        self._actuators = [model.actuator_trnid[:, 0].tolist().index(joint.id) for joint in joints]
        if self._has_servos:
            kp, kd = conditions.gain * self._stated["kp"], self._stated["kd"]
            model.actuator_gainprm[self._actuators, 0] = kp
            model.actuator_biasprm[self._actuators, 1:3] = np.c_[-kp, -kd]

    def play(
        self,
        seed: int,
        seconds: float = 20.0,
        fails: Callable[[int, np.ndarray], bool] | None = None,
        start: tuple[np.ndarray, np.ndarray] | None = None,
        streamed: np.ndarray | None = None,
    ) -> Episode:
        """From standing, at a random heading, with noisy sensors. A fall ends it early.

        Args:
            fails: Given the steps so far and `qpos`, in place of the test of a fall.
            start: The `qpos` and `qvel` to start from instead.
            streamed: The input `reference` at each step.
        """
        model, data, rng = self.model, mujoco.MjData(self.model), np.random.default_rng(seed)
        data.qpos, heading = self.standing, rng.uniform(-np.pi, np.pi)
        data.qpos[3:7] = np.cos(heading / 2), 0, 0, np.sin(heading / 2)
        data.qpos[self.angles] += _START_NOISE * rng.uniform(-1, 1, len(self.angles))
        if start is not None:
            data.qpos, data.qvel = start
            heights = geom_heights(self._robot.model, data.qpos[None], self._robot.geoms)
            data.qpos[2] -= min(heights.min(), 0)
        shapes = {each.name: each.shape for each in self._policy.get_inputs()}
        memory = np.zeros(shapes["memory"][1])
        sent = [data.qpos[self.angles]] * self._conditions.late
        first, rows = data.qpos.copy(), []
        for step in range(round(seconds / self.period)):
            if step == round(_PUSH_SECONDS / self.period) + 3 * seed:
                left = data.xmat[model.jnt_bodyid[0]].reshape(3, 3)[:2, 1]
                data.qvel[:2] += (-1) ** seed * self._conditions.push * left
            sensors: dict[str, Any] = {
                "joint_positions": data.qpos[self.angles],
                "joint_velocities": data.qvel[self._speeds],
                "gyro": data.qvel[3:6],
                "orientation": data.qpos[3:7].copy(),
                "command": self._conditions.command,
                "reference": None if streamed is None else streamed[step],
                "memory": memory,
            }
            for name, std in _SENSOR_NOISE.items():
                sensors[name] = rng.normal(sensors[name], self._conditions.noise * std)
            tilt = self._conditions.noise * rng.normal(size=3)
            mujoco.mju_quatIntegrate(sensors["orientation"], tilt, _TILT_NOISE)
            inputs = {name: np.array([sensors[name]], np.float32) for name in shapes}
            (targets,), (memory,) = self._policy.run(["targets", "next_memory"], inputs)
            sent.append(targets)
            self._follow(data, sent.pop(0))
            touching = data.contact.geom[model.geom_bodyid[data.contact.geom].min(axis=1) == 0]
            down = np.isin(np.arange(model.nbody), model.geom_bodyid[touching])
            rows.append((data.qpos.copy(), targets, down))
            if fell := self.is_down(data.qpos) if fails is None else fails(step + 1, data.qpos):
                break
        qpos, all_targets, feet_down = map(np.array, zip(*rows, strict=True))
        return Episode(np.vstack([first, qpos]), all_targets, feet_down[:, 1:], bool(fell))

    def is_down(self, qpos: np.ndarray) -> bool:
        """Whether the base is under 60% of its standing height, or tilted by more than 60°."""
        return bool(qpos[2] < 0.6 * self.standing[2] or np.sum(qpos[4:6] ** 2) > 0.25)

    def footfalls(self, qpos: np.ndarray) -> dict[str, float]:
        """`footfalls` of these frames, if the robot has four feet."""
        feet = find_feet(self._robot, qpos)
        return footfalls(foot_heights(self._robot, qpos, feet)) if len(feet.names) == 4 else {}

    def bodies(self, qpos: np.ndarray) -> np.ndarray:
        """Their places in each frame, from the base and without its heading."""
        data, places = mujoco.MjData(self.model), []
        for pose in qpos:
            data.qpos = pose
            back = np.array([pose[3], 0, 0, -pose[6]]) / np.hypot(pose[3], pose[6])
            mujoco.mju_mulQuat(data.qpos[3:7], back, pose[3:7])
            mujoco.mj_kinematics(self.model, data)
            places.append(data.xpos[1:] - pose[:3])
        return np.array(places)[:, self.model.body_rootid[1:] == self.model.jnt_bodyid[0]]

    def _follow(self, data: mujoco.MjData, targets: np.ndarray) -> None:
        kp, kd = self._conditions.gain * self._stated["kp"], self._stated["kd"]
        limits = self._stated["torque_limits"]
        steps = round(self.period / self.model.opt.timestep)
        if self._has_servos:
            data.ctrl[self._actuators] = targets
            mujoco.mj_step(self.model, data, steps)
            return
        for _ in range(steps):
            torque = kp * (targets - data.qpos[self.angles]) - kd * data.qvel[self._speeds]
            data.ctrl[self._actuators] = np.minimum(np.maximum(torque, -limits), limits)
            mujoco.mj_step(self.model, data)


def headings(qpos: np.ndarray) -> np.ndarray:
    """Those of a base that comes first in `qpos`, whole turns included."""
    w, x, y, z = qpos[:, 3:7].T
    return np.unwrap(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y**2 + z**2)))


def travel(qpos: np.ndarray, period: float) -> np.ndarray:
    """The base's mean forward speed, leftward speed and yaw rate."""
    heading = headings(qpos)
    steps = np.diff(qpos[:, 0] + 1j * qpos[:, 1]) * np.exp(-0.5j * (heading[1:] + heading[:-1]))
    return np.array([steps.real.mean(), steps.imag.mean(), np.diff(heading).mean()]) / period


def score(
    player: Player, clip: np.ndarray, fps: float, episodes: int = 10, seconds: float = 20.0
) -> dict[str, float]:
    """Falls, and then the gait of the episodes without one, from their first step.

    Args:
        clip: The `qpos` of each frame.

    Returns:
        `joint_error` and `body_error` are to the clip's nearest frame. `jitter` is the mean change
        of a target in a step, over that of the clip's angles. `swerve` is the largest change of
        heading during the start, in the worst episode.
    """
    played = [player.play(seed, seconds) for seed in range(episodes)]
    figures = {"falls": float(sum(episode.fell for episode in played))}
    if not (upright := [episode for episode in played if not episode.fell]):
        return figures
    poses, start = clip[:, player.angles], round(_START_SECONDS / player.period)
    moved = np.mean([travel(each.qpos, player.period) for each in upright], axis=0)
    turns = [headings(each.qpos[:start]) for each in upright]
    qpos = np.concatenate([each.qpos for each in upright])
    angles = qpos[:, player.angles]
    squares = (angles**2).sum(1)[:, None] - 2 * angles @ poses.T + (poses**2).sum(1)
    nearest = clip[squares.argmin(axis=1)]
    gaps = player.bodies(qpos[::_BODY_STRIDE]) - player.bodies(nearest[::_BODY_STRIDE])
    jitter = np.mean([abs(np.diff(each.targets, axis=0)).mean() for each in upright])
    lifts = np.mean([(np.diff(1 * each.feet_down, axis=0) < 0).sum() for each in upright])
    return figures | {
        **dict(zip(TRAVEL, moved.tolist(), strict=True)),
        "joint_error": float(np.sqrt(squares.min(axis=1).mean() / poses.shape[1])),
        "body_error": float(np.linalg.norm(gaps, axis=-1).mean()),
        "swerve": float(max(abs(turn - turn[0]).max() for turn in turns)),
        "jitter": float(jitter / (abs(np.diff(poses, axis=0)).mean() * fps * player.period)),
        "foot_lifts": float(lifts),
        **player.footfalls(upright[0].qpos),
    }


def footfalls(heights: np.ndarray) -> dict[str, float]:
    """The gait of four legs, from the `[frames, 4]` heights of a front pair and then a hind pair.

    Returns:
        `limb_phase` is the share of a stride by which a front foot follows the hind foot on its
        side (Hildebrand's measure): 0 in a pure pace, 0.25 in a walk and 0.5 in a trot.
        `least_lift` is how far the foot that rises least does so, in metres.
    """
    # Without padding, a stride rate between two bins can look weaker than its second harmonic.
    spectra = np.fft.rfft(heights - heights.mean(axis=0), 16 * len(heights), axis=0)
    stride = spectra[abs(spectra).sum(axis=1).argmax()]
    lag = np.angle(np.sum(stride[2:] * stride[:2].conj())) / (2 * np.pi)
    lifts = np.ptp(np.quantile(heights, [0.05, 0.95], axis=0), axis=0)
    # From -0.125, so that a pace does not wrap around.
    return {"limb_phase": float((lag + 0.125) % 1 - 0.125), "least_lift": float(lifts.min())}
