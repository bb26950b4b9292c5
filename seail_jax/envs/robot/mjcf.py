"""An MJCF file with all that it includes, held in memory so that it can outlive those files."""

import contextlib
import dataclasses
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

import mujoco

from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.envs.quiet import quiet_mujoco


@dataclasses.dataclass(frozen=True)
class ModelFiles:
    """Paths have forward slashes on every system.

    Attributes:
        root: The folder that held all of them when they were read. A model may name it.
        files: Each one's path below `root`, and its bytes. The model's own file comes first.
    """

    root: str
    files: tuple[tuple[str, bytes], ...] = dataclasses.field(repr=False)

    @property
    def name(self) -> str:
        return PurePosixPath(self.files[0][0]).name

    @property
    def digest(self) -> str:
        """The same for the same contents, wherever they are."""
        digests = sorted(hashlib.sha256(content).digest() for _, content in self.files)
        return hashlib.sha256(b"".join(digests)).hexdigest()

    @functools.cached_property  # Meshes take seconds to compile.
    def model(self) -> mujoco.MjModel:
        """The compiled model. Copy it before changing it."""
        with self._mounted() as (path, folder):
            return mujoco.MjModel.from_xml_path(path, vfs=folder)

    def edited_model(self, edit: Callable[[mujoco.MjSpec], None]) -> mujoco.MjModel:
        """The model, compiled after `edit` has changed its specification."""
        with self._mounted() as (path, folder):
            spec = mujoco.MjSpec.from_file(path, vfs=folder)
            edit(spec)
            return spec.compile(vfs=folder)

    @contextlib.contextmanager
    def _mounted(self) -> Iterator[tuple[str, mujoco.MjVfs]]:
        """The main file's path, in a virtual file system that holds all the files."""
        paths = [str(PurePosixPath(self.root, path)) for path, _ in self.files]
        with mujoco.MjVfs() as folder, quiet_mujoco():
            for path, (_, content) in zip(paths, self.files, strict=True):
                folder[path] = content
            try:
                yield paths[0], folder
            except (ValueError, mujoco.FatalError) as error:
                raise _unreadable(paths[0], error) from error


def read_model_files(name: str) -> ModelFiles:
    """The MJCF file `name`, with its includes, meshes and textures."""
    main = _absolute(local_path(name))
    if not main.is_file():
        raise InputError(f"There is no MJCF file at {name}.")
    try:
        with quiet_mujoco():
            mujoco.MjSpec.from_file(str(main))  # Its messages name the line at fault.
            others = set(map(_absolute, mujoco.mju_getXMLDependencies(str(main))))
        contents = {path: path.read_bytes() for path in (main, *sorted(others - {main}))}
        root = Path(os.path.commonpath([path.parent for path in contents]))
    except OSError as error:
        raise InputError(f"Cannot read {error.filename} for {name}: {error.strerror}.") from error
    except (ValueError, mujoco.FatalError) as error:
        raise _unreadable(name, error) from error
    files = tuple((path.relative_to(root).as_posix(), data) for path, data in contents.items())
    return ModelFiles(root.as_posix(), files)


def _absolute(path: str | Path) -> Path:
    """Without `..`, but with its links, since a model finds its files by these very names."""
    return Path(os.path.normpath(Path(path).absolute()))


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"MuJoCo cannot load {name}: {' '.join(str(error).split()).rstrip('.')}.")
