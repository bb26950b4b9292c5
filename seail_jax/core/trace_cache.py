"""Traced programs on disk. JAX's own cache keeps compiled ones, but finds them by tracing again.

An entry is a seal, the structure of the results as JSON, and the StableHLO of `jax.export`.
Reading one imports and unpickles nothing. The seal is a digest of the rest and of the key, so
an entry that is damaged, or that was made for another program, is traced anew.
"""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

import jax
from jax.tree_util import Partial, PyTreeDef

from seail_jax.core import startup
from seail_jax.core.files import atomic_write
from seail_jax.core.fingerprint import UnknownContentError, fingerprint, name_of, named
from seail_jax.core.randomness import threefry
from seail_jax.core.static import Static

_KEPT_ENTRIES = 100  # The latest used. Each has about 1 MB.

_loaded: dict[str, Static] = {}


def traced_once(function: Partial, *arguments: Any) -> Partial:
    """What `function` computes for arguments of those shapes, from an earlier command if possible.

    It is `function` itself outside a command, and if it holds any of a user's own code.
    """
    settings, source = jax.config.values, startup.source_at_launch()
    folder = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    if not (source and folder) or "://" in folder:  # JAX's own cache may be in a bucket.
        return function
    try:
        key = fingerprint(
            source, (Static(function.func), function.args, function.keywords, arguments)
        )
        if key not in _loaded:
            file = Path(folder, "traces", key)
            entry = _read(file) or _write(file, _trace(function, arguments))
            _loaded[key] = _load(entry, key)
    except UnknownContentError:
        return function
    return Partial(_replay, _loaded[key], function)


def _replay(program: Static, *arguments: Any) -> Any:
    exported, results = program.value
    return results.unflatten(exported.call(*jax.tree.leaves(arguments)))


def _trace(function: Partial, arguments: tuple[Any, ...]) -> bytes:
    leaves, tree = jax.tree.flatten((function, *arguments))
    structures = []

    def on_leaves(*leaves: Any) -> list[Any]:
        function, *arguments = jax.tree.unflatten(tree, leaves)
        with threefry():
            results, structure = jax.tree.flatten(function(*arguments))
        structures.append(structure)
        return results

    exported = jax.export.export(jax.jit(on_leaves))(*leaves)
    return json.dumps(_as_lists(structures[0])).encode() + b"\n" + exported.serialize()


def _load(entry: bytes, key: str) -> Static:
    structure, _, program = entry.partition(b"\n")
    exported = jax.export.deserialize(bytearray(program))
    return Static((exported, _from_lists(json.loads(structure))), key)


def _as_lists(tree: PyTreeDef) -> list[Any] | None:
    """`[type, keys, children]`, or None for a leaf."""
    if (node := tree.node_data()) is None:
        return None
    kind, keys = node
    if keys is not None and not (kind is dict and all(isinstance(key, str) for key in keys)):
        raise UnknownContentError(kind)
    return [name_of(kind), keys, list(map(_as_lists, tree.children()))]


def _from_lists(node: list[Any] | None) -> PyTreeDef:
    if node is None:
        return jax.tree.structure(0)
    kind, keys, children = node
    registry = jax.tree_util.default_registry
    return PyTreeDef.from_node_data_and_children(
        registry, (named(kind), keys), list(map(_from_lists, children))
    )


def _read(file: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        seal, _, entry = file.read_bytes().partition(b"\n")
        if seal == _seal(file.name, entry):
            file.touch()
            return entry
    return None


def _write(file: Path, entry: bytes) -> bytes:
    """A cache that cannot be written only costs the time that it would have saved."""
    if startup.source_digest() != startup.source_at_launch():
        return entry  # It was edited meanwhile, so some modules may have been read in each form.
    with contextlib.suppress(OSError):
        with atomic_write(file) as stream:
            stream.write(_seal(file.name, entry) + b"\n" + entry)
        by_age = sorted(file.parent.iterdir(), key=lambda each: each.stat().st_mtime)
        for old in by_age[:-_KEPT_ENTRIES]:
            old.unlink()
    return entry


def _seal(key: str, entry: bytes) -> bytes:
    return hashlib.sha256(key.encode() + entry).hexdigest().encode()
