"""Mapping a function over a job's members (seeds): on devices, in chunks, or on threads.

The function is passed to `jit` as a `Partial`: a pytree whose arrays are traced, and whose other
parts are static. So a later job with the same shapes reuses the compiled program.
"""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.tree_util import Partial

from seail_jax.core.batches import stack, take
from seail_jax.core.compiling import quick_options
from seail_jax.core.errors import InputError
from seail_jax.core.machine import usable_cores
from seail_jax.core.randomness import threefry
from seail_jax.core.trace_cache import traced_once


def prefers_threads(chunk_size: int) -> bool:
    """Whether to give each member a thread. On a CPU, `vmap` uses little more than one core."""
    return not chunk_size and jax.default_backend() == "cpu" and jax.local_device_count() == 1


def map_members(function: Callable[..., Any], chunk_size: int = 0) -> Callable[..., Any]:
    """The fastest map over members of a `function` that is mostly small matrix products."""
    return ThreadMap(function) if prefers_threads(chunk_size) else MemberMap(function, chunk_size)


@functools.cache
def member_program(donate: bool = False) -> Any:
    """`(function, *arguments) -> function(*arguments)`, jitted for one member on a CPU.

    With `donate`, the buffers of the first of `arguments` are reused for the results.
    """
    return jax.jit(_call, donate_argnums=(1,) * donate, compiler_options=quick_options())


class ThreadMap:
    """`jit(function)` for each member, on a thread for each core. Results are NumPy arrays."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = _as_pytree(function)

    def __call__(self, *arguments: Any) -> Any:
        arguments = jax.tree.map(np.asarray, arguments)
        members = [take(arguments, row) for row in range(len(jax.tree.leaves(arguments)[0]))]
        # Compiled here, because otherwise each thread would compile its own copy.
        function = traced_once(self._function, *members[0])
        run = member_program().lower(function, *members[0]).compile()
        with ThreadPoolExecutor(usable_cores()) as pool:
            return stack(pool.map(lambda one: jax.device_get(run(function, *one)), members))


class MemberMap:
    """`jit(vmap(function))` over members, sharded across the local devices.

    Results stay on the devices while all members fit there evenly. Otherwise they come back as
    NumPy arrays, so that a device holds one chunk at a time. A chunk that does not fit is tried
    again in halves. Keyword arguments are shared by all members.

    Args:
        donate: Reuse the first argument's buffers for the results. Pass NumPy arrays in the first
            call, so that they are still there for a retry after running out of memory.
    """

    def __init__(
        self, function: Callable[..., Any], chunk_size: int = 0, donate: bool = False
    ) -> None:
        self._function = _as_pytree(function)
        self._chunk_size = chunk_size
        self._program = _DONATING if donate else _KEEPING

    def __call__(self, *arguments: Any, **shared: Any) -> Any:
        members = len(jax.tree.leaves(arguments)[0])
        devices = jax.local_devices()[:members]
        mesh = Mesh(np.array(devices), ("members",))
        while True:
            # Chunks are equally large, so that one compiled program serves them all.
            chunks = math.ceil(members / len(devices) / (self._chunk_size or members))
            per_device = math.ceil(members / len(devices) / chunks)
            try:
                return self._run(mesh, members, per_device * len(devices), arguments, shared)
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                if per_device == 1:
                    raise InputError(
                        "One seed alone does not fit in the device's memory. "
                        "Lower --rollout.envs or --rollout.length."
                    ) from error
                self._chunk_size = math.ceil(per_device / 2)

    def program_on(self, mesh: Mesh, **shared: Any) -> Callable[..., Any]:
        """The sharded program that a call runs, as a function of the members' arrays."""
        return functools.partial(self._program, mesh, self._function, shared)

    def _run(self, mesh: Mesh, members: int, width: int, arguments: Any, shared: Any) -> Any:
        sharding = NamedSharding(mesh, PartitionSpec("members"))
        program = self.program_on(mesh, **shared)
        if width == members:
            # Waiting here makes a lack of memory an error of this call, and not of a later one.
            return jax.block_until_ready(program(*jax.device_put(arguments, sharding)))
        arguments, outputs = jax.device_get(arguments), []
        for first in range(0, members, width):
            # The last member is repeated to fill the last chunk, and its copies are dropped.
            rows = np.minimum(np.arange(first, first + width), members - 1)
            output = jax.device_get(program(*jax.device_put(take(arguments, rows), sharding)))
            outputs.append(take(output, slice(members - first)))
        return jax.tree.map(lambda *parts: np.concatenate(parts), *outputs)


def _as_pytree(function: Callable[..., Any]) -> Partial:
    return function if isinstance(function, Partial) else Partial(function)


def _call(function: Partial, *arguments: Any, **shared: Any) -> Any:
    with threefry():
        return function(*arguments, **shared)


def _sharded(mesh: Mesh, function: Partial, shared: Any, *arguments: Any) -> Any:
    def on_one_device(function: Partial, shared: Any, arguments: Any) -> Any:
        return jax.vmap(lambda member: _call(function, *member, **shared))(arguments)

    # Members never exchange data. With `shard_map`, not even a loop's condition makes one
    # device wait for another.
    split, whole = PartitionSpec("members"), PartitionSpec()
    return jax.shard_map(
        on_one_device, mesh=mesh, in_specs=(whole, whole, split), out_specs=split, check_vma=False
    )(function, shared, arguments)


_KEEPING = jax.jit(_sharded, static_argnums=0)
_DONATING = jax.jit(_sharded, static_argnums=0, donate_argnums=3)
