"""Checks that run before anything compiles: of a user's JAX environment, and of stored spaces."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.envs.protocols import JaxEnv
from seail_jax.envs.user_errors import summarise

_RESULTS = {
    "reset": ("state", "observation"),
    "step": ("state", "observation", "reward", "terminated"),
}
_NOT_TRACEABLE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)

# A few units in the last place of a float32.
_BOUND_TOLERANCE = 1e-6


def check_jax_env(env: JaxEnv) -> None:
    """Raises an `InputError` unless `env` follows `JaxEnv`. Traces it, and runs nothing."""
    spec = env.spec
    action, width = abstract_action(spec), (spec.observation_size,)

    start, observation = _trace(env, "reset", jax.eval_shape(lambda: jax.random.key(0)))
    _require_shape(f"{spec.name}.reset", "an observation", observation, width)
    state, observation, reward, terminated, *measured = _trace(env, "step", start, action)
    for name in spec.measure_names if measured else ():
        value = measured[0].get(name) if isinstance(measured[0], Mapping) else None
        _require_shape(f"{spec.name}.step", f"a measure {name!r}", value, ())
    _require_shape(f"{spec.name}.step", "an observation", observation, width)
    _require_shape(f"{spec.name}.step", "a reward", reward, ())
    _require_shape(f"{spec.name}.step", "a `terminated` flag", terminated, ())
    _require_same_state(spec.name, start, state)


def abstract_action(spec: EnvSpec) -> jax.ShapeDtypeStruct:
    """The shape and dtype of the actions that `step` gets."""
    whole = spec.discrete or spec.integer_actions
    return jax.ShapeDtypeStruct(spec.action_shape, jnp.int32 if whole else jnp.float32)


def _trace(env: JaxEnv, method: str, *arguments: Any) -> Any:
    where, names = f"{env.spec.name}.{method}", _RESULTS[method]
    wanted = f"({', '.join(names)})"
    function: Callable[..., Any] | None = getattr(env, method, None)
    if not callable(function):
        raise InputError(f"{env.spec.name} needs a `{method}` method that returns {wanted}.")
    try:
        # JAX remembers traces by function. A new one sees the environment as it is now.
        results = jax.eval_shape(lambda *inputs: function(*inputs), *arguments)
    except _NOT_TRACEABLE as error:
        raise InputError(
            f"JAX cannot trace {where}: {summarise(error)}. Use jax.numpy in place of NumPy, and "
            "jnp.where in place of `if`, or else write it as a gymnasium.Env."
        ) from error
    except Exception as error:
        takes = "a random key" if method == "reset" else "a state and an action"
        raise InputError(
            f"{where} raised {summarise(error)}. It must take {takes}, and return {wanted}, "
            "all made of arrays."
        ) from error
    count = len(results) if isinstance(results, tuple | list) else 1
    has_measures = method == "step" and env.spec.measures and count == len(names) + 1
    if count != len(names) and not has_measures:
        raise InputError(f"{where} must return {len(names)} results, {wanted}, not {count}.")
    return results


def _require_shape(where: str, what: str, value: Any, shape: tuple[int, ...]) -> None:
    is_array = isinstance(value, jax.ShapeDtypeStruct)
    if not is_array or value.shape != shape:
        found = f"shape {value.shape}" if is_array else f"a {type(value).__name__}"
        wanted = f"an array of shape {shape}, as its spec says" if shape else "a scalar"
        raise InputError(f"{where} must return {what} that is {wanted}, but returns {found}.")


def _require_same_state(name: str, start: Any, stepped: Any) -> None:
    rule = f"{name}'s state must keep its structure, shapes and dtypes from reset to step"
    structures: list[Any] = [jax.tree.structure(state) for state in (start, stepped)]
    if structures[0] != structures[1]:
        raise InputError(f"{rule}, but {structures[0]} becomes {structures[1]}.")
    leaves = zip(jax.tree.leaves_with_path(start), jax.tree.leaves(stepped), strict=True)
    for (path, before), after in leaves:
        if before.shape != after.shape or not _can_hold(before, after):
            raise InputError(
                f"{rule}, but state{jax.tree_util.keystr(path)} goes from "
                f"{before.dtype}{list(before.shape)} to {after.dtype}{list(after.shape)}."
            )


def _can_hold(before: Any, after: Any) -> bool:
    """Whether `lax.scan` accepts both dtypes. It promotes Python numbers and narrower dtypes."""
    if before.dtype == after.dtype:
        return True
    if any(jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key) for leaf in (before, after)):
        return False
    return before.weak_type or jax.eval_shape(jnp.add, before, after).dtype == before.dtype


def require_same_spaces(stored: EnvSpec, live: EnvSpec, source: str | Path) -> None:
    """Raises an `InputError` if the policy in `source` does not fit the spaces of `live`."""
    changes = [*_observation_changes(stored, live), *_action_changes(stored, live)]
    if changes:
        raise InputError(
            f"{source} was trained with other spaces than {live.name} has now: "
            f"{'; '.join(changes)}. Use the environment as it was, or train again."
        )


def _observation_changes(stored: EnvSpec, live: EnvSpec) -> Iterator[str]:
    if stored.observation_size != live.observation_size:
        yield f"observations were {stored.observation_size} wide and are {live.observation_size}"
    elif stored.observation_names and not stored.observation_parts and live.observation_names:
        # A renamed column may still mean the same, but one that has moved does not.
        for index, name in enumerate(stored.observation_names):
            if name != live.observation_names[index] and name in live.observation_names:
                yield f"{name} was column {index} and is {live.observation_names.index(name)}"
                break
    if not stored.observation_parts:
        return
    was, now = ([part.name for part in spec.observation_parts] for spec in (stored, live))
    if was != now:
        what = "order of the observation's parts was"
        if sorted(was) != sorted(now):
            what = "observation's parts were"
        yield f"the {what} {was}, now {now or 'one flat array'}"
        return
    for before, after in zip(stored.observation_parts, live.observation_parts, strict=True):
        for field in ("size", "choices", "starts"):
            if getattr(before, field) != getattr(after, field):
                part = f"observation part {before.name!r}" if before.name else "the observation"
                yield f"{part} had {field} {getattr(before, field)}, now {getattr(after, field)}"
                break


def _action_changes(stored: EnvSpec, live: EnvSpec) -> Iterator[str]:
    if _action_kind(stored) != _action_kind(live):
        yield f"actions were {_action_kind(stored)} and are {_action_kind(live)}"
    elif stored.starts != live.starts:
        yield f"action choices started at {list(stored.starts)} and start at {list(live.starts)}"
    elif not stored.discrete:
        yield from _bound_changes(stored, live)
        if stored.integer_actions and not live.integer_actions:
            yield "actions were integers and are real numbers"
        elif live.integer_actions and not (stored.integer_actions or _may_hide_integers(stored)):
            yield "actions were real numbers and are integers"


def _action_kind(spec: EnvSpec) -> str:
    if spec.action_choices:
        return f"choices among {list(spec.action_choices)} values"
    if spec.discrete:
        return f"one choice among {spec.action_size} values"
    return f"{spec.action_size} wide"


def _bound_changes(stored: EnvSpec, live: EnvSpec) -> Iterator[str]:
    was, now = (np.transpose([spec.action_low, spec.action_high]) for spec in (stored, live))
    changed = np.flatnonzero(~np.isclose(was, now, rtol=_BOUND_TOLERANCE, atol=0).all(axis=1))
    if changed.size:
        before, after = ("[{:.7g}, {:.7g}]".format(*bounds[changed[0]]) for bounds in (was, now))
        others = f", and those of {changed.size - 1} more changed" if changed.size > 1 else ""
        yield f"the bounds of action {changed[0]} were {before} and are {after}{others}"


def _may_hide_integers(stored: EnvSpec) -> bool:
    """Whether it may be from version 0.1, which stored an integer Box as an ordinary one."""
    return stored.physics == "gymnasium" and not stored.observation_parts
