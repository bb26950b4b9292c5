"""From an environment id and a back end's name to a simulator."""

import jax

from seail_jax.config.groups import SimulatorConfig
from seail_jax.core.errors import unknown_name
from seail_jax.core.spec import EnvSpec
from seail_jax.envs import gym, native
from seail_jax.envs.brax import BraxEnv
from seail_jax.envs.protocols import Env
from seail_jax.envs.tasks import TASKS


def choose_backend(name: str, backend: str) -> str:
    """Resolves `auto`: MJX on an accelerator, native MuJoCo on a CPU, else Gymnasium."""
    if backend != "auto":
        return backend
    if name not in TASKS:
        return "gymnasium"
    return "mujoco" if jax.default_backend() == "cpu" else "mjx"


def make_env(name: str, backend: str, options: SimulatorConfig) -> Env:
    """The environment `name` on `backend`."""
    backend = choose_backend(name, backend)
    if backend == "gymnasium":
        return gym.make(name)
    if backend == "brax":
        return BraxEnv(name, options.brax_pipeline)
    if name not in TASKS:
        raise unknown_name(f"task for the {backend} back end", name, TASKS)
    if backend == "mujoco":
        return native.make(name, options.threads)
    # These are slow to import, and only this back end needs them.
    from seail_jax.envs.mjx import MjxEnv
    from seail_jax.envs.warp import WarpEnv

    if options.mjx_implementation == "warp":
        return WarpEnv(name)
    return MjxEnv(name, options.mjx_stock_solver)


def env_spec(name: str) -> EnvSpec:
    """The sizes and limits of a built-in task or a Gymnasium environment."""
    return TASKS[name].spec(name) if name in TASKS else gym.make(name).spec
