"""The tasks on MJX's Warp implementation."""

import copy
import dataclasses
import importlib.util
import os
import warnings
from typing import Self

import jax
import jax.numpy as jnp
import mujoco
import numpy as np

from seail_jax.config.groups import SimulatorConfig
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.quiet import quiet_mujoco
from seail_jax.envs.backends.mjx import MjxEnv, in_jax, mjx
from seail_jax.envs.tasks.base import Task

_MEASURED_EPISODES, _MEASURED_STEPS = 8, 100
_MARGIN, _FEWEST_CONTACTS, _FEWEST_ROWS = 2, 16, 32


class WarpEnv(MjxEnv):
    """A `JaxEnv` whose physics run as Warp kernels, with the model's own solver settings.

    Warp drops the contacts that its buffers have no room for. Such a step counts as a blow-up.
    """

    def __init__(
        self, name: str, options: SimulatorConfig | None = None, task: Task | None = None
    ) -> None:
        if importlib.util.find_spec("warp") is None:
            raise InputError("MJX's Warp implementation needs the warp-lang package.")
        if jax.default_backend() == "tpu":
            raise InputError("Warp runs on NVIDIA GPUs and on CPUs, not on TPUs.")
        preallocates = os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE", "").lower()
        if jax.default_backend() == "gpu" and preallocates not in ("false", "0"):
            message = (
                "JAX has reserved most of the GPU's memory, and Warp cannot use that. Set "
                "XLA_PYTHON_CLIENT_PREALLOCATE=false before Python starts."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        options = dataclasses.replace(options or SimulatorConfig(), mjx_stock_solver=True)
        super().__init__(name, options, task)

    def _load(self, options: SimulatorConfig) -> None:
        from warp import JaxCallableGraphMode

        if {"cfrc_ext", "cinert"} & set(self.task.reads):
            raise InputError(
                f"{self.spec.name} observes contact forces or inertias, which need MJX's JAX "
                "implementation."
            )
        contacts, rows = buffer_sizes(self.task, self._host_model)
        self._contacts = options.warp_contacts or contacts
        self._rows = options.warp_constraints or rows
        self.identity += ("warp", self._contacts, self._rows, options.warp_graph)
        mode = getattr(JaxCallableGraphMode, options.warp_graph.upper(), None)
        model = mjx.put_model(self._host_model, jax.local_devices()[0], "warp", graph_mode=mode)
        self._model, self._blank = jax.device_get(model), self._blank_for(1)
        if self.task.reads:  # Starts need only kinematics, for which no contact can be refused.
            without_contacts = copy.copy(self._host_model)
            without_contacts.geom_contype[:] = without_contacts.geom_conaffinity[:] = 0
            without_contacts.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
            self._for_starts = in_jax(without_contacts)

    @property
    def blow_up_advice(self) -> str:
        """What to try if steps blow up."""
        return (
            f"Warp's buffers may have overflowed. Raise --simulator.warp-contacts from "
            f"{self._contacts}, and --simulator.warp-constraints from {self._rows}."
        )

    def sized_for(self, simulations: int) -> Self:
        """Warp keeps the contacts of all simulations in one buffer, so it must know how many."""
        sized = copy.copy(self)
        sized.identity += (simulations,)
        sized._blank = self._blank_for(simulations)
        return sized

    def _blank_for(self, simulations: int) -> mjx.Data:
        sizes = {"naconmax": simulations * self._contacts, "njmax": self._rows}
        blank = mjx.make_data(self._host_model, jax.local_devices()[0], "warp", **sizes)
        return jax.device_get(blank)

    def _integrate(self, model: mjx.Model, data: mjx.Data) -> mjx.Data:
        data = mjx.step(model, data)
        used = data._impl
        contacts = jnp.maximum(used.nacon, used.ncollision).max()
        overflowed = (contacts > used.naconmax) | (used.nefc.max() > used.njmax)
        return data.replace(qvel=jnp.where(overflowed, jnp.nan, data.qvel))


def buffer_sizes(task: Task, model: mujoco.MjModel) -> tuple[int, int]:
    """Contacts and constraint rows: twice the most that random controls cause on native MuJoCo."""
    rng, data, most = np.random.default_rng(0), mujoco.MjData(model), np.zeros(2, int)
    has_range = np.ptp(model.actuator_ctrlrange, axis=1, keepdims=True) > 0
    low, high = np.where(has_range, model.actuator_ctrlrange, [-1, 1]).T
    with quiet_mujoco():
        for _ in range(_MEASURED_EPISODES):
            mujoco.mj_resetData(model, data)
            data.qpos = task.rest(model)[0]
            for _ in range(_MEASURED_STEPS):
                data.ctrl = rng.uniform(low, high)
                mujoco.mj_step(model, data, task.frame_skip)
                most = np.maximum(most, (data.ncon, data.nefc))
    contacts, rows = np.maximum(_MARGIN * most, (_FEWEST_CONTACTS, _FEWEST_ROWS)).tolist()
    return contacts, rows
