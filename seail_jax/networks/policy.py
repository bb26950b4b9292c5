"""A self-contained trained policy: the network, its weights and the task's units."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from seail_jax.core.columns import select
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec, narrowed, one_hot
from seail_jax.core.static import Static
from seail_jax.networks.mlp import Params
from seail_jax.networks.policy_network import PolicyNetwork
from seail_jax.networks.units import ActionScale, Normalizer, as_applied, to_task_units


class Actor(NamedTuple):
    """The arrays that a policy needs to act. `action_scale` defaults to that of the bounds."""

    params: Params
    normalizer: Normalizer
    action_scale: ActionScale | None = None


def act(
    spec: EnvSpec, network: PolicyNetwork, actor: Actor, observation: Any, noise: Any = None
) -> Any:
    """From raw observations to actions in the task's units, not yet clipped.

    This is the policy's only forward pass. It computes in the library of its arrays: JAX, NumPy,
    or the values of an ONNX graph. Without `noise` it gives the deterministic action.
    """
    distribution = network.distribution(actor.params, actor.normalizer(observation))
    if spec.discrete:  # The largest of the logits plus Gumbel noise is a sample.
        output = distribution.logits if noise is None else distribution.logits + noise
    else:
        output = distribution.mode if noise is None else distribution.sample(noise)
    return to_task_units(spec, actor.action_scale, output)


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class Policy:
    """Call it with raw observations to get deterministic actions within bounds.

    It is a pytree: it passes through `jit`, and policies of one shape stack for `vmap`.

    Attributes:
        spec: The environment that it was trained in.
        steps: The environment steps that it was trained for.
    """

    spec: EnvSpec
    steps: int
    network: PolicyNetwork = dataclasses.field(repr=False)
    actor: Actor = dataclasses.field(repr=False)

    def __call__(self, observation: Any) -> Any:
        """`[..., observation_size]` to `[..., action_size]`, or to `[...]` for discrete actions.

        A JAX array in gives a JAX array out, also under `jit`. Anything else gives NumPy. Dict
        and Tuple observations may also be passed as the environment gives them. If the policy sees
        only `spec.policy_columns`, those columns alone may be passed.
        """
        observation = _joined(self.spec, observation)
        on_device = isinstance(observation, jax.Array)
        array: Any = observation if on_device else np.asarray(observation, np.float32)
        if self.network.columns and array.shape[-1:] == (len(self.network.columns),):
            return on_own_columns(self)(array)
        if array.shape[-1:] != (self.spec.observation_size,):
            raise InputError(
                f"This {self.spec.name} policy takes observations {self.spec.observation_size} "
                f"wide, but got shape {array.shape}."
            )
        action = _likeliest_action(Static((self.spec, self.network)), self.actor, array)
        if on_device or isinstance(action, jax.core.Tracer):
            return as_applied(self.spec, action)
        return as_applied(self.spec, np.array(action))[()]  # One discrete action is a scalar.

    def tree_flatten(self) -> tuple[tuple[Any, Actor], Static]:
        return (self.steps, self.actor), Static((self.spec, self.network))

    @classmethod
    def tree_unflatten(cls, shape: Static, children: tuple[Any, Actor]) -> "Policy":
        (spec, network), (steps, actor) = shape.value, children
        return cls(spec, steps, network, actor)


def on_own_columns(policy: Policy) -> Policy:
    """The same policy, for observations that hold only the columns that it sees."""
    columns, normalizer = policy.network.columns, policy.actor.normalizer
    mean, scale = (select(values, columns) for values in (normalizer.mean, normalizer.scale))
    actor = policy.actor._replace(normalizer=normalizer._replace(mean=mean, scale=scale))
    network = policy.network.clone(columns=())
    return Policy(narrowed(policy.spec, columns), policy.steps, network, actor)


@jax.jit
def _likeliest_action(shape: Static, actor: Actor, observation: Any) -> Array:
    spec, network = shape.value
    # An accelerator's default precision would not match the ONNX export.
    with jax.default_matmul_precision("highest"):
        return act(spec, network, actor, observation)


def _joined(spec: EnvSpec, observation: Any) -> Any:
    """One Dict, Tuple or Discrete observation as its columns. Flat ones pass unchanged."""
    parts = spec.observation_parts
    if not parts or not (isinstance(observation, Mapping | tuple) or np.ndim(observation) == 0):
        return observation
    columns = []
    for name, _, choices, starts in parts:
        values = np.ravel(_entry(spec, observation, name))
        columns.append(one_hot(values, choices, starts) if choices else values)
    return np.concatenate(columns)


def _entry(spec: EnvSpec, observation: Any, name: str) -> Any:
    if not name:
        return observation
    try:
        if isinstance(observation, Mapping) and name in observation:  # A key may hold a slash.
            return observation[name]
        key, _, rest = name.partition("/")
        inner = observation[key if isinstance(observation, Mapping) else int(key)]
    except (LookupError, TypeError, ValueError):
        raise InputError(f"This {spec.name} policy needs {name!r} in its observation.") from None
    return _entry(spec, inner, rest)
