"""Checking that an algorithm's parts fit its task, and a user's own by their shapes."""

import contextlib
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from seail_jax.algorithms.settings import Settings
from seail_jax.config.runs import Config
from seail_jax.core.batches import Transitions
from seail_jax.core.errors import InputError
from seail_jax.core.randomness import threefry
from seail_jax.core.spec import EnvSpec
from seail_jax.learners.interface import Learner, LearnerContext, blank_transitions
from seail_jax.learners.registry import LearnerEntry
from seail_jax.methods import representation, seail, vail
from seail_jax.methods.components import REGULARISED, Components, name_of
from seail_jax.methods.interface import RewardMethod, compares_policy_columns
from seail_jax.methods.registry import Entry
from seail_jax.networks.own import OwnModule
from seail_jax.networks.policy_network import PolicyNetwork

_ROWS = (3, 5)  # Leading axes that no layer's size is likely to be mistaken for.
# Resuming and reports read these from each row of metrics.
RUN_METRICS = {"iteration", "steps", "seconds", "return", "sampled_return", "distance", "diverged"}


def check_task(config: Config, spec: EnvSpec, method: Entry, learner: LearnerEntry) -> None:
    if method.uses_density and not compares_policy_columns(spec):
        raise InputError(
            f"The discriminator of {config.method} contains the policy, so it must see all of the "
            f"policy's columns, and {spec.name} hides some from it. Use seail or gail."
        )
    if learner.continuous_only and spec.discrete:
        raise InputError(
            f"--learner {config.learner} needs continuous actions, and those of {spec.name} are "
            "discrete. Use --learner trpo."
        )


def check_components(
    components: Components, config: Config, spec: EnvSpec, method: Entry, learner: LearnerEntry
) -> None:
    if not isinstance(components, Components):
        raise InputError("`components` must be a `seail_jax.Components`.")
    used = {"policy"}
    if isinstance(method.module, RewardMethod) and method.module is not vail:
        used.add("discriminator")
    if isinstance(method.module, RewardMethod) and learner.has_critic:
        used.add("value")
    if method.module is seail and not spec.discrete:
        used.add("action_encoder")
    if method.module is seail:
        terms = representation.terms_in_use(config.repr, spec)
        used |= {"state_encoder", *(f"{term}_loss" for term in terms)}
    for name, part in components.given.items():
        if name not in used and not method.from_outside:
            raise InputError(
                f"With these settings, {config.method} on {spec.name} would not use your {name}."
            )
        if name.endswith("_loss"):
            _check_loss(name, part)
        elif name == "discriminator":
            _check_discriminator(components, config, spec, method)
        else:
            _check_module(name, part, spec)


def _check_loss(name: str, loss: Callable[..., Any]) -> None:
    count = 3 if name == "forward_loss" else 2
    value = _shape_of(name, lambda: loss(*[jnp.zeros(_ROWS)] * count))
    if getattr(value, "shape", None) != ():
        raise InputError(f"Your {name} must give one number for {count} [batch, features] arrays.")


def _check_discriminator(
    components: Components, config: Config, spec: EnvSpec, method: Entry
) -> None:
    """It gets states with actions or, from some recordings and methods, states alone."""
    state, action = _input_width("state_encoder", spec), spec.action_size
    if method.module is seail:
        state = config.repr.state_embedding_size
        action = action if spec.discrete else config.repr.action_embedding_size
        if components.state_encoder:
            state = _check_module("state_encoder", components.state_encoder, spec)
        if components.action_encoder:
            action = _check_module("action_encoder", components.action_encoder, spec)
    with contextlib.suppress(InputError):
        _check_module("discriminator", components.discriminator, spec, state)
        return
    _check_module("discriminator", components.discriminator, spec, state + action)


def _input_width(name: str, spec: EnvSpec) -> int:
    if name == "action_encoder":
        return spec.action_size
    groups = {"policy": spec.policy_columns, "value": spec.critic_columns}
    return len(groups.get(name, spec.discriminator_columns)) or spec.observation_size


