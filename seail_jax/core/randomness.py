"""Random keys that give the same numbers on every device, and draws that compile quickly."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from seail_jax.core.errors import InputError

# Each seed has an independent stream of keys for each of these.
STATE_STREAM, EPISODE_STREAM, EVALUATION_STREAM, SURVEY_STREAM = range(4)


def seed_keys(seeds: Sequence[int], stream: int, index: int = 0) -> np.ndarray:
    """An independent raw PRNG key for each seed, the same on every back end and device."""
    if min(seeds) < 0:
        raise InputError(f"A seed must be at least 0, not {min(seeds)}.")
    entropy = (np.random.SeedSequence([seed, stream, index]) for seed in seeds)
    return np.stack([sequence.generate_state(2) for sequence in entropy])


@contextlib.contextmanager
def threefry() -> Iterator[None]:
    """Reads raw keys as Threefry's, whatever `jax_default_prng_impl` is.

    Checkpoints hold such keys, and only they give a seed the same numbers alone as under `vmap`.
    """
    with jax.default_prng_impl("threefry2x32"):
        yield


def raw_key(key: Array) -> Array:
    """A raw Threefry key from a raw or typed key of any generator."""
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    words = jax.random.key_data(key) if typed else jnp.asarray(key)
    with threefry():
        raw = words[:2]
        for word in words[2:]:
            raw = jax.random.fold_in(raw, word)
    return raw


def draw(sampler: Callable[..., Array], key: Array, shape: tuple[int, ...]) -> Array:
    """`sampler(key, shape)`, drawn as one row.

    On CPU, XLA unrolls the whole generator along a short last axis, which takes seconds to
    compile for each draw. The barrier keeps it from moving the reshape back in.
    """
    return jax.lax.optimization_barrier(sampler(key, (math.prod(shape),))).reshape(shape)
