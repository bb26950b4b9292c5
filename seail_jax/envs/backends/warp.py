"""The tasks on MJX's Warp implementation."""

import copy
import dataclasses
import importlib.util
from typing import Self

import jax

from seail_jax.config.groups import SimulatorConfig
from seail_jax.core.errors import InputError
from seail_jax.envs.backends.mjx import MjxEnv, mjx
from seail_jax.envs.tasks.base import Task


class WarpEnv(MjxEnv):
    """A `JaxEnv` whose physics run as Warp kernels, with the model's own solver settings."""

    def __init__(
        self, name: str, options: SimulatorConfig | None = None, task: Task | None = None
    ) -> None:
        if importlib.util.find_spec("warp") is None:
            raise InputError("MJX's Warp implementation needs the warp-lang package.")
        if jax.default_backend() == "tpu":
            raise InputError("Warp runs on NVIDIA GPUs and on CPUs, not on TPUs.")
        options = dataclasses.replace(options or SimulatorConfig(), mjx_stock_solver=True)
        super().__init__(name, options, task)
        self.identity += ("warp",)
        if {"cfrc_ext", "cinert"} & set(self.task.reads):
            raise InputError(
                f"{name} observes contact forces or inertias, which need MJX's JAX implementation."
            )
        # The JAX implementation lays out every contact that can occur, which bounds Warp's needs.
        self._most_contacts = max(1, int(self._blank._impl.ncon))
        self._most_constraints = max(1, int(self._blank._impl.nefc))
        model = mjx.put_model(self._host_model, jax.local_devices()[0], impl="warp")
        self._model = jax.device_get(model)
        self._blank = self._blank_for(1)

    def sized_for(self, simulations: int) -> Self:
        """Warp keeps the contacts of all simulations in one buffer, so it must know how many."""
        sized = copy.copy(self)
        sized.identity += (simulations,)
        sized._blank = self._blank_for(simulations)
        return sized

    def _blank_for(self, simulations: int) -> mjx.Data:
        blank = mjx.make_data(
            self._host_model,
            jax.local_devices()[0],
            impl="warp",
            naconmax=simulations * self._most_contacts,
            njmax=self._most_constraints,
        )
        return jax.device_get(blank)
