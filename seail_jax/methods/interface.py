"""What a method is given, and what it must provide."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp
from jax import Array

from seail_jax.config.runs import Config
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.columns import select
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec, narrowed
from seail_jax.learners.interface import LearnerContext, Reward, no_reward
from seail_jax.methods.components import Components
from seail_jax.networks.distributions import Distribution, Gaussian
from seail_jax.networks.mlp import Params
from seail_jax.networks.own import OwnModule
from seail_jax.networks.policy_network import PolicyNetwork


class Demonstrated(NamedTuple):
    """One member's demonstrated pairs, `[pairs, ...]`. What its method does not need is None.

    Attributes:
        next_observation: What each action led to.
        terminated: Whether that ended the episode.
        labelled: Which pairs have a known confidence.
        confidence: The label. On other pairs it is 0, until a classifier estimates it.
        weight: Each pair's weight in the discriminator's loss and in cloning.
        optimal: Which pairs mixup takes for optimal.
    """

    observation: Any
    action: Any
    next_observation: Any = None
    terminated: Any = None
    labelled: Any = None
    confidence: Any = None
    weight: Any = None
    optimal: Any = None

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.observation, self.action)

    @property
    def transitions(self) -> Transitions:
        """A method that was given no next states does not read them, so anything stands in."""
        never = jnp.zeros(len(self.action), bool)
        if self.next_observation is None:
            return Transitions(*self.pairs, self.observation, never, never)
        return Transitions(*self.pairs, self.next_observation, self.terminated, never)

    @property
    def weights(self) -> Any:
        """`weight`, or 1 where the method gives none."""
        return 1.0 if self.weight is None else self.weight

    @property
    def mean_label(self) -> Array:
        """The mean confidence of the labelled pairs: an estimate of the optimality."""
        return self.confidence.mean(where=self.labelled)

    @property
    def label_weights(self) -> Any:
        """Weights with a mean of 1 from the labels alone, or 1 where the method reads none."""
        if self.labelled is None:
            return 1.0
        labels = self.confidence * self.labelled
        return labels / (labels.mean() + 1e-12)


class Ranked(NamedTuple):
    """Evenly spaced states of whole episodes, `[episodes, states, ...]`. The best rank is 1."""

    observation: Any
    length: Any
    rank: Any


class Problem(NamedTuple):
    """What a method imitates, and the policy so far: the first argument of its functions.

    Observations are normalised, and actions are one-hot or mostly within -1 and 1. A method that
    learns a reward gets only the task's `discriminator_columns`, and a `spec` to match.

    Attributes:
        config: The settings of learning. Real-valued ones may be traced.
        spec: The environment.
        expert: The demonstrated `observation` and `action`, `[pairs, ...]`. For a method that
            needs next states, also `next_observation` and `terminated`.
        components: The user's own networks and losses.
        ending_reward: For SQIL, which sets rewards itself: each transition's terminal reward.
        dropout_key: Set during a method's update, for a user's modules.
    """

    config: Config
    spec: EnvSpec
    expert: Demonstrated
    ranked: Ranked | None
    network: PolicyNetwork
    policy: Params
    components: Components = Components()
    action_bounds: tuple[Any, Any] = (-1.0, 1.0)
    ending_reward: Reward = no_reward
    dropout_key: Array | None = None

    def module(self, role: str, default: Any) -> Any:
        """The user's module for `role`, such as `discriminator`, or else `default`."""
        own = getattr(self.components, role)
        return default if own is None else OwnModule(own, role, self.dropout_key)

    @property
    def learner_context(self) -> LearnerContext:
        """The part that a learner is given too."""
        shared = (self.config, self.spec, self.network, self.policy, self.action_bounds)
        return LearnerContext(*shared, self.components.value)

    @property
    def has_actions(self) -> bool:
        """False for a recording of states alone. `expert.action` then has no columns."""
        return self.expert.action.shape[-1] > 0

    @property
    def compared(self) -> "Problem":
        """As if the task had only its `discriminator_columns`: what a `RewardMethod` is given.

        Its `network` is None if the policy needs other columns, and so cannot be evaluated there.
        """
        spec = self.spec
        if not (columns := spec.discriminator_columns):
            return self
        network: Any = None
        if compares_policy_columns(spec):
            network = self.network.clone(columns=tuple(map(columns.index, spec.policy_columns)))
        expert, ranked = compared(spec, self.expert), compared(spec, self.ranked)
        return self._replace(
            spec=narrowed(spec, columns), expert=expert, ranked=ranked, network=network
        )

    def as_demonstrated(self, batch: Transitions) -> Transitions:
        """`batch`, without its actions if the demonstrations have none."""
        return batch if self.has_actions else batch._replace(action=batch.action[..., :0])

    def log_prob(self, pairs: Pairs, distribution: Distribution | None = None) -> Array:
        """`log pi(a | s)` of normalised pairs, `[samples]`. `distribution` replaces the policy's.

        An action at its bound gets the probability of the whole tail. Using the density there
        would reward a policy for moving its mean far beyond the bound.
        """
        if distribution is None:
            if self.network is None:
                raise InputError("`log_prob` needs the discriminator to see the policy's columns.")
            distribution = self.network.distribution(self.policy, pairs.observation)
        if isinstance(distribution, Gaussian) and self.config.inputs.clip_actions:
            return distribution.clipped_log_prob(pairs.action, *self.action_bounds)
        return distribution.log_prob(pairs.action)


def compared(spec: EnvSpec, record: Any) -> Any:
    """A named tuple, such as `Transitions`, with only the observations' `discriminator_columns`."""
    observations = {
        name: select(values, spec.discriminator_columns)
        for name in ("observation", "next_observation")
        if (values := getattr(record, name, None)) is not None
    }
    return record._replace(**observations) if observations else record


def compares_policy_columns(spec: EnvSpec) -> bool:
    every = range(spec.observation_size)
    return set(spec.policy_columns or every) <= set(spec.discriminator_columns or every)


@runtime_checkable
class RewardMethod(Protocol):
    """A module that learns a reward for any learner. Data is `[samples, ...]`, and normalised."""

    def init(self, problem: Problem, key: Array) -> Any:
        """The method's starting state: any pytree."""

    def reward(self, problem: Problem, state: Any, batch: Transitions) -> Array:
        """The reward for each of the agent's transitions."""

    def update(
        self, problem: Problem, state: Any, key: Array, batch: Transitions
    ) -> tuple[Any, Metrics]:
        """Learns from one iteration's transitions."""


@runtime_checkable
class PolicyMethod(Protocol):
    """A module that trains the policy itself."""

    def init(self, problem: Problem, key: Array) -> Any:
        """The method's starting state: any pytree."""

    def improve(
        self, problem: Problem, state: Any, key: Array, batch: Transitions
    ) -> tuple[Params, Any, Metrics]:
        """The next policy and state, from one iteration's transitions with unclipped actions."""
