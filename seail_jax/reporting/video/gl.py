"""Finding an OpenGL library that MuJoCo can draw with. Importing this does not import MuJoCo."""

import functools
import os
import subprocess
import sys

from seail_jax.core.errors import InputError

_CANDIDATES = {"linux": ("egl", "osmesa"), "darwin": ("cgl",)}.get(sys.platform, ("glfw",))
_PROBE_SECONDS = 120
_PROBE = """
import mujoco
with mujoco.Renderer(mujoco.MjModel.from_xml_string("<mujoco/>"), 8, 8) as renderer:
    renderer.render()
"""
_ADVICE = (
    "Install EGL or OSMesa: on Debian or Ubuntu, `apt install libosmesa6`."
    if sys.platform == "linux"
    else "Install a graphics driver with OpenGL."
)


def requested_library() -> str | None:
    """The library that MUJOCO_GL names, if it is set.

    Call this before importing MuJoCo, whose import can crash on a value that does not work.
    """
    name = os.environ.get("MUJOCO_GL", "").strip().lower()
    if name and not _can_draw(name):
        raise InputError(
            f"MuJoCo cannot draw with MUJOCO_GL={name}. Unset it to try "
            f"{' and '.join(_CANDIDATES)}. {_ADVICE}"
        )
    return name or None


def choose_library() -> str:
    """The requested library, or else the first that works, which Gymnasium is told to use too."""
    name = requested_library() or next(filter(_can_draw, _CANDIDATES), None)
    if name is None:
        raise InputError(f"MuJoCo found no OpenGL library to draw with. {_ADVICE}")
    os.environ["MUJOCO_GL"] = name
    return name


@functools.cache
def _can_draw(name: str) -> bool:
    # In a process of its own: a failed start can abort, and PyOpenGL keeps its first platform.
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            env=os.environ | {"MUJOCO_GL": name},
            capture_output=True,
            timeout=_PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return False
    return probe.returncode == 0
