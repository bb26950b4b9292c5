"""Downloading the public files that a folder lacks."""

import hashlib
import http.client
import urllib.request
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from experiments.data.sources import Source
from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write

GITHUB = "https://raw.githubusercontent.com"

_TIMEOUT_SECONDS = 60
_MOST_BYTES = 2**24  # The largest original has a fifth of that.


def fetch(sources: Mapping[str, Source], folder: Path, server: str) -> Iterator[str]:
    """Writes each file that is missing, whole or not at all, and says what became of each."""
    if not server.startswith(("https://", "http://")):
        raise InputError(f"--server needs an address that starts with https://, not {server!r}.")
    for name, source in sources.items():
        if (folder / name).exists():
            yield f"{name}: already there"
            continue
        content = _download(f"{server.rstrip('/')}/{source.location}", source.sha256)
        converted = content if source.convert is None else source.convert(content)
        with atomic_write(folder / name) as file:
            if isinstance(converted, bytes):
                file.write(converted)
            else:
                np.savez_compressed(file, **converted)  # type: ignore[arg-type]
        yield f"{name}: fetched"


def _download(url: str, sha256: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            content: bytes = response.read(_MOST_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise InputError(f"Cannot download {url}: {cause}. What was fetched is kept.") from error
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise InputError(f"{url} has the SHA-256 {found}, and not {sha256}. It was not used.")
    return content
