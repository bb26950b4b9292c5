"""The tasks on MJX, as pure functions that run on the accelerator."""

import contextlib
import io
from typing import NamedTuple

import jax
import jax.numpy as jnp

from seail_jax.envs.mjx_contacts import native_friction_directions
from seail_jax.envs.tasks import TASKS, TORSO, Readout

# MJX prints a notice on import when its optional Warp implementation is absent.
with contextlib.redirect_stdout(io.StringIO()):
    from mujoco import mjx

# Newton and line-search iterations for each model: the cheapest that keep parity with native
# MuJoCo. docs/backends.md has the measurements.
_FAST_SOLVER = {
    "ant.xml": (6, 6),
    "half_cheetah.xml": (4, 4),
    "hopper.xml": (2, 4),
    "inverted_pendulum.xml": (2, 4),
    "swimmer.xml": (2, 4),
    "walker2d.xml": (4, 4),
    "walker2d_v5.xml": (4, 4),
}


class MjxState(NamedTuple):
    """All that one step passes to the next. The rest of `mjx.Data` is recomputed."""

    qpos: jax.Array
    qvel: jax.Array
    qacc_warmstart: jax.Array
    position: jax.Array


class MjxEnv:
    """A `JaxEnv` over MJX."""

    def __init__(self, name: str, stock_solver: bool = False, draft: bool = False) -> None:
        self.identity: tuple[object, ...] = (name, stock_solver, draft)
        self._task = TASKS[name].drafted() if draft else TASKS[name]
        self.spec = self._task.spec(name)
        self._host_model = self._task.load_model()
        if not stock_solver:
            options = self._host_model.opt
            options.iterations, options.ls_iterations = _FAST_SOLVER[self._task.xml]
        # Kept on the host, they become constants of whichever device's program uses them.
        # MJX's default device would be one of process 0's, which other processes cannot reach.
        device = jax.local_devices()[0]
        self._model = jax.device_get(mjx.put_model(self._host_model, device, impl="jax"))
        self._blank = jax.device_get(mjx.make_data(self._host_model, device, impl="jax"))

    def reset(self, key: jax.Array) -> tuple[MjxState, jax.Array]:
        keys = iter(jax.random.split(key))
        qpos, qvel = self._task.draw_start(
            self._host_model,
            lambda size: jax.random.uniform(next(keys), (size,), minval=-1.0),
            lambda size: jax.random.normal(next(keys), (size,)),
        )
        start = self._task.at_start(self._host_model, qpos, qvel)
        state = MjxState(qpos, qvel, jnp.zeros_like(qvel), self._task.position(start))
        return state, self._task.observe(start)

    def step(
        self, state: MjxState, action: jax.Array
    ) -> tuple[MjxState, jax.Array, jax.Array, jax.Array]:
        # Accelerators multiply in reduced precision by default, which upsets the contact solver.
        with jax.default_matmul_precision("highest"):
            (qpos, qvel, warmstart), readouts = jax.lax.scan(
                lambda carry, _: self._substep(*carry, action),
                (state.qpos, state.qvel, state.qacc_warmstart),
                length=self._task.frame_skip,
            )
        readout = jax.tree.map(lambda substeps: substeps[-1], readouts)
        reward, terminated = self._task.outcome(self._host_model, state.position, action, readout)
        state = MjxState(qpos, qvel, warmstart, self._task.position(readout))
        return state, self._task.observe(readout), reward, terminated

    def _substep(
        self, qpos: jax.Array, qvel: jax.Array, warmstart: jax.Array, action: jax.Array
    ) -> tuple[tuple[jax.Array, jax.Array, jax.Array], Readout]:
        model, blank = jax.tree.map(jnp.asarray, (self._model, self._blank))
        data = blank.replace(qpos=qpos, qvel=qvel, qacc_warmstart=warmstart, ctrl=action)
        with native_friction_directions():
            data = mjx.step(model, data)
        forces = None
        if self._task.uses_contact_forces:
            forces = mjx.rne_postconstraint(model, data)._impl.cfrc_ext[1:].ravel()
        readout = Readout(data.qpos, data.qvel, data.xpos[TORSO, 0], forces)
        return (data.qpos, data.qvel, data.qacc_warmstart), readout
