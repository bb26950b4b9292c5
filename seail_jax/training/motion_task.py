"""`MotionTask`: the task of `--motion`, for a loop of your own."""

import os
from typing import Any

import jax
import jax.numpy as jnp

from seail_jax.config.runs import Config
from seail_jax.config.task_sweep import sweeps_the_task
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.envs.backends.callback import CallbackEnv
from seail_jax.envs.checks import require_same_spaces
from seail_jax.envs.protocols import HostEnv
from seail_jax.networks.policy import Policy
from seail_jax.networks.units import as_applied
from seail_jax.tracking.task import Tracking
from seail_jax.training import motions, simulators, sources


class MotionTask:
    """A robot that follows clips, as `train` would practise them. It is a `JaxEnv`.

    Give it to `algorithm` in place of a spec, which then takes its expert data and its known
    dynamics. `jit`, `vmap` and `scan` work on `reset` and `step` with either back end.

    Args:
        config: `env` names the robot's file, and `motion` the clips. The groups `robot`,
            `randomize`, `clip` and `simulator` shape the task, and `backend` is `mujoco` or `mjx`.

    Attributes:
        spec: Its sizes and limits, and the columns that each network sees.
        demos: Its expert data: one observation without any error.
        dynamics: The part of a step that the model learner need not learn.
    """

    def __init__(self, config: Config) -> None:
        if not isinstance(config, Config) or not config.motion:
            raise InputError("MotionTask takes a Config with a robot as `env`, and `motion`.")
        if sweeps_the_task(config):
            raise InputError("A MotionTask is one task, so make one for each point of the sweep.")
        self._simulators = found = simulators.for_job(sources.located(config, None), None)
        if hasattr(found.training, "sized_for"):
            raise InputError("Only `train` runs Warp. Leave out simulator.mjx_implementation.")
        self.spec, self.demos, self.dynamics = found.spec, found.demos, found.dynamics
        env = found.training
        self._env = CallbackEnv(env) if isinstance(env, HostEnv) else env
        self.identity = found.backend, found.practised, config.simulator

    def reset(self, key: jax.Array) -> tuple[Any, jax.Array]:
        """Draws a robot and its start. Returns `(state, observation)`."""
        return self._env.reset(key)

    def step(self, state: Any, action: jax.Array) -> tuple[Any, ...]:
        """Returns `(state, observation, reward, terminated)`. It never resets by itself.

        `action` is clipped to its bounds. The reward is always 0, and `terminated` marks a fall.
        """
        if (shape := jnp.shape(action)) != self.spec.action_shape:
            raise InputError(
                f"{self.spec.name} takes one action of shape {self.spec.action_shape}, not "
                f"{shape}. Use jax.vmap for several environments."
            )
        return self._env.step(state, as_applied(self.spec, jnp.asarray(action, jnp.float32)))

    def suited(self, config: Config) -> Config:
        """`config` with the defaults that `train` would take from this robot and these clips."""
        if not config.motion:
            raise InputError("A MotionTask needs the settings of `motion`: pass its own Config.")
        motions.require_consistent(config)
        return self._simulators.suited(config)

    def export(self, policy: Policy, path: str | os.PathLike[str]) -> None:
        """Writes the ONNX file of `seail export`, for a policy that was trained in this task."""
        from seail_jax.export.robots import write_robot_onnx  # Slow to import.

        require_same_spaces(policy.spec, self.spec, "The policy")
        task = self._simulators.task
        assert isinstance(task, Tracking)
        write_robot_onnx(local_path(path), policy, task)
