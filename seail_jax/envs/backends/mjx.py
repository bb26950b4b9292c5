"""The tasks on MJX, as pure functions that run on the accelerator."""

import contextlib
import functools
import io
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import mujoco

from seail_jax.config.groups import SimulatorConfig
from seail_jax.core.batches import take
from seail_jax.core.errors import InputError
from seail_jax.envs.backends.mjx_contacts import native_friction_directions
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import Control, Readout, Sampler, Start, Task

# MJX prints a notice on import when its optional Warp implementation is absent.
with contextlib.redirect_stdout(io.StringIO()):
    from mujoco import mjx

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class UnsupportedModelError(InputError):
    """The model uses something that MJX lacks."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(
            f"MJX cannot run {name}: {reason}. Use --backend mujoco, or try "
            "--simulator.draft-contacts if the cause is a contact."
        )
        self.reason = reason


class MjxState(NamedTuple):
    """All that one step passes to the next. The rest of `mjx.Data` is recomputed."""

    qpos: jax.Array
    qvel: jax.Array
    qacc_warmstart: jax.Array
    position: jax.Array
    task_state: dict[str, jax.Array]
    act: jax.Array | None = None


def _in_full_precision(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A GPU multiplies in TF32 by default, which upsets the solver and a task's own kinematics."""

    @functools.wraps(method)
    def precise(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        with jax.default_matmul_precision("highest"):
            return method(*arguments, **named)

    return precise


class MjxEnv:
    """A `JaxEnv` over MJX, for `task` or the built-in one `name`."""

    def __init__(
        self, name: str, options: SimulatorConfig | None = None, task: Task | None = None
    ) -> None:
        task, options = task or TASKS[name], options or SimulatorConfig()
        self.task = task.drafted() if options.draft else task
        self.spec = self.task.spec(name)
        self._host_model = self.task.load_model()
        solver = self._host_model.opt
        if solver.solver == mujoco.mjtSolver.mjSOL_PGS:  # MJX lacks it. Both seek one optimum.
            solver.solver = mujoco.mjtSolver.mjSOL_NEWTON
        if task.fast_solver and not options.mjx_stock_solver:
            solver.iterations, solver.ls_iterations = task.fast_solver
        solver.iterations = options.mjx_iterations or solver.iterations
        solver.ls_iterations = options.mjx_line_search_iterations or solver.ls_iterations
        self.identity: tuple[object, ...] = (
            name,
            self.task,
            solver.iterations,
            solver.ls_iterations,
        )
        try:
            if self._host_model.nhistory or self._host_model.nplugin:
                raise NotImplementedError("it has delays or plugins")
            self._load(options)
        except NotImplementedError as error:
            raise UnsupportedModelError(name, str(error).rstrip(".")) from error

    def _load(self, options: SimulatorConfig) -> None:
        self._for_starts = self._model, self._blank = in_jax(self._host_model)

    @property
    def constraint_rows(self) -> int:
        """How many the solver works on at every step, whether or not they are active."""
        return int(self._blank._impl.nefc)

    @_in_full_precision
    def reset(self, key: jax.Array) -> tuple[MjxState, jax.Array]:
        return self._start(self.task.draw_start(self._host_model, *_samplers(key)))

    @_in_full_precision
    def draw_restart(self, ended: MjxState, key: jax.Array) -> tuple[MjxState, jax.Array]:
        last = Readout(ended.qpos, ended.qvel, {}, ended.task_state)
        return self._start(self.task.draw_restart(self._host_model, *_samplers(key), last))

    @_in_full_precision
    def place(self, state: jax.Array) -> tuple[MjxState, jax.Array]:
        """`reset` to a physics state: `qpos` followed by `qvel`."""
        first, nq = self.task.first_task_state(self._host_model), self._host_model.nq
        return self._start(Start(state[:nq], state[nq:], first))

    @_in_full_precision
    def step(self, state: MjxState, action: jax.Array) -> tuple[Any, ...]:
        task, model = self.task, self._host_model
        before = Readout(state.qpos, state.qvel, {}, state.task_state)
        control = task.control(model, before, action)
        state = state._replace(qvel=control.qvel, task_state=dict(control.task_state))
        state, substeps = jax.lax.scan(
            lambda state, _: self._substep(state, control), state, length=task.frame_skip
        )
        readout = Readout(state.qpos, state.qvel, take(substeps, -1), state.task_state)
        position, stood = task.position(model, readout), task.stands(readout)
        progress = position - state.position
        reward = task.reward(model, progress, action, stood, *task.reward_inputs(readout))
        results = state._replace(position=position), task.observe(readout), reward, ~stood
        return (*results, task.measure(model, readout, progress)) if self.spec.measures else results

    def _start(self, begin: Start) -> tuple[MjxState, jax.Array]:
        task = self.task
        qpos, qvel, task_state = jax.tree.map(jnp.asarray, (*begin[:2], dict(begin.task_state)))
        start = Readout(qpos, qvel, {}, task_state)
        if task.reads:
            model, data = jax.tree.map(jnp.asarray, self._for_starts)
            data = mjx.kinematics(model, data.replace(qpos=qpos, qvel=qvel))
            data = mjx.com_vel(model, mjx.com_pos(model, data))
            start = start._replace(derived=self._derived(data))
        act = jnp.asarray(task.rest(self._host_model)[2]) if self._host_model.na else None
        position = task.position(self._host_model, start)
        state = MjxState(qpos, qvel, jnp.zeros_like(qvel), position, task_state, act)
        return state, task.observe(start)

    def _substep(self, state: MjxState, control: Control) -> tuple[MjxState, dict[str, Any]]:
        model, blank = jax.tree.map(jnp.asarray, (self._model, self._blank))
        model = model.replace(**self.task.varied(self._host_model, state.task_state))
        names = ["qpos", "qvel", "qacc_warmstart", *["act"] * (state.act is not None)]
        data = blank.replace(ctrl=control.ctrl, **{name: getattr(state, name) for name in names})
        if (mocap := control.mocap) is not None:
            data = data.replace(
                mocap_pos=data.mocap_pos.at[-len(mocap) :].set(mocap[:, :3]),
                mocap_quat=data.mocap_quat.at[-len(mocap) :].set(mocap[:, 3:]),
            )
        data = self._integrate(model, data)
        if "cfrc_ext" in self.task.reads:
            data = mjx.rne_postconstraint(model, data)
        state = state._replace(**{name: getattr(data, name) for name in names})
        return state, self._derived(data)

    def _integrate(self, model: mjx.Model, data: mjx.Data) -> mjx.Data:
        is_implicit = model.opt.integrator == mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        with native_friction_directions():
            if not is_implicit:
                return mjx.step(model, data)
            data = mjx.forward(model, data)
        # A servo at its force limit no longer damps. MuJoCo's integrator knows that, and MJX's not.
        (low, high), force = model.actuator_forcerange.T, data.actuator_force
        saturated = (model.actuator_forcelimited != 0) & ((force <= low) | (force >= high))
        bias = jnp.where(saturated[:, None], 0.0, model.actuator_biasprm)
        return mjx.implicit(model.replace(actuator_biasprm=bias), data)

    def _derived(self, data: mjx.Data) -> dict[str, Any]:
        inner = ("cinert", "cfrc_ext")
        return {n: getattr(data._impl if n in inner else data, n) for n in self.task.reads}


def _samplers(key: jax.Array) -> tuple[Sampler, Sampler]:
    """Of U(-1, 1) and of N(0, 1)."""
    later = (jax.random.fold_in(key, index) for index in itertools.count(2))
    keys = itertools.chain(jax.random.split(key), later)
    return (
        lambda size: jax.random.uniform(next(keys), (size,), minval=-1.0),
        lambda size: jax.random.normal(next(keys), (size,)),
    )


def in_jax(model: mujoco.MjModel) -> tuple[mjx.Model, mjx.Data]:
    """Kept on the host, these become constants of whichever device's program uses them."""
    # MJX's default device would be one of process 0's, which other processes cannot reach.
    device = jax.local_devices()[0]
    return jax.device_get(
        (mjx.put_model(model, device, impl="jax"), mjx.make_data(model, device, impl="jax"))
    )
