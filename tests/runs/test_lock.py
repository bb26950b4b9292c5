import contextlib
import errno
import subprocess
import sys

import filelock
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.runs import lock
from seail_jax.runs.lock import locked
from tests.helpers import ROOT

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.filterwarnings("ignore:.*Waiting up to")

SHORT_EXPIRY = 0.3
WRITER = f"""
import errno, fcntl, pathlib, socket, sys
from seail_jax.runs import lock

def no_flock(*arguments):
    raise OSError(errno.ENOSYS, "no flock")

if sys.argv[2] == "elsewhere":
    fcntl.flock, socket.gethostname = no_flock, lambda: "another-host"
    lock._EXPIRY_SECONDS, lock._HEARTBEAT_SECONDS = {SHORT_EXPIRY}, 0.02
with lock.locked(pathlib.Path(sys.argv[1])):
    print("holding", flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def writer_to_be_killed(folder, where):
    command = [sys.executable, "-c", WRITER, folder, where]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "holding\n"
            yield
        finally:
            process.kill()


@pytest.fixture
def without_flock(request, monkeypatch):
    def fail(*arguments):
        raise OSError(getattr(request, "param", errno.ENOSYS), "no flock")

    monkeypatch.setattr(fcntl, "flock", fail)
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.02)


def refusal(folder):
    with pytest.raises(InputError) as raised, locked(folder):
        pass
    assert str(folder / ".lock") in str(raised.value)
    return str(raised.value)


def test_a_live_writer_keeps_others_out_and_a_killed_one_does_not(tmp_path):
    with writer_to_be_killed(tmp_path, "here"):
        message = refusal(tmp_path)
    assert message.startswith(f"Another process is writing to {tmp_path}")
    assert message.endswith("Wait for it to end, stop it, or change --out.")
    with locked(tmp_path) as require_held:
        require_held()
        assert [path.name for path in tmp_path.iterdir()] == [".lock"]


@pytest.mark.parametrize(
    "without_flock", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], indirect=True
)
def test_without_flock_a_second_writer_is_refused(without_flock, tmp_path):
    with locked(tmp_path) as require_held:
        assert "Another process is writing" in refusal(tmp_path)
        require_held()
    assert list(tmp_path.iterdir()) == []


def test_without_flock_a_run_killed_on_another_host_resumes(without_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_EXPIRY_SECONDS", SHORT_EXPIRY)
    with writer_to_be_killed(tmp_path, "elsewhere"):
        pass
    assert "another-host" in (tmp_path / ".lock").read_text()
    with pytest.warns(InputWarning, match=r"\.lock exists\. Waiting"), locked(tmp_path):
        assert "another-host" not in (tmp_path / ".lock").read_text()


def test_a_lock_without_a_heartbeat_is_left_to_the_user(without_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_EXPIRY_SECONDS", SHORT_EXPIRY)
    with filelock.SoftFileLock(tmp_path / ".lock"):
        assert "delete the file and try again" in refusal(tmp_path)


def test_a_writer_that_was_replaced_finds_out(without_flock, tmp_path):
    first = contextlib.ExitStack()
    require_first_held = first.enter_context(locked(tmp_path))
    (tmp_path / ".lock").unlink()
    with locked(tmp_path) as require_second_held:
        for step in (require_first_held, first.close):
            with pytest.raises(InputError, match=r"lost the lock .*\.lock.*--resume"):
                step()
        require_second_held()


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_failure_passes_through_and_frees_the_folder(has_flock, tmp_path, request):
    if not has_flock:
        request.getfixturevalue("without_flock")
    with pytest.raises(ZeroDivisionError), locked(tmp_path):
        raise ZeroDivisionError
    with locked(tmp_path) as require_held:
        require_held()
