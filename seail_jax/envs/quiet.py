"""Silencing MuJoCo's log."""

import contextlib
from collections.abc import Iterator

import mujoco


@contextlib.contextmanager
def quiet_mujoco() -> Iterator[None]:
    """Keeps warnings off the console, and MUJOCO_LOG.TXT out of the working folder.

    MuJoCo warns about old attributes in Gymnasium's models, which users cannot change, and about
    each blow-up, which training counts and reports itself.
    """
    before, silent = mujoco.MjLogConfig.get(), mujoco.MjLogConfig.get()
    silent.logto_console = silent.logto_file = False
    silent.set()
    try:
        yield
    finally:
        before.set()
