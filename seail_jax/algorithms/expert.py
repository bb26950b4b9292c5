"""PPO on the true reward, for training experts."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.algorithms.settings import Settings
from seail_jax.algorithms.state import (
    TrainState,
    first_state,
    in_network_units,
    next_state,
    split_for_update,
)
from seail_jax.config.parsing import substitute
from seail_jax.config.runs import ExpertConfig
from seail_jax.core.batches import Metrics, Transitions, merge_time_and_envs
from seail_jax.core.spec import EnvSpec
from seail_jax.core.static import Static
from seail_jax.learners import agent
from seail_jax.learners.interface import LearnerContext
from seail_jax.learners.registry import LEARNERS
from seail_jax.networks.policy import Actor
from seail_jax.networks.policy_network import PolicyNetwork, policy_network
from seail_jax.networks.units import Normalizer

_LEARNER = LEARNERS["ppo"]
_LARGEST_SHIFT = 1e15  # A simulation on its way to infinity must not overflow the variance.


class Moments(NamedTuple):
    """The mean and variance of all rows of a series of equally large batches."""

    batches: Array
    mean: Array
    variance: Array

    @staticmethod
    def empty(shape: tuple[int, ...]) -> "Moments":
        return Moments(jnp.zeros(()), jnp.zeros(shape), jnp.zeros(shape))

    def including(self, batch: Array) -> "Moments":
        share = 1 / (self.batches + 1)
        origin = jnp.where(self.batches > 0, self.mean, batch[0])
        batch = (batch - origin).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
        shift = batch.mean(axis=0)
        variance = (1 - share) * (self.variance + share * shift**2) + share * batch.var(axis=0)
        return Moments(self.batches + 1, origin + share * shift, variance)


class Statistics(NamedTuple):
    """What scales an expert's inputs and rewards, whatever the task's units."""

    observations: Moments
    returns: Moments
    running_return: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ExpertAlgorithm:
    """The pure functions of one seed. Unlike an imitator's, its `update` is given rewards."""

    settings: Settings
    iterations: Any
    task: Static[EnvSpec]

    @staticmethod
    def of(config: ExpertConfig, spec: EnvSpec) -> "ExpertAlgorithm":
        return ExpertAlgorithm(Settings.of(config), np.float32(config.iterations), Static(spec))

    @property
    def spec(self) -> EnvSpec:
        return self.task.value

    @property
    def network(self) -> PolicyNetwork:
        config = self.settings.fixed.policy
        return policy_network(self.spec, config.hidden_sizes, linear_path=config.linear_path)

    def init(self, key: Array, swept: dict[str, Array]) -> TrainState:
        config, size = self.settings.config(swept), self.spec.observation_size
        key, agent_key = jax.random.split(key)
        policy_key, learner_keys = agent.split_for_init(agent_key)
        policy = agent.init_policy(config, self.spec, self.network, policy_key)
        context = LearnerContext(config, self.spec, self.network, policy)
        fresh = agent.init(_LEARNER, context, learner_keys)
        returns = (Moments.empty(()), jnp.zeros(config.rollout.envs))
        statistics = Statistics(Moments.empty((size,)), *returns)
        return first_state(key, swept, Actor(policy, Normalizer.identity(size)), fresh, statistics)

    def update(
        self, state: TrainState, batch: Transitions, reward: Array
    ) -> tuple[TrainState, Metrics]:
        config = self.settings.config(state.swept)
        remaining = 1 - state.reward_state.returns.batches / self.iterations
        config = substitute(config, {"ppo.learning_rate": config.ppo.learning_rate * remaining})
        *_, agent_key = split_for_update(state.key)

        statistics = _observe(state.reward_state, batch, reward, config.value.discount)
        rewards = jnp.clip(reward * jax.lax.rsqrt(statistics.returns.variance + 1e-8), -10, 10)
        # The batch is scaled as it was when the policy acted, so that it is on-policy.
        scaled = in_network_units(self.spec, state, batch)
        context = LearnerContext(config, self.spec, self.network, state.agent.policy)
        agent_state, metrics = agent.update(
            _LEARNER, context, state.agent, agent_key, scaled, rewards
        )

        normalizer = state.normalizer
        if config.inputs.normalize:
            _, mean, variance = statistics.observations
            scale = jnp.sqrt(variance) + config.inputs.std_offset
            normalizer = Normalizer(mean, scale, jnp.float32(config.inputs.limit))
        learnt = {"normalizer": normalizer, "agent": agent_state, "reward_state": statistics}
        return next_state(state, batch, **learnt), metrics


def _observe(old: Statistics, batch: Transitions, reward: Array, discount: float) -> Statistics:
    def accumulate(total: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        reward, ended = step
        total = discount * total + reward
        return jnp.where(ended, 0.0, total), total

    ended = batch.terminated | batch.truncated
    running_return, returns = jax.lax.scan(accumulate, old.running_return, (reward, ended))
    return Statistics(
        old.observations.including(merge_time_and_envs(batch.observation)),
        old.returns.including(returns.ravel()),
        running_return,
    )
