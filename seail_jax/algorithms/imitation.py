"""`algorithm`: the paper's Algorithm 1 for one seed, as pure functions on raw arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from seail_jax.algorithms import checks, iteration
from seail_jax.algorithms.settings import Settings
from seail_jax.algorithms.state import TrainState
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
from seail_jax.learners.registry import LEARNERS
from seail_jax.methods.components import Components
from seail_jax.methods.interface import Problem, Ranked, RewardMethod, compared
from seail_jax.methods.registry import find_method
from seail_jax.networks import policy
from seail_jax.networks.policy import Policy
from seail_jax.networks.policy_network import PolicyNetwork, policy_network
from seail_jax.networks.units import as_applied, to_network_units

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
        config, demos, dynamics = spec.suited(config), spec.demos, spec.dynamics
        spec = spec.spec
    if not isinstance(config, Config) or not isinstance(spec, EnvSpec):
        raise InputError("`algorithm` takes a Config and an EnvSpec, such as `env_spec(name)`.")
    components = components or Components()
    method, learner = find_method(config), LEARNERS.find(config.learner)
    checks.check_components(components, config, spec, method, learner)
    checks.check_task(config, spec, method, learner)
    settings, squashed = Settings.of(config), method.squashed or learner.squashed
    sizes, linear_path = config.policy.hidden_sizes, config.policy.linear_path
    network = policy_network(spec, sizes, squashed, components.policy, linear_path)
    if learner.from_outside:
        checks.check_learner(learner.module, settings, spec, network)
    sweep = tuple(name for name in config.sweep if not sets_the_task(name))
    parts = iteration.AlgorithmParts(spec, method, learner, components, network, sweep)
    return Algorithm(settings, Static(parts), demos, dynamics)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Algorithm:
    """Algorithm 1 of the paper, for one seed. `jit`, `vmap` and `scan` work on every method.

    Observations and actions are raw, in the task's own units. A state is a pytree of arrays.
    """

    _settings: Settings
    _parts: Static[iteration.AlgorithmParts]
    _demos: Demonstrations | None
    _dynamics: KnownDynamics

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
        parts, view = self._with_dynamics(), view or ObservationFilter()
        chosen_here = {name: x for name, x in swept.items() if name not in parts.sweep}
        swept = self._settings.own_values(swept, demos.actions is not None) | chosen_here
        config = self._settings.config(swept)
        with threefry():
            return iteration.init(parts, config, swept, key, demos, action_range, ranked, view)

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
        parts, config = self._with_dynamics(), self._settings.config(state.swept)
        if parts.method.module is None:
            raise InputError("bc has no update: `init` does all its learning.")
        with threefry():
            return iteration.iterate(parts, config, state, checks.checked_batch(self.spec, batch))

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
            problem, state.reward_state.method, compared(self.spec, steps)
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
        z_state, z_action = encode(problem, state.reward_state.method, compared(self.spec, pairs))
        return z_state.reshape(*shape, -1), z_action.reshape(*shape, -1)

    def policy(self, state: TrainState) -> Policy:
        """The deterministic policy that `train` would save: a moving average of the weights."""
        return Policy(self.spec, state.steps, self.network, state.reported_actor)  # type: ignore[arg-type]

    def _checked_sweep(self, swept: Mapping[str, Any]) -> dict[str, Array]:
        if missing := [name for name in self._parts.value.sweep if name not in swept]:
            raise InputError(
                f"The config sweeps {missing[0]}, so `init` needs its value in `swept`."
            )
        if built_in := [name for name in swept if sets_the_task(name)]:
            raise InputError(f"{built_in[0]} is part of the task, so make a task for each value.")
        self._settings.fixed.override({"sweep": {name: [1.0] for name in swept}})  # Checks names.
        return {name: jnp.asarray(value, jnp.float32) for name, value in swept.items()}

    def _with_dynamics(self) -> iteration.AlgorithmParts:
        return self._parts.value._replace(dynamics=self._dynamics)

    def _problem(self, state: TrainState) -> Problem:
        return self._parts.value.problem(self._settings.config(state.swept), state).compared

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
