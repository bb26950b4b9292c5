"""`resolve`: every setting's value, from the user's choices and the facts of the job."""

import math
from typing import Any, NamedTuple

import numpy as np

from seail_jax.config.following import Following, model_recipe, over_the_run, steps_and_ranges
from seail_jax.config.presets import PRESETS, WITH_LEARNER, Recipe, Values

# The defaults of other settings follow these. Each may itself follow the ones before it.
LEADING = ("preset", "learner", "rollout.envs", "rollout.length", "steps")
# These values leave a setting to the facts, even when they are chosen.
LEFT_OPEN = {"backend": "auto"} | dict.fromkeys(
    ("steps", "randomize.push", "randomize.terrain", "read.action_shift")
)

_MOST_PAIRS = 20_000
_WINDOWS_DURING_TRAINING = 12
_SUCCESS_EPISODES = 50  # Ten would leave a rate of success uncertain by 25 points.
_EXPERT_EVALUATIONS = 20  # At least. An expert's weaker policies are chosen among them.
_TRAINING_OVER_EVALUATION = 4  # In time.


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
        inherited: The settings that come with the networks of the run that it starts from.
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
    inherited: Values | None = None
    recorded: Values | None = None


def resolve(defaults: Values, choices: Values, facts: Facts) -> dict[str, Any]:
    """Every setting, from the first of these that has it: choices, facts, recipe, `defaults`."""
    given = {**(facts.recorded or {}), **choices}
    values = {**defaults, **given}
    imitates, is_new = "method" in defaults, facts.recorded is None  # An expert has no method.
    if imitates:
        usual = {**defaults, **_recipe(defaults, given, facts if is_new else Facts())}
        values = usual | _scaled(usual, usual | given) | given
    if is_new:
        values |= _for_the_task(values, facts, imitates) | given
    if is_new and imitates:
        values |= _for_the_data(values, usual, facts) | given
    values |= {name: x for name, x in _found(values, facts).items() if _is_open(values, name)}
    if values.get("preset") == "motion" and values["steps"]:
        values |= {n: x for n, x in over_the_run(values).items() if n not in given}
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


def _recipe(defaults: Values, given: Values, facts: Facts) -> Recipe:
    """The preset and the learner, and what they change."""
    preset = "motion" if given.get("motion") else "fast"
    if facts.manipulation and preset == "fast" and given.get("learner", "trpo") == "trpo":
        preset = "manipulation"
    preset = given.get("preset", preset)
    inherited = facts.inherited or {}
    learner = {"learner": "trpo", **PRESETS[preset], **inherited, **given}["learner"]
    recipe = PRESETS[preset] | WITH_LEARNER.get((preset, learner), {})
    if learner == "model" and facts.following:
        recipe |= model_recipe(facts.following, {**defaults, **recipe}, bool(inherited))
    return {**recipe, **inherited, "preset": preset, "learner": learner}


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
    episodes = final_episodes(facts, values["job.final_episodes"])
    # With only a few windows, chance would hide the progress.
    windows = min(facts.following.windows, _WINDOWS_DURING_TRAINING) if facts.following else 0
    return {
        "job.eval_every": interval,
        "job.eval_episodes": max(values["job.eval_episodes"], windows),
        "job.final_episodes": episodes,
    }


def final_episodes(facts: Facts, usual: int) -> int:
    """How many episodes a final score needs."""
    if facts.following:
        return max(usual, facts.following.windows)
    return _SUCCESS_EPISODES if facts.reports_success else usual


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
    if facts.following:
        found |= steps_and_ranges(facts.following, values, bool(facts.inherited))
    return found
