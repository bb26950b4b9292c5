"""What the live task shows under random actions, to compare the demonstrations with."""

import contextlib

import jax
import numpy as np

from seail_jax.core.batches import stack, take
from seail_jax.core.randomness import SURVEY_STREAM, seed_keys
from seail_jax.core.spec import EnvSpec
from seail_jax.core.view import View
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.diagnostics.comparison import warn_of_differences
from seail_jax.diagnostics.survey import STEPS_FOR_EACH_COLUMN, Survey, find_view, needs_more
from seail_jax.envs.protocols import Env
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import ActionScale, Normalizer, as_applied, scale_of_bounds
from seail_jax.rollouts.rollout import Episodes, Plan, Rollout
from seail_jax.rollouts.samplers import make_sampler

_ENVS, _STEPS, _SLICES, _STARTS = 8, 25, 5, 32
_COPIES = 3


def compare_with_live(demos: Demonstrations, env: Env, view: View | None = None) -> None:
    """Warns of columns that do not look like the task's own, unless `view` ignores them."""
    if _compiles_slowly(env) or (view and view.unmixing is not None):
        return
    with contextlib.closing(_RandomPlay(env, demos)) as player:
        starts = [player.start(index) for index in range(_STARTS // _ENVS)]
        episodes, visited = starts[-1], []
        for index in range(_SLICES):
            episodes, rollout = player.play(episodes, index)
            visited.append(rollout.transitions.observation)
    first = jax.device_get([start.observation for start in starts])
    first, later = (np.reshape(x, (-1, env.spec.observation_size)) for x in (first, visited))
    warn_of_differences(demos, first, later, view.ignored_columns if view else ())


def survey(
    demos: Demonstrations, env: Env, most_steps: int, live_spread: bool = False
) -> tuple[View, int]:
    """What to show of the observations of `env`, and how many steps it took to find that."""
    cost, parts = _COPIES * _ENVS * _STEPS, []
    # Bytes and flags jump about as noise does, whatever they mean.
    whole_numbers = np.array_equal(demos.observations, demos.observations.round())
    too_few = most_steps < max(cost, _COPIES * STEPS_FOR_EACH_COLUMN * env.spec.observation_size)
    if _compiles_slowly(env) or whole_numbers or too_few:
        return View(), 0
    with contextlib.closing(_RandomPlay(env, demos)) as player:
        for number in range(most_steps // cost):
            parts.append(_three_copies(player, number))
            observations, actions = zip(*parts, strict=True)
            found = Survey(np.concatenate(observations, 2), np.concatenate(actions, 1))
            if not needs_more(found):
                break
    return find_view(found, demos, env.spec.max_episode_steps, live_spread), len(parts) * cost


class _RandomPlay:
    """A few environments, whose starts and actions follow from the numbers that they are given."""

    def __init__(self, env: Env, demos: Demonstrations) -> None:
        spec = self.spec = env.spec
        network = PolicyNetwork((), spec.action_size, spec.discrete, choices=spec.action_choices)
        limit = np.full(_ENVS, spec.max_episode_steps, np.int32)
        plan = Plan(_STEPS, limit, np.zeros_like(limit), np.ones(_ENVS, np.float32))
        self._actor = stack([_random_actor(spec, demos)])
        self._sampler = make_sampler(env, network, plan, members=1)
        self.close = self._sampler.close

    def start(self, number: int) -> Episodes:
        return self._sampler.start(seed_keys([0], SURVEY_STREAM, number))

    def play(self, episodes: Episodes, number: int) -> tuple[Episodes, Rollout]:
        keys = seed_keys([1], SURVEY_STREAM, number)
        episodes, rollout = self._sampler.collect(self._actor, episodes, keys)
        return episodes, take(jax.device_get(rollout), 0)


def _three_copies(player: _RandomPlay, number: int) -> Survey:
    """They play in turn from one seed, so a simulator need not be able to save its state."""
    played = stack(player.play(player.start(number), 2 * number + other)[1] for other in (0, 0, 1))
    steps, ended = played.transitions, played.ended.any(axis=0)
    # The step that ends an episode still counts, unless it blew up.
    usable = ((np.cumsum(ended, axis=0) == ended) & ~played.blew_up.any(axis=0))[1:]
    in_a_row = (steps.observation[:, :-1], steps.observation[:, 1:], steps.next_observation[:, 1:])
    actions = as_applied(player.spec, steps.action).reshape(*played.reward.shape, -1)
    return Survey(np.stack(in_a_row, 1, dtype=float)[:, :, usable], actions[:, 1:][:, usable])


def _compiles_slowly(env: Env) -> bool:
    return env.spec.physics.startswith("brax-")  # Its physics would take minutes again.


def _random_actor(spec: EnvSpec, demos: Demonstrations) -> Actor:
    """Its actions have the spread of uniform ones, unless that dwarfs the demonstrated ones."""
    width, size = spec.observation_size, spec.action_size
    output = {"kernel": np.zeros((width, size), "f4"), "bias": np.zeros(size, "f4")}
    params = {"mlp": {"output": output}}
    normalizer = Normalizer(np.zeros(width, "f4"), np.ones(width, "f4"), np.float32(1))  # type: ignore[arg-type]
    if spec.discrete:
        return Actor({"params": params}, normalizer)
    middle, reach = scale_of_bounds(spec)
    if demos.actions is not None and (largest := np.abs(demos.actions).max()) > 0:
        middle, reach = middle.clip(-largest, largest), np.minimum(reach, 2 * largest)
    log_std = np.full(size, -np.log(3) / 2, "f4")
    return Actor({"params": {**params, "log_std": log_std}}, normalizer, ActionScale(middle, reach))
