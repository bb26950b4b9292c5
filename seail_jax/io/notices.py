"""What the readers tell the user, without having to know the name of the file."""

import contextlib
import contextvars
import re
import warnings
from collections.abc import Iterator

from seail_jax.core.errors import InputError, InputWarning

_source: contextvars.ContextVar[tuple[str, list[str]]] = contextvars.ContextVar("source")
_held: contextvars.ContextVar[list[tuple[str, str]]] = contextvars.ContextVar("held")


def notify(message: str) -> None:
    """Tells the user of a guess or an adjustment."""
    notice = _source.get()[0], message
    if (held := _held.get(None)) is None:
        warnings.warn(": ".join(notice), InputWarning, stacklevel=2)
    elif notice not in held:
        held.append(notice)


def suspect(cause: str) -> None:
    """Notes what is harmless in itself, but may be the cause if the file is refused later."""
    if (source := _source.get(None)) is not None:
        source[1].append(cause)


@contextlib.contextmanager
def naming(source: str) -> Iterator[None]:
    """Notices and errors inside get the name `source`. An error also gets the last suspicion."""
    suspicions: list[str] = []
    token = _source.set((source, suspicions))
    try:
        yield
    except InputError as error:
        raise type(error)(" ".join([f"{source}: {error}", *suspicions[-1:]])) from error.__cause__
    finally:
        _source.reset(token)


@contextlib.contextmanager
def summarised() -> Iterator[None]:
    """Holds notices back until all has loaded. The same one from several files is shown once."""
    held: list[tuple[str, str]] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    kinds: dict[str, list[tuple[str, str]]] = {}
    for source, message in held:
        kinds.setdefault(re.sub(r"[\d,]+", "", message), []).append((source, message))
    for (source, message), *others in kinds.values():
        more = f" (and {len(others):,} more)" if others else ""
        warnings.warn(f"{source}{more}: {message}", InputWarning, stacklevel=5)
