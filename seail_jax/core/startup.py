"""Process-wide settings that speed up JAX. The commands apply them; the library never does."""

import gc
import hashlib
import os
import sys
import warnings
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]

_source_at_launch = ""


def collect_garbage_rarely() -> None:
    """Imports and tracing create many long-lived objects, which each collection would rescan."""
    gc.set_threshold(50_000)


def dispatch_inline() -> None:
    """Turns off JAX's asynchronous dispatch on the CPU. Call it before the first computation.

    A host simulator waits for every action, and waking a thread takes longer than the policy does.
    """
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)


def share_gpu_memory() -> None:
    """Stops JAX from reserving the GPU's memory, since Warp allocates its own. Call it first."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def use_compilation_cache() -> None:
    """Keeps traced and compiled programs, in the user's folder if one is set. Call it first."""
    global _source_at_launch
    if "jax" not in sys.modules:  # Otherwise other code has run, and may have patched ours.
        _source_at_launch = source_digest()
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "seail-jax"
        folder.mkdir(parents=True, exist_ok=True)
        folder.chmod(0o700)  # A compiled program is machine code, so nobody else may put one here.
    except (RuntimeError, OSError):  # A container's user may have no home, or another user's.
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(10**9))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # XLA's own caches would go there too, and a failure to write those ends a run on a GPU.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES", "none")
    # A cache that is damaged or cannot be written only costs the time that it would have saved.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def source_at_launch() -> str:
    """The `source_digest` when the command began, or nothing if traces are not to be kept."""
    return _source_at_launch


def source_digest() -> str:
    """Of the package's code as it is on disk. It is empty for a package without its source."""
    files = sorted(_PACKAGE.rglob("*.py"))
    contents = [(file.relative_to(_PACKAGE).parts, file.read_bytes()) for file in files]
    return hashlib.sha256(repr(contents).encode()).hexdigest() if files else ""
