"""`resolve`: every setting's value, from the user's choices and the facts of the job."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seail_jax.config.presets import MODEL_ON_A_FIXED_BASE, PRESETS, WITH_LEARNER, Recipe

Values = Mapping[str, Any]  # By dotted name.

# The defaults of other settings follow these. Each may itself follow the ones before it.
LEADING = ("preset", "learner", "rollout.envs", "rollout.length")
# These values leave a setting to the facts, even when they are chosen.
LEFT_OPEN = {"backend": "auto", "steps": None, "randomize.push": None, "read.action_shift": None}

_MOST_PAIRS = 20_000
SUCCESS_EPISODES = 50  # Ten would leave a rate of success uncertain by 25 points.
_EXPERT_EVALUATIONS = 20  # At least. An expert's weaker policies are chosen among them.
_TRAINING_OVER_EVALUATION = 4  # In time.

# For a robot with twelve joints: to learn one stride, to steer, and for each clip that it steers.
_STEPS_FOR_A_STRIDE, _STEPS_TO_STEER, _STEPS_FOR_A_STEERED_CLIP = 150_000, 100_000, 100_000
_USUAL_JOINTS, _GROWTH_WITH_JOINTS = 12, 2.25  # A humanoid's 29 need seven times the steps.
_SHORT_CLIP_SECONDS, _MOST_GROWTH_WITH_LENGTH = 5, 4
_ROUND_STEPS, _FACTOR_WITHOUT_A_MODEL = 50_000, 6


class Following(NamedTuple):
    """The facts of a robot that follows clips.

    Attributes:
        joints: How many its policy drives.
        floats: Whether its base is free, and not fixed.
        clips: How many it is steered among, or 0 without steering.
        seconds: The length of one pass through the motion.
        push: The largest push that one step catches, in m/s.
    """

    joints: int
    floats: bool
    clips: int
    seconds: float
    push: float


class Facts(NamedTuple):
    """What a job finds out about its task and its data. Each default changes no setting.

    Attributes:
        backend: The one that `auto` stands for on this machine.
        reports_success: Whether the task says which episodes succeed.
        accelerated_episode: An episode's length, if evaluation runs on an accelerator.
        following: The robot, if it follows clips.
        has_actions: Whether the demonstrations have any.
        action_shift: By how many rows their actions were logged out of step.
        pairs: How many the user's own recording has.
        manipulation: Whether its episodes show a short skill and then a long wait.
        skill_steps: How long that skill takes.
        later_stage: Whether its episodes reach states that a short episode would not.
        recorded: Of a stored run, the values that today's defaults would not give it. Such a run
            keeps the defaults that it began with, whatever the other facts now are.
    """

    backend: str = "auto"
    reports_success: bool = False
    accelerated_episode: int = 0
    following: Following | None = None
    has_actions: bool = True
    action_shift: int | None = None
    pairs: int | None = None
    manipulation: bool = False
    skill_steps: int | None = None
    later_stage: bool = False
    recorded: Values | None = None


def resolve(defaults: Values, choices: Values, facts: Facts) -> dict[str, Any]:
    """Every setting, from the first of these that has it: choices, facts, recipe, `defaults`."""
    given = {**(facts.recorded or {}), **choices}
    values = {**defaults, **given}
    imitates, is_new = "method" in defaults, facts.recorded is None  # An expert has no method.
    if imitates:
        usual = {**defaults, **_recipe(given, facts if is_new else Facts())}
        values = usual | _scaled(usual, usual | given) | given
    if is_new:
        values |= _for_the_task(values, facts, imitates) | given
    if is_new and imitates:
        values |= _for_the_data(values, usual, facts) | given
    values |= {name: x for name, x in _found(values, facts).items() if _is_open(values, name)}
    if not facts.has_actions:
        changed = {name: round(float(x), 12) for name, x in without_actions(values, np).items()}
        changed["inputs.live_spread"] = values["inputs.live_spread"] or values["states.live_spread"]
        values |= {name: x for name, x in changed.items() if name not in choices}
    return values


def without_actions(values: Values, xp: Any) -> dict[str, Any]:
    """What the `states` group makes of four defaults, where there are no actions to clone.

    Args:
        values: They may be arrays, also traced ones, since the group can be swept.
        xp: NumPy or `jax.numpy`.
    """

    def shortened(decay: str) -> Any:
        return xp.maximum(1 - (1 - values[decay]) / values["states.horizon_factor"], 0.0)

    return {
        "policy.initial_log_std": values["policy.initial_log_std"] + values["states.extra_log_std"],
        "value.discount": shortened("value.discount"),
        "value.gae_lambda": shortened("value.gae_lambda"),
        "trpo.max_kl": values["trpo.max_kl"] * values["states.kl_factor"],
    }


def _recipe(given: Values, facts: Facts) -> Recipe:
    """The preset and the learner, and what they change."""
    preset = "motion" if given.get("motion") else "fast"
    if facts.manipulation and preset == "fast" and given.get("learner", "trpo") == "trpo":
        preset = "manipulation"
    preset = given.get("preset", preset)
    learner = given.get("learner", PRESETS[preset].get("learner", "trpo"))
    recipe = PRESETS[preset] | WITH_LEARNER.get((preset, learner), {})
    if learner == "model" and facts.following and not facts.following.floats:
        recipe |= MODEL_ON_A_FIXED_BASE
    return recipe | {"preset": preset, "learner": learner}


def _scaled(usual: Values, values: Values) -> Recipe:
    """The defaults that keep their meaning only if they follow the rollout's size."""
    envs, usual_envs = values["rollout.envs"], usual["rollout.envs"]
    growth = envs * values["rollout.length"] / (usual_envs * usual["rollout.length"])
    kl_factor = usual["states.kl_factor"]
    return {
        "rollout.short_envs": usual["rollout.short_envs"] * envs // usual_envs,
        # Or the saved policy would lag by most of a run that has few, large iterations.
        "policy.averaging": round(usual["policy.averaging"] ** max(growth, 1), 4),
        # With few samples, large policy steps drive the actions to their bounds, where they stay.
        "states.kl_factor": round(kl_factor * min(growth, 1), 4) if kl_factor > 1 else kl_factor,
        "sac.steps": math.ceil(usual["sac.steps"] * growth),
    }


