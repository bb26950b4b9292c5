"""Spreading a job's members over one process's devices, in chunks where memory is short."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from seail_jax.core.batches import take
from seail_jax.core.compiling import Options, quick_options
from seail_jax.core.errors import InputError
from seail_jax.core.machine import usable_cores


def map_updates(function: Callable[..., Any], chunk_size: int = 0) -> Callable[..., Any]:
    """The fastest map over members of a `function` that is mostly small matrix products."""
    if chunk_size or jax.default_backend() != "cpu" or jax.local_device_count() > 1:
        return MemberMap(function, chunk_size)
    return ThreadMap(function)


class ThreadMap:
    """`jit(function)` for each member, on a thread for each core. Results are NumPy arrays.

    XLA runs a vmapped update on little more than one core, and out of that core's cache.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._program = jax.jit(function, compiler_options=quick_options())
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        arguments = jax.tree.map(np.asarray, arguments)
        members = [take(arguments, row) for row in range(len(jax.tree.leaves(arguments)[0]))]
        # Left to the threads, each would compile its own copy.
        run = self._compiled = self._compiled or self._program.lower(*members[0]).compile()
        with ThreadPoolExecutor(usable_cores()) as pool:
            outputs = pool.map(lambda member: jax.tree.map(np.asarray, run(*member)), members)
            return jax.tree.map(lambda *parts: np.stack(parts), *outputs)


class MemberMap:
    """`jit(vmap(function))` over members, sharded across the local devices.

    Results stay on the devices while all members fit there evenly. Otherwise they come back as
    NumPy arrays, so that a device holds one chunk at a time. A chunk that does not fit is tried
    again in halves. Keyword arguments are shared by all members.
    """

    def __init__(
        self, function: Callable[..., Any], chunk_size: int = 0, options: Options | None = None
    ) -> None:
        self._function = function
        self._chunk_size = chunk_size
        self._program = jax.jit(self._sharded, static_argnums=0, compiler_options=options)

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

    def _run(self, mesh: Mesh, members: int, width: int, arguments: Any, shared: Any) -> Any:
        sharding = NamedSharding(mesh, PartitionSpec("members"))
        if width == members:
            # Waiting here makes a lack of memory an error of this call, and not of a later one.
            placed = jax.device_put(arguments, sharding)
            return jax.block_until_ready(self._program(mesh, placed, shared))
        arguments, outputs = jax.device_get(arguments), []
        for first in range(0, members, width):
            # The last member is repeated to fill the last chunk, and its copies are dropped.
            rows = np.minimum(np.arange(first, first + width), members - 1)
            chunk = jax.device_put(take(arguments, rows), sharding)
            output = jax.device_get(self._program(mesh, chunk, shared))
            outputs.append(take(output, slice(members - first)))
        return jax.tree.map(lambda *parts: np.concatenate(parts), *outputs)

    def _sharded(self, mesh: Mesh, arguments: Any, shared: Any) -> Any:
        def on_one_device(arguments: Any, shared: Any) -> Any:
            return jax.vmap(lambda member: self._function(*member, **shared))(arguments)

        # Members never exchange data. With `shard_map`, not even a loop's condition makes one
        # device wait for another.
        split, whole = PartitionSpec("members"), PartitionSpec()
        return jax.shard_map(
            on_one_device, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
        )(arguments, shared)
