"""Where each episode of a robot that follows clips begins, and with which body and commands."""

import dataclasses
import functools

import mujoco
import numpy as np

from seail_jax.envs.tasks.base import Array, Readout, Sampler, Start
from seail_jax.tracking.commands import draw_command
from seail_jax.tracking.controlled import ControlledRobot

_DROP_HEIGHT = 0.01  # Metres above a clip's pose, whose feet may be a little inside the floor.
_RETRY_SECONDS = (0.5, 2.0)  # Before a fall, whose cause is often a step or two earlier.
_KEEPING_UP = 0.25  # In m/s.
_DRAWN_COMMANDS = 2  # A training episode alternates between them, and so practises changing.
_SEED_SIZE = 3  # The time, direction and size of the first push. The sensors' noise follows too.


@dataclasses.dataclass(frozen=True, kw_only=True)
class StartingRobot(ControlledRobot):
    """All of `Tracking` that comes before an episode's first step.

    Attributes:
        clip_starts: The share of episodes that start on a frame of a clip. The rest stand.
        retries: The share of falls after which the next episode starts a little before the fall.
        script: Commands in command units, for a few seconds each. Without any, they are drawn.
    """

    clip_starts: float = 0.0
    retries: float = 0.0
    script: tuple[tuple[float, ...], ...] = ()

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        """`seed` decides the episode's noise and pushes, and `commands` follow one another."""
        context = np.zeros(self.observer.context.size)
        commands = np.array(self.script or np.zeros((_DRAWN_COMMANDS, 3)))
        seed, age = np.zeros(_SEED_SIZE), np.zeros(1)
        own = {"context": context, "commands": commands, "seed": seed, "age": age}
        return own | self.ground.first_state()

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        return self._start(model, uniform)

    def draw_restart(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, ended: Readout
    ) -> Start:
        """After a fall, often a little before it, so that the hard parts get the most practice."""
        if self.controller.reference.loops or not self.retries:
            return self._start(model, uniform, ended=ended)
        chance, lead = (uniform(2) + 1) / 2
        row = self.observer.context.split(ended.task_state["context"])["rows"]
        xp, seconds = row.__array_namespace__(), _RETRY_SECONDS[0] + lead * np.ptp(_RETRY_SECONDS)
        earlier = xp.maximum(row - xp.floor(seconds / self.controller.period), self._beginning(row))
        retried = ~self.stands(ended) & (chance < self.retries)
        return self._start(model, uniform, earlier, retried, ended)

    def draw_scored_start(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, share: float
    ) -> Start:
        """Long motion is scored in windows, which end within their clip if it is long enough."""
        if not self.controller.is_long:
            return self._start(model, uniform)
        spans = self.controller.reference.spans
        lengths = spans[:, 2] - spans[:, 1]
        clip = np.searchsorted(np.cumsum(lengths), share * lengths.sum())
        within = (share * lengths.sum() - lengths[:clip].sum()) / lengths[clip]
        room = lengths[clip] - self.episode_steps
        row = spans[clip, 1] + round(within * room) if room > 0 else spans[clip, 0]
        return self._start(model, uniform, np.array([row], float), True)

    def _start(
        self,
        model: mujoco.MjModel,
        uniform: Sampler,
        row: Array = 0.0,
        is_given: Array = False,
        ended: Readout | None = None,
    ) -> Start:
        """On a frame of a clip, or standing before one. It is `row` if that `is_given`."""
        controller, observer, joints = self.controller, self.observer, len(self.robot.joint_names)
        first, shares = self.first_task_state(model), (uniform(_SEED_SIZE + 1) + 1) / 2
        xp, on_clip = shares.__array_namespace__(), (shares[-1] < self.clip_starts) | is_given
        commands = xp.asarray(first["commands"])
        if (limits := controller.command_limits) is not None and not self.script:
            commands = xp.stack(
                [draw_command(limits, controller.clip_commands, uniform) for _ in commands]
            )
        lengths = controller.reference.lengths
        rows = xp.minimum(xp.floor((uniform(len(lengths)) + 1) / 2 * lengths), lengths - 1)
        standing = (
            0 if controller.reference.loops or not self.clip_starts else self._beginning(rows)
        )
        context = observer.context.split(xp.asarray(first["context"])) | {
            "rows": xp.where(is_given, row, xp.where(on_clip, rows, standing)),
            "weights": on_clip * controller.weights_for(commands[0]),
            "smoothed_command": on_clip * commands[0],
            "command": commands[0],
            "body": self.randomization.draw_body(controller.servos, uniform),
            "offsets": self.randomization.joint_offset * controller.servos.unit * uniform(joints),
        }
        wanted = controller.wanted(controller.library, context)
        pose = controller.features.split(controller.reference.raw(wanted))
        angles = pose["angles"] + self.reset_noise * controller.servos.unit * uniform(joints)
        pose["angles"] = context["last_targets"] = xp.clip(angles, *self._joint_ranges)
        context["older_targets"] = pose["angles"]
        clear = xp.maximum(pose["height"], pose["depths"].max(initial=-np.inf))
        pose["height"] = xp.where(on_clip, clear + _DROP_HEIGHT, pose["height"])
        own = {"context": observer.context.join(context), "commands": commands, "seed": shares[:-1]}
        start = Start(*self.physics_state(controller.features.join(pose)), first | own)
        return self.ground.drawn_under(start, pose["tips"], uniform, ended, self._kept_up)

    def _kept_up(self, ended: Readout) -> Array:
        """Whether an episode ended on its feet, and at about the wanted speed."""
        drift = ended.task_state["context"][self.observer.context["drift"]]
        return self.stands(ended) & (abs(drift * self.controller.drift_unit).max() < _KEEPING_UP)

    def _beginning(self, rows: Array) -> Array:
        """The row at which the robot stands before the clip that each of `rows` is in."""
        xp, firsts = rows.__array_namespace__(), self.controller.reference.spans[:, 0]
        return xp.take(firsts, xp.searchsorted(firsts, rows, side="right") - 1)

    @functools.cached_property
    def _joint_ranges(self) -> list[np.ndarray]:
        return [ends[list(self.robot.joint_qpos)] for ends in self.robot.limits]
