"""An MJCF or URDF file and all that it refers to, held in memory so that it outlives the files."""

import contextlib
import dataclasses
import functools
import hashlib
import os
import posixpath
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

import mujoco

from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.quiet import quiet_mujoco

_KEPT_MODELS = 3  # A file as it is, completed, and without obstacles.
_DRIVE = re.compile(r"^[A-Za-z]:")
# An XML attribute that names a file or folder, up to the first slash of an absolute path.
_ABSOLUTE_PATH = re.compile(rb"""(\s(?:file\w*|\w+dir)\s*=\s*["'])(?:[A-Za-z]:)?(?=[/\\])""")
_IN_A_PACKAGE = re.compile(r"package:/+([^/]+/(.+))")
_PACKAGE_ADVICE = (
    " That ROS package is not in a folder above the file. Name the folder of the meshes inside "
    '<robot>, as in <mujoco><compiler meshdir="../meshes" strippath="true"/></mujoco>.'
)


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

    @functools.cached_property
    def model(self) -> mujoco.MjModel:
        """The compiled model. Copy it before changing it."""
        return _compiled(self)

    def edited_model(self, edit: Callable[[mujoco.MjSpec], None]) -> mujoco.MjModel:
        """The model, compiled after `edit` has changed its specification."""
        with self._opened() as (spec, _, _):
            edit(spec)
            return spec.compile()

    def edited(self, edit: Callable[[mujoco.MjSpec], None]) -> "ModelFiles":
        """The files after `edit` has changed the specification, with one of MJCF as the first."""
        with self._opened() as (spec, folder, copies):
            edit(spec)
            for mesh in spec.meshes:  # One file cannot state an attached model's own meshdir.
                if found := _locate(spec, mesh.compiler.meshdir, mesh.file, copies):
                    mesh.file = found.as_posix()
            spec.strippath = False
            spec.compile()
            text = spec.to_xml().replace(folder, "")
        main = PurePosixPath(self.files[0][0]).with_suffix(".xml").as_posix()
        others = tuple(file for file in self.files[1:] if file[0] != main)
        return ModelFiles(self.root, ((main, text.encode()), *others))

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[mujoco.MjSpec, str, list[Path]]]:
        """A new specification, a temporary folder that stands in for `/`, and the files in it.

        MuJoCo's virtual file system would not do: it confuses files of one name in two folders.
        """
        with tempfile.TemporaryDirectory() as temporary:
            folder, copies = Path(temporary).as_posix(), []
            for path, content in self.files:
                original = posixpath.normpath(f"/{_DRIVE.sub('', self.root)}/{path}")
                copies.append(Path(folder + original))
                copies[-1].parent.mkdir(parents=True, exist_ok=True)
                copies[-1].write_bytes(_rerooted(content, folder))
            with _reporting(str(PurePosixPath(self.root, self.files[0][0])), folder):
                yield _parse(copies[0]), folder, copies


def read_model_files(name: str) -> ModelFiles:
    """The MJCF or URDF file `name`, with its includes, meshes and textures."""
    main = _absolute(local_path(name))
    if not main.is_file():
        raise InputError(f"There is no MJCF or URDF file at {name}.")
    try:
        with _reporting(name):
            spec = _parse(main)
            listed = sorted(map(_absolute, mujoco.mju_getXMLDependencies(str(main))))
        # That list has no meshes for a URDF, and wrong paths for some of an MJCF file's.
        found = {*filter(Path.is_file, listed), *_assets(spec, [main, *listed])}
        contents = {path: path.read_bytes() for path in (main, *sorted(found - {main}))}
    except OSError as error:
        raise InputError(f"Cannot read {error.filename} for {name}: {error.strerror}.") from error
    root = Path(os.path.commonpath([path.parent for path in contents]))
    files = tuple((path.relative_to(root).as_posix(), data) for path, data in contents.items())
    return ModelFiles(root.as_posix(), files)


@functools.lru_cache(maxsize=_KEPT_MODELS)
def _compiled(files: ModelFiles) -> mujoco.MjModel:
    """Meshes take seconds to compile, and a run's copy of a robot equals the files it came from."""
    return files.edited_model(lambda spec: None)


def _parse(path: Path) -> mujoco.MjSpec:
    if path.suffix == ".xml":
        return mujoco.MjSpec.from_file(str(path))
    # MuJoCo chooses its parser by the suffix, and the XML parser reads both MJCF and URDF.
    with mujoco.MjVfs() as renamed:
        renamed[f"{path}.xml"] = path.read_bytes()
        spec = mujoco.MjSpec.from_file(f"{path}.xml", vfs=renamed)
    if path.suffix.lower() == ".urdf":
        _find_meshes_as_ros_does(spec, path)
    return spec


def _find_meshes_as_ros_does(spec: mujoco.MjSpec, urdf: Path) -> None:
    """For those that MuJoCo misses: relative to the file itself, or in a package above it."""
    for mesh in spec.meshes:
        if spec.strippath or _locate(spec, spec.meshdir, mesh.file, [urdf]):
            continue
        candidates = [urdf.parent / mesh.file]
        if in_package := _IN_A_PACKAGE.fullmatch(mesh.file):
            # A package's folder is often renamed, so its name may be missing from the path.
            candidates = [folder / tail for folder in urdf.parents for tail in in_package.groups()]
        if found := next(filter(Path.is_file, candidates), None):
            mesh.file = _absolute(found).as_posix()


def _rerooted(content: bytes, folder: str) -> bytes:
    """An XML file's `content`, with `folder` before each absolute path that it names."""
    if b"<mujoco" not in content and b"<robot" not in content:
        return content
    return _ABSOLUTE_PATH.sub(lambda match: match[1] + os.fsencode(folder), content)


def _assets(spec: mujoco.MjSpec, models: Sequence[Path]) -> Iterator[Path]:
    """The files of meshes, textures and the like. Compiling reports any that are missing."""
    named = [(mesh.compiler.meshdir, mesh.file) for mesh in spec.meshes]
    named += [(spec.meshdir, asset.file) for asset in (*spec.hfields, *spec.skins)]
    for texture in spec.textures:
        named += [(spec.texturedir, file) for file in (texture.file, *texture.cubefiles)]
    return filter(None, (_locate(spec, folder, file, models) for folder, file in named))


def _locate(spec: mujoco.MjSpec, folder: str, file: str, models: Sequence[Path]) -> Path | None:
    """An asset's file, which is relative to the first of `models` or to one that it attaches."""
    path = PureWindowsPath(file)  # MuJoCo takes either kind of slash on every system.
    relative = Path(folder, path.name if spec.strippath else path.as_posix())
    candidates = (_absolute(model.parent / relative) for model in models)
    return next(filter(Path.is_file, candidates), None)


def _absolute(path: str | Path) -> Path:
    """Without `..`, but with its links, since a model finds its files by these very names."""
    return Path(os.path.normpath(Path(path).absolute()))


@contextlib.contextmanager
def _reporting(name: str, temporary_folder: str = "") -> Iterator[None]:
    """Turns MuJoCo's errors into one line that names the user's own paths."""
    try:
        with quiet_mujoco(), warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except InputError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        reason = " ".join(str(error).replace(temporary_folder, "").split()).rstrip(".")
        advice = _PACKAGE_ADVICE if "package:/" in reason else ""
        raise InputError(f"MuJoCo cannot load {name}: {reason}.{advice}") from error
