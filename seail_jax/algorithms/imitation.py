"""`algorithm`: the paper's Algorithm 1 for one seed, as pure functions on raw arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms import absorbing, demonstrated
from seail_jax.algorithms.checks import check_components, check_learner, checked_batch
from seail_jax.algorithms.compared import compared, compared_problem, require_policy_columns
from seail_jax.algorithms.iteration import ImitationState, iterate
from seail_jax.algorithms.settings import Settings
from seail_jax.algorithms.state import (
    TrainState,
    first_state,
    in_network_units,
    split_for_update,
    unless_diverged,
)
from seail_jax.algorithms.task import ImitationTask
from seail_jax.config.runs import Config
from seail_jax.config.task_sweep import sets_the_task
from seail_jax.core.batches import Metrics, Pairs, Transitions
from seail_jax.core.dynamics import KnownDynamics
from seail_jax.core.errors import InputError
from seail_jax.core.observation_filter import ObservationFilter
from seail_jax.core.randomness import raw_key, threefry
from seail_jax.core.spec import EnvSpec, declares_groups
from seail_jax.core.static import Static
from seail_jax.demos.demonstrations import Demonstrations, register_pytree
from seail_jax.demos.endings import may_terminate, with_endings
from seail_jax.demos.ranking import rank_episodes
from seail_jax.learners import agent
from seail_jax.learners.agent import AgentState
from seail_jax.learners.registry import LEARNERS, LearnerEntry
from seail_jax.methods import bc
from seail_jax.methods.components import Components
from seail_jax.methods.interface import PolicyMethod, Problem, Ranked, RewardMethod
from seail_jax.methods.registry import Entry, find_method
from seail_jax.networks import policy
from seail_jax.networks.policy import Policy
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import action_bounds, as_applied, to_network_units

register_pytree()


def algorithm(
    config: Config, spec: EnvSpec | ImitationTask, components: Components | None = None
) -> "Algorithm":
    """The pure functions that `train` runs, for use in a loop of your own.

    Args:
        config: The method, the learner and their settings. Those of a job, such as `steps`,
            `seeds` and `pairs`, are left to your loop.
        spec: The environment, from `env_spec` or made by hand. Or a task such as `MotionTask`,
            which also brings its expert data and its known dynamics.
        components: Your own networks and losses.
    """
    demos, dynamics = None, KnownDynamics()
    if isinstance(spec, ImitationTask) and isinstance(config, Config):
        config = spec.suited(config)
        spec, demos, dynamics = spec.spec, spec.demos, spec.dynamics
    if not isinstance(config, Config) or not isinstance(spec, EnvSpec):
        raise InputError("`algorithm` takes a Config and an EnvSpec, such as `env_spec(name)`.")
    components = components or Components()
    method, learner = find_method(config), LEARNERS.find(config.learner)
    check_components(components, config, spec, method, learner)
    if method.uses_density:
        require_policy_columns(spec, config.method)
    if learner.continuous_only and spec.discrete:
        raise InputError(
            f"--learner {config.learner} needs continuous actions, and those of {spec.name} are "
            "discrete. Use --learner trpo."
        )
    settings, squashed = Settings.of(config), method.squashed or learner.squashed
    network = agent.policy_network(config, spec, squashed, components.policy)
    if learner.from_outside:
        check_learner(learner.module, settings, spec, network)
    sweep = tuple(name for name in config.sweep if not sets_the_task(name))
    parts = _Parts(spec, method, learner, components, network, sweep, dynamics)
    return Algorithm(settings, Static(parts), demos)


class _Parts(NamedTuple):
    spec: EnvSpec
    method: Entry
    learner: LearnerEntry
    components: Components
    network: PolicyNetwork
    sweep: tuple[str, ...]
    dynamics: KnownDynamics


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Algorithm:
    """Algorithm 1 of the paper, for one seed. `jit`, `vmap` and `scan` work on every method.

    Observations and actions are raw, in the task's own units. A state is a pytree of arrays.
    """

    _settings: Settings
    _parts: Static[_Parts]
    _demos: Demonstrations | None

    @property
    def spec(self) -> EnvSpec:
        """The environment."""
        return self._parts.value.spec

    @property
    def network(self) -> PolicyNetwork:
        """The policy's module."""
        return self._parts.value.network

    def init(
        self,
        key: Array,
        demos: Demonstrations | None = None,
        swept: Mapping[str, Any] | None = None,
        *,
        action_range: Any = None,
        ranked: Ranked | None = None,
        view: ObservationFilter | None = None,
    ) -> TrainState:
        """The first state, which holds every row of `demos` and has cloned any actions.

        Args:
            demos: The default is the task's own, if it has any.
            swept: This state's own values of real-valued settings, such as
                `{"trpo.max_kl": 0.01}`. They may be traced, so `vmap` makes a sweep.
            action_range: The lowest and highest actions, `[2, action_size]`, of a longer
                recording that `demos` were drawn from. They scale a task without real bounds.
            ranked: What `train` gives CAIL. Without it, CAIL ranks the episodes of `demos`, which
                then cannot be traced.
            view: From `load_view`: which columns a run ignores, and how it scales the others.
        """
        demos = self._demos if demos is None else demos
        if not isinstance(demos, Demonstrations):
            raise InputError("`demos` must be Demonstrations; `load_demonstrations` reads a file.")
        key, swept = raw_key(key), self._checked_sweep(swept or {})
        if view and declares_groups(self.spec) and not (view.kept is view.unmixing is None):
            raise InputError(
                f"{self.spec.name} declares which columns each network sees, so it takes no view "
                "that ignores any."
            )
        with threefry():
            return self._init(key, demos, swept, action_range, ranked, view or ObservationFilter())

    def act(self, state: TrainState, key: Array, observation: Any) -> Array:
        """Sampled actions for `[..., observation_size]`: `[..., action_size]`, or `[...]` integers.

        They are not yet clipped. Clip them for the simulator, and give `update` them as they are.
        """
        observation, key = self._observed(observation), raw_key(key)
        with threefry():
            noise = self.network.noise(key, observation.shape[:-1])
        return policy.act(self.spec, self.network, state.exploring_actor, observation, noise)

    def update(self, state: TrainState, batch: Transitions) -> tuple[TrainState, Metrics]:
        """One iteration, TRPO then Repr then GAIL, on `[time, envs, ...]` transitions of `act`.

        Returns:
            The next state, and scalar metrics by name. After a step that is not finite, the state
            stays as it was, with `state.diverged` set.
        """
        entry = self._parts.value.method
        if entry.module is None:
            raise InputError("bc has no update: `init` does all its learning.")
        batch = checked_batch(self.spec, batch)
        with threefry():
            key, rollout_key, step_key = split_for_update(state.key)
            agent_state, method_state, metrics = iterate(
                self._problem(state),
                entry,
                self._parts.value.learner,
                state.agent,
                state.reward_state,
                step_key,
                in_network_units(self.spec, state, batch),
                self._applied(state, batch.action),
                self._parts.value.dynamics,
            )
        updated = state._replace(
            key=key,
            rollout_key=rollout_key,
            steps=state.steps + batch.terminated.size,
            agent=agent_state,
            reward_state=state.reward_state._replace(method=method_state),
        )
        return unless_diverged(state, updated), metrics

    def reward(
        self, state: TrainState, observation: Any, action: Any, next_observation: Any = None
    ) -> Array:
        """The learnt reward of Section 4.1, `[...]`, without the ending reward or range penalty.

        EAIRL and CAIL need `next_observation`. A reward from states alone ignores `action`.
        """
        entry, problem = self._parts.value.method, self._problem(state)
        if not isinstance(entry.module, RewardMethod):
            raise InputError(f"{problem.config.method} learns no reward.")
        if next_observation is None and entry.rewards_transitions:
            raise InputError(f"The reward of {problem.config.method} needs `next_observation`.")
        pairs, shape = self._pairs(state, observation, action)
        following = pairs.observation
        if next_observation is not None:
            following = self._pairs(state, next_observation, action)[0].observation
        never = jnp.zeros(len(following), bool)
        steps = Transitions(*pairs, following, never, never)
        rewards = entry.module.reward(
            compared_problem(problem), state.reward_state.method, compared(self.spec, steps)
        )
        return rewards.reshape(shape)

    def encode(self, state: TrainState, observation: Any, action: Any) -> tuple[Array, Array]:
        """The embeddings `(z_state, z_action)` of Section 4.2, each `[..., features]`.

        A discrete action's is one-hot.
        """
        problem = self._problem(state)
        if (encode := getattr(self._parts.value.method.module, "encode", None)) is None:
            raise InputError(f"{problem.config.method} has no encoders.")
        pairs, shape = self._pairs(state, observation, action)
        z_state, z_action = encode(
            compared_problem(problem), state.reward_state.method, compared(self.spec, pairs)
        )
        return z_state.reshape(*shape, -1), z_action.reshape(*shape, -1)

    def policy(self, state: TrainState) -> Policy:
        """The deterministic policy that `train` would save: a moving average of the weights."""
        return Policy(self.spec, state.steps, self.network, state.reported_actor)  # type: ignore[arg-type]

    def _init(
        self,
        key: Array,
        demos: Demonstrations,
        swept: dict[str, Array],
        action_range: Any,
        ranked: Ranked | None,
        view: ObservationFilter,
    ) -> TrainState:
        has_actions = demos.actions is not None
        chosen_here = {n: x for n, x in swept.items() if n not in self._parts.value.sweep}
        swept = self._settings.own_values(swept, has_actions) | chosen_here
        config, (spec, entry, learner, _, network, _, dynamics) = (
            self._settings.config(swept),
            self._parts.value,
        )
        key, agent_key, method_key, cloning_key = jax.random.split(key, 4)
        raw = demonstrated.as_pairs(config, spec, entry.needs, demos)
        normalizer = demonstrated.fit_normalizer(config.inputs, raw.observation, view)
        actions = raw.action if action_range is None else jnp.asarray(action_range)
        scale = demonstrated.fit_action_scale(config.inputs, spec, actions) if has_actions else None
        expert = raw._replace(
            observation=normalizer(raw.observation),
            action=to_network_units(spec, scale, raw.action) if has_actions else raw.action,
            next_observation=jax.tree.map(normalizer.__call__, raw.next_observation),
        )
        expert = jax.tree.map(jnp.asarray, expert)  # NumPy cannot be indexed by traced rows.
        for annotate in entry.annotations:
            method_key, annotation_key = jax.random.split(method_key)
            annotated = annotate(config, annotation_key, compared(spec, expert))
            expert = annotated._replace(
                observation=expert.observation, next_observation=expert.next_observation
            )
        if "ranking" in entry.needs:
            ranked = ranked or _rank(config, demos)
            ranked = ranked._replace(observation=normalizer(ranked.observation))
        endings = None
        if config.endings.learn and entry.has_rewards and may_terminate(demos, config.read.endings):
            marked = with_endings(demos, spec.max_episode_steps, config.read.endings).arrays
            rates, terminal = (
                marked["termination_rates"],
                jnp.asarray(marked["terminal_observations"]),
            )
            # One pair of a demonstrator that falls, if taken for optimal, would make falls pay.
            rates = rates * expert.label_weights
            endings = absorbing.summarize(
                rates, normalizer(terminal), expert.observation, spec.discriminator_columns
            )

        policy_key, learner_keys = agent.split_for_init(agent_key)
        weights = agent.init_policy(config, spec, network, policy_key)
        imitation = ImitationState(expert, ranked, endings, (), view.goal)
        state = first_state(key, swept, normalizer, scale, AgentState(weights, weights), imitation)
        problem = self._problem(state)
        if entry.module is not None:
            shown = compared_problem(problem) if isinstance(entry.module, RewardMethod) else problem
            method_state = entry.module.init(shown, method_key)
            state = state._replace(reward_state=imitation._replace(method=method_state))
        if entry.module is None or (config.cloning.warm_start and has_actions):
            axes = None if view.axes is None else view.axes / normalizer.scale
            clone = bc.clone(problem, cloning_key, view.still is not None, axes)
            state = unless_diverged(state, state._replace(agent=AgentState(clone, clone)))
        if isinstance(entry.module, PolicyMethod):
            return state
        context = problem.learner_context._replace(policy=state.agent.policy, dynamics=dynamics)
        return state._replace(agent=agent.init(learner, context, learner_keys))

    def _checked_sweep(self, swept: Mapping[str, Any]) -> dict[str, Array]:
        if missing := [name for name in self._parts.value.sweep if name not in swept]:
            raise InputError(
                f"The config sweeps {missing[0]}, so `init` needs its value in `swept`."
            )
        if built_in := [name for name in swept if sets_the_task(name)]:
            raise InputError(f"{built_in[0]} is part of the task, so make a task for each value.")
        self._settings.fixed.override({"sweep": {name: [1.0] for name in swept}})  # Checks names.
        return {name: jnp.asarray(value, jnp.float32) for name, value in swept.items()}

    def _problem(self, state: TrainState) -> Problem:
        spec, _, _, components, network, *_ = self._parts.value
        config, (expert, ranked, *_) = self._settings.config(state.swept), state.reward_state
        problem = Problem(config, spec, expert, ranked, network, state.agent.policy, components)
        if spec.discrete:
            return problem
        low, high = (to_network_units(spec, state.action_scale, x) for x in action_bounds(spec))
        return problem._replace(action_bounds=(low, high))

    def _applied(self, state: TrainState, action: Array) -> Array:
        return to_network_units(self.spec, state.action_scale, as_applied(self.spec, action))

    def _observed(self, observation: Any) -> Array:
        array = jnp.asarray(observation, jnp.float32)
        if array.shape[-1:] != (self.spec.observation_size,):
            raise InputError(
                f"Observations of {self.spec.name} are {self.spec.observation_size} wide, "
                f"but these have the shape {array.shape}."
            )
        return array

    def _pairs(self, state: TrainState, observation: Any, action: Any) -> tuple[Pairs, Any]:
        """As a method is shown them, `[samples, ...]`, and the leading shape that they had."""
        spec, observation = self.spec, self._observed(observation)
        shape, action = observation.shape[:-1], jnp.asarray(action)
        wanted = (*shape, *spec.action_shape)
        # `Demonstrations` holds a discrete action as one column.
        if action.shape not in (wanted, (*shape, *(spec.action_shape or (1,)))):
            raise InputError(
                f"These observations need actions of shape {wanted}, not {action.shape}."
            )
        action = action.reshape(-1, *spec.action_shape)
        if self._settings.fixed.inputs.clip_actions:
            action = as_applied(spec, action)
        observation = state.normalizer(observation.reshape(-1, spec.observation_size))
        return Pairs(observation, to_network_units(spec, state.action_scale, action)), shape


def _rank(config: Config, demos: Demonstrations) -> Ranked:
    if isinstance(demos.observations, jax.core.Tracer):
        raise InputError(f"{config.method} ranks episodes on the host: close over its `demos`.")
    episodes = rank_episodes([demos], config.cail.episodes, config.method)
    return demonstrated.spaced_states(episodes, config.cail.episode_states)
