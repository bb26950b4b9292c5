"""Checking a user's networks, losses and transitions by their shapes, before anything compiles."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from seail_jax.config.runs import Config
from seail_jax.core.batches import Transitions
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.methods import representation, seail, vail
from seail_jax.methods.components import Components, name_of
from seail_jax.methods.interface import RewardMethod
from seail_jax.methods.registry import Entry

_ROWS = (3, 5)  # Leading axes that no layer's size is likely to be mistaken for.


def check_components(components: Components, config: Config, spec: EnvSpec, method: Entry) -> None:
    if not isinstance(components, Components):
        raise InputError("`components` must be a `seail_jax.Components`.")
    used = {"policy"}
    if isinstance(method.module, RewardMethod) and method.module is not vail:
        used.add("discriminator")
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
        else:
            _check_module(name, part, spec)


def _check_loss(name: str, loss: Callable[..., Any]) -> None:
    count = 3 if name == "forward_loss" else 2
    value = _shape_of(name, lambda: loss(*[jnp.zeros(_ROWS)] * count))
    if getattr(value, "shape", None) != ():
        raise InputError(f"Your {name} must give one number for {count} [batch, features] arrays.")


def _check_module(name: str, module: Any, spec: EnvSpec) -> None:
    if not isinstance(module, nn.Module):
        raise InputError(f"Your {name} must be an instance of a flax.linen.Module.")
    columns = spec.policy_columns if name == "policy" else spec.discriminator_columns
    inputs = (*_ROWS, len(columns) or spec.observation_size)

    def run() -> Any:
        variables = module.init(jax.random.key(0), jnp.zeros(inputs))
        if others := sorted(variables.keys() - {"params"}):
            raise ValueError(f"it may only have params, not {others[0]}")
        return module.apply(variables, jnp.zeros(inputs))

    shape = getattr(_shape_of(name, run), "shape", None)
    wanted: Any = {
        "policy": [(*_ROWS, spec.action_size)],
        "state_encoder": [(*_ROWS, shape[-1] if shape else "features")],
        "discriminator": [_ROWS, (*_ROWS, 1)],
    }[name]
    if shape not in wanted:
        raise InputError(
            f"Your {name}, {name_of(module)}, must map an array of shape {inputs} to one of "
            f"shape {wanted[0]}, not {shape}."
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
