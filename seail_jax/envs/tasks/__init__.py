"""MuJoCo tasks, written once for every physics back end."""

from seail_jax.envs.tasks.base import Task
from seail_jax.envs.tasks.control_suite import CONTROL_SUITE
from seail_jax.envs.tasks.humanoid import HUMANOIDS
from seail_jax.envs.tasks.locomotion import LOCOMOTION

TASKS: dict[str, Task] = {**LOCOMOTION, **HUMANOIDS, **CONTROL_SUITE}
