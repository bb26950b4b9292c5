"""The CPU and the memory that this process runs on."""

import functools
import math
import os
import platform
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def usable_cores() -> int:
    """The cores that this process may use, within any limit of a scheduler or a container.

    A quota is rounded up, since it takes two threads to use one and a half cores. Libraries
    such as joblib read only the top control group, and so miss a quota that systemd sets.
    """
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(visible or 1, _cpu_quota(_PROCESS)))


def processor_name() -> str:
    """The CPU's model name. On Linux, `platform` knows only the architecture."""
    found = re.search(r"model name\s*: (.+)", _read(Path("/proc/cpuinfo")))
    return found[1] if found else platform.processor()


def peak_host_bytes() -> int:
    """The most memory that this process has held at once."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    # Linux's `ru_maxrss` starts from the peak of the process that launched this one.
    if found := re.search(r"VmHWM:\s*(\d+) kB", _read(_PROCESS / "status")):
        return 1024 * int(found[1])
    import resource  # Windows has no such module.

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@functools.cache  # Training asks at every update.
def _cpu_quota(process: Path) -> float:
    """The cores' worth of time that Linux's control groups allow. The tightest group decides."""
    return min(map(_group_quota, _cpu_groups(process)), default=math.inf)


def _cpu_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's own group and of those above it, in cgroup v1 and v2."""
    memberships, mounts = _read(process / "cgroup"), _read(process / "mountinfo")
    for membership, file_system in (
        (r"\d+:(?:\w+,)*cpu(?:,\w+)*", r"cgroup \S+ (?:\S+,)?cpu(?:,\S+)?"),
        (r"0:", r"cgroup2 .*"),
    ):
        if not (found := re.search(rf"^{membership}:(.+)$", memberships, re.MULTILINE)):
            continue
        group, mount = PurePosixPath(found[1]), rf"^\S+ \S+ \S+ (\S+) (\S+) .* - {file_system}$"
        for fields in re.findall(mount, mounts, re.MULTILINE):
            # A container mounts only its own part of the tree, which starts at `root`.
            root, mount_point = map(_unescape, fields)
            if group.is_relative_to(root) and ".." not in group.parts:
                inner = group.relative_to(root)
                yield from (Path(mount_point, level) for level in (inner, *inner.parents))


def _group_quota(folder: Path) -> float:
    version_1 = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
    # A group without a limit has the quota "max" or "-1".
    found = re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", _read(folder / "cpu.max") or version_1)
    return int(found[1]) / int(found[2]) if found else math.inf


def _unescape(field: str) -> str:
    """The table of mounts writes spaces and backslashes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _read(file: Path) -> str:
    """One of Linux's status files, or nothing where it is absent or hidden."""
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except OSError:
        return ""
