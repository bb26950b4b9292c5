"""Collects the readers' warnings, so that the caller can add the name of the file."""

import contextlib
import contextvars
import re
import warnings
from collections.abc import Iterator, Sequence

from seail_jax.core.errors import InputWarning

_collected: contextvars.ContextVar[list[str]] = contextvars.ContextVar("collected")


def notify(message: str) -> None:
    """Tells the user of a guess or an adjustment."""
    if (messages := _collected.get(None)) is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in messages:
        messages.append(message)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Holds back the notices given inside, so that `announce` can name their file."""
    token = _collected.set([])
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)


def announce(notices: Sequence[tuple[str, str]]) -> None:
    """Warns of each file's notices. The same notice from several files is shown once."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for source, message in notices:
        kinds.setdefault(re.sub(r"[\d,]+", "", message), []).append((source, message))
    for (source, message), *others in kinds.values():
        more = f" (and {len(others):,} more)" if others else ""
        warnings.warn(f"{source}{more}: {message}", InputWarning, stacklevel=4)
