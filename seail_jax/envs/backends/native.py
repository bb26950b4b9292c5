"""The tasks on native MuJoCo, in batches that a thread each can step."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import mujoco
import numpy as np
from mujoco.batch import Batch, SimulationError

from seail_jax.core.errors import InputError
from seail_jax.core.machine import usable_cores
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.envs.tasks import TASKS
from seail_jax.envs.tasks.base import FORCES, Readout, Start, Task

# MuJoCo answers these by silently restarting the simulation from its rest pose.
_BLOW_UP_WARNINGS = [
    int(mujoco.mjtWarning.mjWARN_BADQPOS),
    int(mujoco.mjtWarning.mjWARN_BADQVEL),
    int(mujoco.mjtWarning.mjWARN_BADQACC),
]
_NO_STAGE, _UP_TO_VELOCITIES = int(mujoco.mjtStage.mjSTAGE_NONE), int(mujoco.mjtStage.mjSTAGE_VEL)


def make(name: str, threads: int = 0, draft: bool = False, task: Task | None = None) -> HostEnv:
    """`task`, or the built-in one `name`, on `threads` threads, or on all cores for 0."""
    task = task or TASKS[name]
    open_batch = functools.partial(NativeBatch, task.drafted() if draft else task)
    return HostEnv(task.spec(name), open_batch, threads or usable_cores(), threaded=True)


class NativeBatch:
    """A `DeferringBatch` and a `PlacingBatch`, which lets other threads run while it steps."""

    def __init__(self, task: Task, size: int, threads: int = 1) -> None:
        self._task, self._model = task, task.load_model()
        has_contacts = "cfrc_ext" in task.reads
        self._batch = Batch(self._model, size, threads, has_contacts or task.reads_afresh)
        self._saved = {name: self._batch.bind(name) for name in _saved_fields(self._model)}
        self._controls, self._position = self._batch.bind("ctrl"), np.zeros(size)
        derived = {name: self._batch.bind(name) for name in task.reads if name != "cfrc_ext"}
        if has_contacts:
            derived["cfrc_ext"] = np.zeros((size, self._model.nbody, 6))
        first = task.first_task_state(self._model)
        self._task_state = {name: np.stack([values] * size) for name, values in first.items()}
        # These arrays are live: each step changes them in place.
        self._state = Readout(self._saved["qpos"], self._saved["qvel"], derived, self._task_state)
        self._measure_names = task.spec(task.xml).measure_names
        self._scratch = mujoco.MjData(self._model) if has_contacts else None
        self._stage = _UP_TO_VELOCITIES if task.reads_afresh else _NO_STAGE
        self._unrewarded: list[tuple[np.ndarray, ...]] = []

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return self._drawn(self._task.draw_start, ids, seeds)

    def restart(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        qpos, qvel, _, own = self._state
        ended = [Readout(qpos[i], qvel[i], {}, {n: x[i] for n, x in own.items()}) for i in ids]
        return self._drawn(self._task.draw_restart, ids, seeds, ended)

    def spread(self, ids: np.ndarray, seeds: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return self._drawn(self._task.draw_scored_start, ids, seeds, shares)

    def place(self, ids: np.ndarray, states: np.ndarray) -> np.ndarray:
        first, nq = self._task.first_task_state(self._model), self._model.nq
        return self._start(ids, [Start(state[:nq], state[nq:], first) for state in states])

    def step(self, actions: np.ndarray) -> Step:
        step = self.advance(actions)
        return step._replace(
            reward=self.rewards(actions[None])[0], truncated=np.zeros(len(actions), bool)
        )

    def advance(self, actions: np.ndarray) -> Step:
        """`step` without its reward, which no action has to wait for."""
        task, state = self._task, self._state
        control = task.control(self._model, state, actions)
        self._controls[:], state.qvel[:] = control.ctrl, control.qvel
        self._set_task_state(slice(None), control.task_state)
        if (mocap := control.mocap) is not None:
            self._batch.bind("mocap_pos")[:, -mocap.shape[1] :] = mocap[..., :3]
            self._batch.bind("mocap_quat")[:, -mocap.shape[1] :] = mocap[..., 3:]
        try:
            self._batch.step(nstep=task.frame_skip, stage=self._stage)
        except SimulationError as error:  # Such as a user's model that runs out of memory.
            reason = " ".join(self._batch.error(error.ids[0]).split())
            raise InputError(f"MuJoCo cannot step {task.xml}: {reason}") from error
        if self._scratch is not None:
            self._compute_contact_forces()
        before, self._position = self._position, task.position(self._model, state).copy()
        stood, observation = task.stands(state), task.observe(state)
        inputs = map(np.copy, task.reward_inputs(state))
        progress = self._position - before
        self._unrewarded.append((progress, stood, *inputs))
        measured = task.measure(self._model, state, progress)
        measures = np.array([measured[name] for name in self._measure_names]).T
        if self._batch.warning.any():
            observation[self._batch.warning[:, _BLOW_UP_WARNINGS, 1].any(axis=1)] = np.nan
        return Step(observation, 0.0, ~stood, False, measures)

    def rewards(self, actions: np.ndarray) -> np.ndarray:
        """Those of each `advance` since the last call, from their `[time, envs, ...]` actions."""
        progress, stood, *inputs = map(np.array, zip(*self._unrewarded, strict=True))
        self._unrewarded = []
        return self._task.reward(self._model, progress, actions, stood, *inputs)

    def snapshot(self) -> dict[str, Any]:
        saved = {name: values.copy() for name, values in self._saved.items()}
        own = {name: values.copy() for name, values in self._task_state.items()}
        return {**saved, "position": self._position.copy(), "task_state": own}

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name, values in self._saved.items():
            values[:] = snapshot[name]
        self._position[:] = snapshot["position"]
        self._set_task_state(slice(None), snapshot["task_state"])
        self._vary_models(np.arange(len(self._position)))

    def close(self) -> None:
        """The batch frees its threads when it is collected."""

    def _set_task_state(self, rows: Any, task_state: Mapping[str, Any]) -> None:
        # Copied first, since one new array may be another's old one, as in a queue.
        for name, values in [(name, np.array(x)) for name, x in task_state.items()]:
            self._task_state[name][rows] = values

    def _vary_models(self, ids: np.ndarray) -> None:
        """Gives those simulations the model that their task state asks for."""
        own = {name: values[ids] for name, values in self._task_state.items()}
        for name, values in self._task.varied(self._model, own).items():
            if values.size:
                self._batch.expand(name)[ids] = values

    def _drawn(
        self, draw: Callable[..., Start], ids: np.ndarray, seeds: np.ndarray, *more: Any
    ) -> np.ndarray:
        starts = [
            draw(self._model, functools.partial(rng.uniform, -1.0, 1.0), rng.standard_normal, *own)
            for rng, *own in zip(map(np.random.default_rng, seeds), *more, strict=True)
        ]
        return self._start(ids, starts, self._task.settling_steps)

    def _start(self, ids: np.ndarray, starts: list[Start], settling_steps: int = 0) -> np.ndarray:
        task, (qpos, qvel, derived, task_state) = self._task, self._state
        self._batch.reset(ids, stage=_NO_STAGE)
        for row, each in zip(ids, starts, strict=True):
            qpos[row], qvel[row] = each.qpos, each.qvel
            self._set_task_state(row, each.task_state)
        self._vary_models(ids)
        self._controls[ids] = task.rest_control(self._model)
        if "act" in self._saved:
            self._saved["act"][ids] = task.rest(self._model)[2]
        if settling_steps:
            self._batch.step(ids, settling_steps)
        if derived:
            self._batch.forward(ids, _UP_TO_VELOCITIES)
        own = {
            name: np.zeros_like(values[ids]) if name in FORCES else values[ids]
            for name, values in derived.items()
        }
        start = Readout(qpos[ids], qvel[ids], own, {n: x[ids] for n, x in task_state.items()})
        self._position[ids] = task.position(self._model, start)
        return task.observe(start)

    def _compute_contact_forces(self) -> None:
        # The batch has no call for this stage. A force sensor would trigger it, but would read
        # the first Runge-Kutta stage where Gymnasium reads the last.
        for index, forces in enumerate(self._state.derived["cfrc_ext"]):
            data = self._batch.get_data(index, self._scratch)
            mujoco.mj_rnePostConstraint(self._model, data)
            forces[:] = data.cfrc_ext


def _saved_fields(model: mujoco.MjModel) -> list[str]:
    """With `position`, these decide every later step, and mean the same in every release."""
    sizes = {
        "act": model.na,
        "history": model.nhistory,
        "plugin_state": model.npluginstate,
        "time": model.nhistory + model.nplugin,
    }
    return ["qpos", "qvel", "qacc_warmstart", *(name for name, size in sizes.items() if size)]