def _for_the_task(values: Values, facts: Facts, imitates: bool) -> Recipe:
    interval = values["job.eval_every"]
    if imitates:  # On an accelerator, a step of a few episodes takes as long as a step of all.
        one_evaluation = facts.accelerated_episode * values["rollout.envs"]
        interval = max(interval, _TRAINING_OVER_EVALUATION * one_evaluation)
    else:
        interval = min(interval, max(values["steps"] // _EXPERT_EVALUATIONS, 1))
    episodes = SUCCESS_EPISODES if facts.reports_success else values["job.final_episodes"]
    return {"job.eval_every": interval, "job.final_episodes": episodes}


def _for_the_data(values: Values, usual: Values, facts: Facts) -> Recipe:
    suited = {"pairs": min(facts.pairs or usual["pairs"], _MOST_PAIRS)}
    cut = "rollout.short_episode_steps"
    if usual["rollout.short_envs"] == usual["rollout.envs"]:
        # The recipe cuts every episode short, since all that follows the skill is a wait.
        suited[cut] = facts.skill_steps or usual[cut]
    elif facts.later_stage and values[cut] == usual[cut]:
        # The agent would be seen mostly in the early stages. The discriminator would then pay it
        # for the later ones, whatever it did there, and it would rush.
        suited["rollout.short_envs"] = 0
    return suited


def _is_open(values: Values, name: str) -> bool:
    return name in values and values[name] == LEFT_OPEN[name]


def _found(values: Values, facts: Facts) -> Recipe:
    """Values for the settings that are `LEFT_OPEN`."""
    found: Recipe = {"backend": facts.backend, "read.action_shift": facts.action_shift}
    if robot := facts.following:
        factor = 1 if values["learner"] == "model" else _FACTOR_WITHOUT_A_MODEL
        return found | {"randomize.push": robot.push, "steps": factor * _steps_to_follow(robot)}
    return found


def _steps_to_follow(robot: Following) -> int:
    """More joints, steering, more clips and a longer clip each take longer to learn."""
    size = robot.joints / _USUAL_JOINTS
    steps = _STEPS_FOR_A_STRIDE * size**_GROWTH_WITH_JOINTS
    if robot.clips:
        steps += size * (_STEPS_TO_STEER + _STEPS_FOR_A_STEERED_CLIP * robot.clips)
    else:
        growth = max(robot.seconds / _SHORT_CLIP_SECONDS, 1) ** 0.5
        steps *= min(growth, _MOST_GROWTH_WITH_LENGTH)
    return max(round(steps / _ROUND_STEPS), 2) * _ROUND_STEPS
