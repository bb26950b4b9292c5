"""One writer for each run folder, also on a cluster's file system that has no `flock`."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from seail_jax.core.errors import InputError, InputWarning

LOCK_NAME = ".lock"
# Every release must agree on the expiry: filelock refuses to take over a lease of another length.
_EXPIRY_SECONDS = 60.0
_HEARTBEAT_SECONDS = 2.0


class InUseError(InputError):
    """A live process holds the lock."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[Callable[[], None]]:
    """Holds the lock of an existing folder, or raises `InputError` if another process does.

    Yields a check to call before writing. It raises `InputError` if the lock has been lost, which
    can happen only without `flock`: a process that is suspended for a minute looks dead.
    """
    hold = _system_lock if _has_system_locks(folder) else _lease
    with hold(folder / LOCK_NAME) as require_held:
        yield require_held


def _has_system_locks(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            filelock.lock_descriptor(probe.fileno(), blocking=False)
        except OSError:  # ENOSYS, ENOLCK or EOPNOTSUPP: each file system has its own answer.
            return False
        return True


@contextlib.contextmanager
def _system_lock(file: Path) -> Iterator[Callable[[], None]]:
    """The operating system releases this lock when its process dies, however it dies."""
    try:
        held = filelock.FileLock(file).acquire(blocking=False)
    except filelock.Timeout as error:
        raise _in_use(file) from error
    with held:
        yield lambda: None


@contextlib.contextmanager
def _lease(file: Path) -> Iterator[Callable[[], None]]:
    """A file that a thread keeps touching. Once that stops for long enough, anyone may take it."""
    lease = filelock.SoftFileLease(
        file,
        lease_duration=_EXPIRY_SECONDS,
        heartbeat_interval=_HEARTBEAT_SECONDS,
        thread_local=False,
    )

    def require_held() -> None:
        owner = lease.owner  # The heartbeat notices a loss too, but only some seconds later.
        if lease.compromise or not file.exists() or (owner and owner.token != lease.token):
            raise InputError(
                f"This process has lost the lock {file}, so another may be writing there. "
                "If none is, continue with --resume."
            )

    with _wait_for(lease, file):
        yield require_held
        require_held()


def _wait_for(lease: filelock.SoftFileLease, file: Path) -> filelock.AcquireReturnProxy:
    """Takes the lease once it is free or has expired. Gives up at the holder's first heartbeat."""
    first_seen = _last_heartbeat(file)
    if first_seen is not None:
        warnings.warn(
            f"{file} exists. Waiting up to {_EXPIRY_SECONDS:g} s to see if its process is alive.",
            InputWarning,
            stacklevel=1,
        )

    def holder_is_alive() -> bool:
        return _last_heartbeat(file) not in (first_seen, None)

    try:
        return lease.acquire(timeout=_EXPIRY_SECONDS * 1.5, cancel_check=holder_is_alive)
    except (filelock.Timeout, filelock.LeaseSettingsMismatch) as error:
        if holder_is_alive():
            raise _in_use(file) from error
        # Earlier releases wrote a lock without a heartbeat, so its silence proves nothing.
        raise InputError(
            f"Cannot tell whether the process that holds the lock {file} is alive. "
            "If no job on any host is writing to that folder, delete the file and try again."
        ) from error


def _last_heartbeat(file: Path) -> int | None:
    try:
        return file.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _in_use(file: Path) -> InUseError:
    return InUseError(
        f"Another process is writing to {file.parent}, and holds the lock {file}. "
        "Wait for it to end, stop it, or change --out."
    )
