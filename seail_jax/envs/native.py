"""The tasks on native MuJoCo, in batches that a thread each can step."""

import functools

import mujoco
import numpy as np
from mujoco.batch import Batch

from seail_jax.core.machine import usable_cores
from seail_jax.envs.protocols import HostEnv, Step
from seail_jax.envs.tasks import TASKS, TORSO, Readout, Task, contact_forces

# With `position`, these decide every later step, and mean the same in every MuJoCo release.
_SAVED_FIELDS = ("qpos", "qvel", "qacc_warmstart")

# MuJoCo answers these by silently restarting the simulation from its rest pose.
_BLOW_UP_WARNINGS = [
    int(mujoco.mjtWarning.mjWARN_BADQPOS),
    int(mujoco.mjtWarning.mjWARN_BADQVEL),
    int(mujoco.mjtWarning.mjWARN_BADQACC),
]


def make(name: str, threads: int = 0, draft: bool = False) -> HostEnv:
    """The task `name` on `threads` threads, or on all cores for 0."""
    task = TASKS[name].drafted() if draft else TASKS[name]
    open_batch = functools.partial(NativeBatch, task)
    return HostEnv(task.spec(name), open_batch, threads or usable_cores(), threaded=True)


class NativeBatch:
    """A `DeferringBatch` over `mujoco.batch`, which lets other threads run while it steps."""

    def __init__(self, task: Task, size: int, threads: int = 1) -> None:
        self._task = task
        self._model = task.load_model()
        self._batch = Batch(self._model, size, threads, persistent=task.uses_contact_forces)
        self._fields = {name: self._batch.bind(name) for name in (*_SAVED_FIELDS, "ctrl", "xpos")}
        self._torso_x = self._fields["xpos"][:, TORSO, 0]
        self._position = np.zeros(size)
        self._unrewarded: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]] = []
        self._scratch = mujoco.MjData(self._model) if task.uses_contact_forces else None

    def reset(self, ids: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        self._batch.reset(ids, stage=mujoco.mjtStage.mjSTAGE_NONE)
        qpos, qvel = self._fields["qpos"], self._fields["qvel"]
        for index, seed in zip(ids, seeds, strict=True):
            rng = np.random.default_rng(seed)
            uniform = functools.partial(rng.uniform, -1.0, 1.0)
            qpos[index], qvel[index] = self._task.draw_start(
                self._model, uniform, rng.standard_normal
            )
        start = self._task.at_start(self._model, qpos[ids], qvel[ids])
        self._position[ids] = self._task.position(start)
        return self._task.observe(start)

    restart = reset

    def step(self, actions: np.ndarray) -> Step:
        step = self.advance(actions)
        return step._replace(
            reward=self.rewards(actions[None])[0], truncated=np.zeros(len(actions), bool)
        )

    def advance(self, actions: np.ndarray) -> Step:
        """`step` without its reward, which no action has to wait for."""
        task, fields = self._task, self._fields
        fields["ctrl"][:] = actions
        self._batch.step(nstep=task.frame_skip)
        forces = self._contact_forces() if task.uses_contact_forces else None
        state = Readout(fields["qpos"], fields["qvel"], self._torso_x, forces)
        before, self._position = self._position, task.position(state).copy()
        terminated, observation = ~task.healthy(state.qpos, state.qvel), task.observe(state)
        self._unrewarded.append((self._position - before, terminated, forces))
        if self._batch.warning.any():
            observation[self._batch.warning[:, _BLOW_UP_WARNINGS, 1].any(axis=1)] = np.nan
        return Step(observation, 0.0, terminated, False)

    def rewards(self, actions: np.ndarray) -> np.ndarray:
        """Those of each `advance` since the last call, from their `[time, envs, ...]` actions."""
        progress, terminated, forces = zip(*self._unrewarded, strict=True)
        self._unrewarded = []
        touched = np.array(forces) if self._task.uses_contact_forces else None
        healthy = ~np.array(terminated)
        return self._task.reward(self._model, np.array(progress), actions, healthy, touched)

    def _contact_forces(self) -> np.ndarray:
        # The batch has no call for this stage. A force sensor would trigger it, but would read
        # the first Runge-Kutta stage where Gymnasium reads the last.
        forces = np.empty((self._batch.nsim, 6 * (self._model.nbody - 1)))
        for index in range(self._batch.nsim):
            forces[index] = contact_forces(self._model, self._batch.get_data(index, self._scratch))
        return forces

    def snapshot(self) -> dict[str, np.ndarray]:
        saved = {name: self._fields[name].copy() for name in _SAVED_FIELDS}
        return {**saved, "position": self._position.copy()}

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        for name in _SAVED_FIELDS:
            self._fields[name][:] = snapshot[name]
        self._position[:] = snapshot["position"]

    def close(self) -> None:
        """The batch frees its threads when it is collected."""
