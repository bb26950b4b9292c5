"""A task whose robots differ from their model by set amounts, each episode by its own."""

import dataclasses
import functools
import math
from typing import NamedTuple

import mujoco
import numpy as np

from seail_jax.envs.tasks.base import Array, Control, Readout, Sampler, Start
from seail_jax.tracking.ground import Tiles
from seail_jax.tracking.randomization import Randomization
from seail_jax.tracking.task import Tracking


class Changes(NamedTuple):
    """How a robot differs from its model. The defaults change nothing.

    Attributes:
        mass: A factor on the masses.
        friction: A factor on sliding friction.
        delay: How many control steps late each target reaches the servos.
        gain: A factor on the servos' kp.
        push: The sudden change of the base's sideways velocity every few seconds, in m/s.
        terrain: The height of the ground's steps, in metres.
    """

    mass: float = 1.0
    friction: float = 1.0
    delay: int = 0
    gain: float = 1.0
    push: float = 0.0
    terrain: float = 0.0


def stressed(
    task: Tracking, *changes: Changes, seconds: float, episodes: int = 1, seed: int = 0
) -> Tracking:
    """`task` with each of `changes` in so many scored episodes, which last for `seconds`."""
    masses, frictions, _, gains, _, sizes = ((min(x), max(x)) for x in zip(*changes, strict=True))
    task = task.on_terrain(sizes[1]) if sizes[1] else task
    randomization = Randomization(
        mass=masses, friction=frictions, gain=gains, noise=1, push=(1, 1), sideways=True
    )
    steps = math.ceil(seconds / task.controller.period)
    scored = dataclasses.replace(
        task.for_scoring(), randomization=randomization, episode_steps=steps
    )
    fields = {field.name: getattr(scored, field.name) for field in dataclasses.fields(scored)}
    return _Stressed(**fields, changes=changes, episodes=episodes, seed=seed)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Stressed(Tracking):
    """An episode keeps its changes in its state. Any that is not scored has the first.

    Controls wait in a queue, since training's own delay is two steps at most.
    """

    changes: tuple[Changes, ...]
    episodes: int
    seed: int

    def first_task_state(self, model: mujoco.MjModel) -> dict[str, np.ndarray]:
        queue = np.zeros((max(each.delay for each in self.changes) + 1, model.nu))
        own = {"queue": queue, "delay": np.zeros((1, 1), int), "push": np.zeros(1)}
        return super().first_task_state(model) | own

    def draw_start(self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler) -> Start:
        return self._with(self.changes[0], super().draw_start(model, uniform, normal))

    def draw_scored_start(
        self, model: mujoco.MjModel, uniform: Sampler, normal: Sampler, share: float
    ) -> Start:
        """Its draws follow from the episode's number alone, so all changes get the same starts."""
        index, episode = divmod(int(share * len(self.changes) * self.episodes), self.episodes)
        rng = np.random.default_rng([self.seed, episode])
        samplers = functools.partial(rng.uniform, -1.0, 1.0), rng.standard_normal
        task = self
        if isinstance(self.ground, Tiles):
            ground = dataclasses.replace(self.ground, size=self.changes[index].terrain)
            task = dataclasses.replace(self, ground=ground)
        start = Tracking.draw_scored_start(task, model, *samplers, (episode + 0.5) / self.episodes)
        return self._with(self.changes[index], start)

    def control(self, model: mujoco.MjModel, state: Readout, action: Array) -> Control:
        (ctrl, qvel, later, mocap), own = super().control(model, state, action), state.task_state
        context = later["context"].copy()
        context[..., self.observer.context["push"]] *= own["push"]
        newest, starting = ctrl[..., None, :], own["age"][..., None] == 0
        moved_on = np.concatenate([newest, own["queue"][..., :-1, :]], axis=-2)
        queue = np.where(starting, newest, moved_on)  # Zeros would not hold the standing pose.
        ctrl = np.take_along_axis(queue, own["delay"], axis=-2)[..., 0, :]
        return Control(ctrl, qvel, {**later, "context": context, "queue": queue}, mocap)

    def _with(self, changes: Changes, start: Start) -> Start:
        mass, friction, delay, gain, push, _ = changes
        exact = Randomization(mass=(mass, mass), friction=(friction, friction), gain=(gain, gain))
        context = start.task_state["context"].copy()
        context[self.observer.context["body"]] = exact.draw_body(self.controller.servos, np.zeros)
        own = {"context": context, "delay": np.full((1, 1), delay), "push": np.full(1, push)}
        return start._replace(task_state={**start.task_state, **own})
