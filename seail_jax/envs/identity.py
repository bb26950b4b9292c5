"""When two JAX environments are the same program, so that the second need not be compiled."""

import hashlib
from collections.abc import Hashable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from seail_jax.core.randomness import threefry
from seail_jax.envs.checks import abstract_action
from seail_jax.envs.protocols import JaxEnv


def identity_of(env: JaxEnv) -> Hashable:
    """A built-in simulator names its own. A user's is known by the operations that it traces.

    The object itself would not do: its attributes may have changed since the last job.
    """
    if type(env).__module__.startswith("seail_jax.") and hasattr(env, "identity"):
        return env.identity
    with threefry():
        key = jax.ShapeDtypeStruct((2,), jnp.uint32)
        # The lambdas are new each time, or JAX would remember the trace of a changed object.
        reset, (state, _) = jax.make_jaxpr(lambda key: env.reset(key), return_shape=True)(key)
        action = abstract_action(env.spec)
        step = jax.make_jaxpr(lambda state, action: env.step(state, action))(state, action)
    digest = hashlib.sha256(f"{reset}{step}".encode())
    for constant in _constants([reset, step]):
        if jnp.issubdtype(getattr(constant, "dtype", float), jax.dtypes.prng_key):
            constant = jax.random.key_data(constant)
        digest.update(np.asarray(constant).tobytes())
    return env.spec, jax.tree.structure(state), digest.hexdigest()


def _constants(part: Any) -> Iterator[Any]:
    """The values inside programs and their subprograms, which their text leaves out or rounds."""
    if isinstance(part, list | tuple):
        for item in part:
            yield from _constants(item)
    elif isinstance(part, Literal):
        yield part.val
    elif hasattr(part, "eqns"):
        yield from getattr(part, "consts", ())
        yield from _constants(getattr(part, "jaxpr", part).outvars)
        for equation in part.eqns:
            yield from _constants([*equation.invars, *equation.params.values()])
