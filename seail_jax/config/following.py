"""The defaults that follow from a robot and its clips: its recipe, its steps and its scores."""

import math
from typing import NamedTuple

from seail_jax.config.presets import (
    MODEL_LOOKING_AHEAD,
    MODEL_ON_A_FIXED_BASE,
    MODEL_ON_A_LIBRARY,
    MODEL_ON_FREE_MOTION,
    Recipe,
    Values,
)

# For a robot with twelve joints: to learn one stride, to steer, and for each clip that it steers.
_STEPS_FOR_A_STRIDE, _STEPS_TO_STEER, _STEPS_FOR_A_STEERED_CLIP = 120_000, 100_000, 100_000
_USUAL_JOINTS, _GROWTH_WITH_JOINTS = 12, 1.4  # A humanoid's 29 need 3.4 times the steps.
# Beyond a short clip, new motion is more and more like what the policy has already seen.
_SHORT_CLIP_SECONDS, _GROWTH_FOR_TWICE_THE_LENGTH = 22, 1.0
_GROWTH_ON_THE_FLOOR = 1.7  # Rolling and getting up have many contacts for the model to learn.
_LEAST_STEPS_OF_FREE_MOTION, _SHARE_AFTER_ANOTHER_RUN = 200_000, 0.25
_STEP_SIZE_AFTER_ANOTHER_RUN = 0.4  # Full steps would undo much of what that run has learnt.
_LONG_SECONDS, _LIBRARY_SECONDS = 60, 600
_PUSH_IN_FREE_MOTION = 0.65  # A gait always has a step to catch it, and a dancer on one leg none.
_LEAST_STEPS_ON_ROUGH_GROUND = 640_000
_ROUND_STEPS, _FACTOR_WITHOUT_A_MODEL = 20_000, 6
_SECONDS_FOR_A_WINDOW, _MOST_WINDOWS = 5, 200
_EVALUATIONS, _CHECKPOINTS = 10, 5  # In a run, at most.


class Following(NamedTuple):
    """The facts of a robot that follows clips.

    Attributes:
        joints: How many its policy drives.
        floats: Whether its base is free, and not fixed.
        loops: Whether its clips are cycles that repeat.
        is_long: Whether they are scored in windows, and not in whole plays.
        lies_down: Whether a clip takes it off its feet.
        clips: How many it is steered among, or 0 without steering.
        seconds: The length of one pass through the motion.
        push: The largest push that one step catches, in m/s.
        mild_terrain: The height of the bumps that its usual gait clears, in metres.
    """

    joints: int
    floats: bool
    loops: bool
    is_long: bool
    lies_down: bool
    clips: int
    seconds: float
    push: float
    mild_terrain: float

    @property
    def windows(self) -> int:
        """How many a final score needs, or 0 if the clips are played whole."""
        return self.is_long * min(round(self.seconds / _SECONDS_FOR_A_WINDOW), _MOST_WINDOWS)


def model_recipe(robot: Following, usual: Values, starts_warm: bool) -> Recipe:
    """What the model learner changes in its `usual` values."""
    recipe = {} if robot.floats else MODEL_ON_A_FIXED_BASE
    if robot.floats and not robot.loops:
        recipe = MODEL_ON_FREE_MOTION
    if robot.floats and (robot.loops or robot.seconds > _LONG_SECONDS):
        recipe = recipe | MODEL_LOOKING_AHEAD
    if robot.seconds > _LIBRARY_SECONDS:
        recipe = recipe | MODEL_ON_A_LIBRARY
    if not starts_warm:
        return recipe
    rates = ("model.learning_rate", "model.policy_learning_rate")
    slower = {name: {**usual, **recipe}[name] * _STEP_SIZE_AFTER_ANOTHER_RUN for name in rates}
    return recipe | slower | {"model.first_steps": 1, "model.shortsightedness": 0.0}


def steps_and_ranges(robot: Following, values: Values, starts_warm: bool) -> Recipe:
    steps = _steps_to_follow(robot)
    roughness = (values["randomize.terrain"] or 0) * values["randomize.strength"]
    if roughness > robot.mild_terrain:
        steps = max(steps, _LEAST_STEPS_ON_ROUGH_GROUND)
    steps *= _SHARE_AFTER_ANOTHER_RUN if starts_warm else 1
    factor = 1 if values["learner"] == "model" else _FACTOR_WITHOUT_A_MODEL
    return {
        "steps": factor * max(round(steps / _ROUND_STEPS), 1) * _ROUND_STEPS,
        "randomize.push": round(robot.push * (1 if robot.loops else _PUSH_IN_FREE_MOTION), 2),
        "randomize.terrain": robot.mild_terrain if robot.clips else 0.0,
    }


def over_the_run(values: Values) -> Recipe:
    """The defaults of the motion preset that follow the run's length."""
    steps, size = values["steps"], values["rollout.envs"] * values["rollout.length"]
    return {
        "model.annealing": float(math.ceil(steps / size)),
        # Whole clips take long to play, and the model learner's checkpoints are large.
        "job.eval_every": max(values["job.eval_every"], steps // _EVALUATIONS),
        "job.checkpoint_every": max(values["job.checkpoint_every"], steps // _CHECKPOINTS),
    }


def _steps_to_follow(robot: Following) -> float:
    """More joints, steering and more motion each take longer to learn."""
    size = robot.joints / _USUAL_JOINTS
    steps = _STEPS_FOR_A_STRIDE * max(size, 1) ** _GROWTH_WITH_JOINTS
    if robot.clips:
        return steps + size * (_STEPS_TO_STEER + _STEPS_FOR_A_STEERED_CLIP * robot.clips)
    if robot.floats and not robot.loops:  # Its iterations have fewer steps of the policy.
        steps = max(steps, _LEAST_STEPS_OF_FREE_MOTION)
    with_length = 1 + _GROWTH_FOR_TWICE_THE_LENGTH * math.log2(robot.seconds / _SHORT_CLIP_SECONDS)
    return steps * max(with_length, _GROWTH_ON_THE_FLOOR if robot.lies_down else 1)
