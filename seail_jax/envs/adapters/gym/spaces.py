"""Between Gymnasium's spaces and flat arrays."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Space, Tuple

from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec, ObservationPart

Keys = tuple[Any, ...]  # The way to one entry of nested Dict and Tuple spaces.


def describe(name: str, observations: Space, actions: Space, time_limit: int) -> EnvSpec:
    """The spec of an environment with these spaces."""
    parts = tuple(
        ObservationPart(_joined(keys), spaces.flatdim(leaf), *_choices_and_starts(leaf))
        for keys, leaf in _leaves(name, observations)
    )
    return EnvSpec(
        name,
        observation_size=sum(part.size for part in parts),
        observation_parts=() if isinstance(observations, Box | MultiBinary) else parts,
        max_episode_steps=time_limit,
        physics="gymnasium",
        **_action_fields(name, actions),
    )


def _leaves(name: str, space: Space, keys: Keys = ()) -> Iterator[tuple[Keys, Space]]:
    if isinstance(space, Dict | Tuple):
        entries = space.spaces.items() if isinstance(space, Dict) else enumerate(space.spaces)
        for key, inner in entries:
            yield from _leaves(name, inner, (*keys, key))
    elif isinstance(space, Box | Discrete | MultiBinary | MultiDiscrete):
        yield keys, space
    else:
        raise InputError(
            f"The space of {_observation(name, keys)} is {_kind(space)}. It must be a Box, "
            "Discrete, MultiDiscrete or MultiBinary from gymnasium.spaces, or a Dict or Tuple of "
            "them."
        )


def _choices_and_starts(space: Space) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if isinstance(space, Discrete):
        return (int(space.n),), (int(space.start),)
    if isinstance(space, MultiDiscrete):
        return tuple(space.nvec.ravel().tolist()), tuple(space.start.ravel().tolist())
    return (), ()


def _action_fields(name: str, space: Space) -> dict[str, Any]:
    if isinstance(space, Box):
        return {
            "action_size": space.low.size,
            "action_low": space.low.ravel(),
            "action_high": space.high.ravel(),
            "integer_actions": space.low.dtype.kind != "f",
        }
    choices, starts = _choices_and_starts(space)
    if isinstance(space, MultiBinary):
        choices = (2,) * spaces.flatdim(space)
    if not choices:
        raise InputError(
            f"{name}'s action space is {_kind(space)}. It must be a Box, Discrete, MultiDiscrete "
            "or MultiBinary from gymnasium.spaces; gymnasium.wrappers.TransformAction can map one "
            "of those to yours."
        )
    several = () if isinstance(space, Discrete) else choices
    return {"action_size": sum(choices), "action_choices": several, "action_starts": starts}


def observation_flattener(name: str, space: Space) -> Callable[[Any], np.ndarray]:
    """A function from an observation to a new float64 row, in the order of Gymnasium's `flatten`.

    Gymnasium's own function casts to the declared dtype, which would round values and lose NaN,
    and it does not notice a wrong shape.
    """
    readers = [_leaf_reader(name, keys, leaf) for keys, leaf in _leaves(name, space)]
    if len(readers) == 1:
        return readers[0]
    return lambda observation: np.concatenate([read(observation) for read in readers])


def _leaf_reader(name: str, keys: Keys, space: Space) -> Callable[[Any], np.ndarray]:
    what, shape = _observation(name, keys), space.shape or ()
    choices, starts = map(np.array, _choices_and_starts(space))

    def read(observation: Any) -> np.ndarray:
        try:
            for key in keys:
                observation = observation[key]
        except (LookupError, TypeError) as error:
            raise InputError(f"{what} is missing, but observation_space declares it.") from error
        values = _numbers(what, observation, shape)
        if not choices.size:
            return values
        if not np.isfinite(values).all():
            return np.full(choices.sum(), np.nan)
        if ((values < starts) | (values >= starts + choices)).any():
            raise InputError(f"{what} is {observation}, outside its space, {space}.")
        return np.asarray(spaces.flatten(space, values.astype(int).reshape(shape)), float)

    return read


def _numbers(what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A flat float64 copy of `value`, which may differ from `shape` only in harmless ways."""
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        array = _from_objects(what, value, shape)
    if array.shape != shape:
        found, declared = ([n for n in each if n != 1] for each in (array.shape, shape))
        one_is_flat = min(len(found), len(declared)) <= 1
        if array.size != np.prod(shape) or not (one_is_flat or found == declared):
            raise InputError(f"{what} has shape {array.shape}, but its space declares {shape}.")
    return array.ravel()


def _from_objects(what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        # A plain cast would read None as NaN.
        return np.vectorize(float, otypes=[float])(np.asarray(value, object))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be an array of numbers of shape {shape}, not this {type(value).__name__}."
        ) from error


def flatten_action(spec: EnvSpec, action: Any) -> np.ndarray:
    """An action in the environment's own form, as an array of shape `spec.action_shape`."""
    values = _numbers(f"An action for {spec.name}", action, spec.action_shape)
    values = values.reshape(spec.action_shape)
    if not (spec.discrete or spec.integer_actions):
        return values.astype(np.float32)
    if not (np.isfinite(values) & (values == np.rint(values))).all():
        raise InputError(f"An action for {spec.name} must be whole numbers, not {action}.")
    return values.astype(np.int32)


def unflatten_actions(space: Space, actions: np.ndarray) -> list[Any]:
    """Members of `space` that share no memory, one for each row of `actions`."""
    actions = np.asarray(actions).reshape(len(actions), *(space.shape or ()))
    if isinstance(space, Box):
        # A bound such as 0.1 lies outside a float64 Box once it has been a float32.
        actions = np.minimum(np.maximum(actions, space.low), space.high)
    actions = actions.astype(space.dtype)
    return list(actions) if isinstance(space, Discrete) else [np.array(row) for row in actions]


def _joined(keys: Keys) -> str:
    return "/".join(map(str, keys))


def _observation(name: str, keys: Keys) -> str:
    return f"{name}'s observation" + (f" {_joined(keys)!r}" if keys else "")


def _kind(space: Any) -> str:
    return "missing" if space is None else f"a {type(space).__module__}.{type(space).__name__}"
