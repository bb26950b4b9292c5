"""Silencing MuJoCo's log."""

import contextlib
import threading
from collections.abc import Iterator

import mujoco

# MuJoCo has one setting for the whole process, so the last thread to leave restores it.
_LOCK = threading.Lock()
_BEFORE: list[mujoco.MjLogConfig] = []


@contextlib.contextmanager
def quiet_mujoco() -> Iterator[None]:
    """Keeps warnings off the console, and MUJOCO_LOG.TXT out of the working folder.

    MuJoCo warns about old attributes in Gymnasium's models, which users cannot change, and about
    each blow-up, which training counts and reports itself.
    """
    with _LOCK:
        _BEFORE.append(mujoco.MjLogConfig.get())
        silent = mujoco.MjLogConfig.get()
        silent.logto_console = silent.logto_file = False
        silent.set()
    try:
        yield
    finally:
        with _LOCK:
            _BEFORE.pop().set()
