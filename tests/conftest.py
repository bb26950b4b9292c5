import pytest

from seail_jax.envs.quiet import quiet_mujoco


@pytest.fixture(autouse=True, scope="session")
def _no_mujoco_log_from_stock_gymnasium():
    with quiet_mujoco():
        yield