def _check_module(name: str, module: Any, spec: EnvSpec, width: int = 0) -> int:
    """Returns the size of its output's last axis."""
    if not isinstance(module, nn.Module):
        raise InputError(
            f"Your {name} must be an instance of a flax.linen.Module. For Flax NNX, pass "
            "nnx.bridge.to_linen(YourClass, *arguments)."
        )
    inputs = (*_ROWS, width or _input_width(name, spec))

    def run() -> Any:
        key, blank = jax.random.key(0), jnp.zeros(inputs)
        runner: Any = OwnModule(module, name) if name in REGULARISED else module
        variables = runner.init(key, blank)
        if others := sorted(variables.keys() - {"params", name}):
            raise ValueError(f"it may only have params, not {others[0]}")
        for path, _ in jax.tree.leaves_with_path(variables.get(name, [()])[0]):
            if not path[-1].key.endswith(("/u", "/sigma")):
                raise ValueError("it may only have params and SpectralNorm's batch_stats")
        if name in REGULARISED:
            OwnModule(module, name, key).apply(variables, blank)
        return runner.apply(variables, blank)

    shape: Any = getattr(_shape_of(name, run), "shape", None)
    wanted: Any = [_ROWS, (*_ROWS, 1)]
    if name == "policy":
        wanted = [(*_ROWS, spec.action_size)]
    elif name.endswith("_encoder"):
        wanted = [(*_ROWS, shape[-1] if shape else "features")]
    if shape not in wanted:
        raise InputError(
            f"Your {name}, {name_of(module)}, must map an array of shape {inputs} to one of "
            f"shape {wanted[0]}, not {shape}."
        )
    return shape[-1]


def check_learner(
    learner: Learner, settings: Settings, spec: EnvSpec, network: PolicyNetwork
) -> None:
    """Traces a user's `init` and `update`, with the real-valued settings traced as in a job."""
    rollout = settings.fixed.rollout

    def run(settings: Settings) -> None:
        key, batch = jax.random.PRNGKey(0), blank_transitions(spec, rollout.length, rollout.envs)
        policy = network.init(key, batch.observation)
        context = LearnerContext(settings.config({}), spec, network, policy)
        state = jax.tree.map(jnp.asarray, learner.init(context, key))
        if any(jnp.issubdtype(x.dtype, jax.dtypes.prng_key) for x in jax.tree.leaves(state)):
            raise ValueError("its state may not hold a typed key. Each update gets a new key.")
        result = learner.update(context, state, key, batch, jnp.zeros(batch.terminated.shape))
        if not isinstance(result, tuple) or len(result) != 3:
            raise ValueError("`update` must return (policy, state, metrics).")
        next_policy, next_state, metrics = jax.tree.map(jnp.asarray, result)
        _require_same_shapes("policy", policy, next_policy)
        _require_same_shapes("state", state, next_state)
        if not isinstance(metrics, dict) or any(getattr(x, "ndim", 1) for x in metrics.values()):
            raise ValueError("the metrics of `update` must be a dict of scalars.")
        if taken := sorted(metrics.keys() & RUN_METRICS):
            raise ValueError(f"a run has its own metric {taken[0]!r}, so give yours another name.")

    with threefry():
        _shape_of(f"learner {settings.fixed.learner}", lambda: jax.eval_shape(run, settings))


def _require_same_shapes(name: str, given: Any, returned: Any) -> None:
    if len({jax.tree.structure(given), jax.tree.structure(returned)}) > 1:
        raise ValueError(f"`update` must return a {name} with the structure of the one it got.")
    leaves = zip(jax.tree.leaves_with_path(given), jax.tree.leaves(returned), strict=True)
    for (path, old), new in leaves:
        if (old.shape, old.dtype) != (new.shape, new.dtype):
            raise ValueError(
                f"`update` changes {name}{jax.tree_util.keystr(path)} from "
                f"{old.dtype}{list(old.shape)} to {new.dtype}{list(new.shape)}."
            )


def _shape_of(name: str, function: Callable[[], Any]) -> Any:
    try:
        return jax.eval_shape(function)
    except Exception as error:  # A user's code can fail in any way.
        reason = next(iter(str(error).splitlines()), type(error).__name__)
        raise InputError(f"Your {name} cannot be used: {reason}") from error


def checked_batch(spec: EnvSpec, batch: Transitions) -> Transitions:
    """`batch` as JAX arrays of the types that an update takes."""
    observation, action, following, terminated, truncated = map(jnp.asarray, batch)
    steps = observation.shape[:2]
    seen = (*steps, spec.observation_size)
    wanted = Transitions(seen, (*steps, *spec.action_shape), seen, steps, steps)
    for name, array, shape in zip(Transitions._fields, batch, wanted, strict=True):
        if jnp.shape(array) != shape:
            sizes = ", ".join(["time", "envs", *map(str, shape[2:])])
            raise InputError(f"A batch's {name} must be [{sizes}], not {list(jnp.shape(array))}.")
    return Transitions(
        observation.astype(jnp.float32),
        action if spec.discrete else action.astype(jnp.float32),
        following.astype(jnp.float32),
        terminated.astype(bool),
        truncated.astype(bool),
    )
