"""The versions and devices that a result is recorded with."""

import contextlib
import functools
import platform
from importlib import metadata
from typing import Any

import jax

from seail_jax.core.machine import processor_name, usable_cores
from seail_jax.core.version import VERSION

_LIBRARIES = (
    *("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy"),
    *("mujoco", "mujoco-mjx", "gymnasium", "brax", "gymnax", "playground", "ale-py"),
)


def describe_devices() -> str:
    return f"{jax.device_count()} x {jax.local_devices()[0].device_kind}"


def describe_machine() -> dict[str, Any]:
    return {
        "versions": {"python": platform.python_version(), **_library_versions()},
        "hardware": {
            "device": describe_devices(),
            "platform": jax.default_backend(),
            "processes": jax.process_count(),
            "cpu": processor_name(),
            "cpu_cores": usable_cores(),
            "machine": f"{platform.system()} {platform.machine()}",
        },
    }


@functools.cache
def _library_versions() -> dict[str, str]:
    versions = {"seail-jax": VERSION}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
