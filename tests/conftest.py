import os
import shutil
import tempfile
from importlib import metadata

import pytest

from seail_jax.core.startup import collect_garbage_rarely


def pytest_configure(config):
    """Tiny runs spend their time compiling. Workers and subprocesses inherit these settings."""
    collect_garbage_rarely()
    if "not slow" not in config.getoption("markexpr") or hasattr(config, "workerinput"):
        return
    cache = tempfile.mkdtemp(prefix="seail-jax-tests-")
    config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # Pytest's stacks are deep.
    # Level 0 compiles sooner, but gets the gradient of imagined episodes wrong.
    flags = "--xla_backend_optimization_level=1"
    if metadata.version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it has dropped.
        flags += " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
    os.environ.setdefault("XLA_FLAGS", flags)
    os.environ.setdefault("JAX_PLATFORMS", "cpu")


@pytest.fixture(autouse=True, scope="session")
def _no_mujoco_log_from_stock_gymnasium():
    from seail_jax.core.quiet import quiet_mujoco

    with quiet_mujoco():
        yield
