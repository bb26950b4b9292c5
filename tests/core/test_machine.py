import importlib.util
import os
import sys
import types

import pytest

from seail_jax.core import machine

V2 = "cgroup2 cgroup2 rw,nsdelegate"
V1 = "cgroup cgroup rw,cpu,cpuacct"


@pytest.fixture
def process(tmp_path, monkeypatch):
    """An empty stand-in for /proc/self, on a machine with 16 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    return tmp_path


def v2(group, quota):
    return {f"{group}/cpu.max": f"{quota} 100000"}


def v1(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": 50000}


CASES = {
    "v2": (V2, "0::/", "/", v2(".", 400000), 4),
    "v2 without a limit": (V2, "0::/", "/", v2(".", "max"), 16),
    "rounded up": (V2, "0::/", "/", v2(".", 250000), 3),
    "part of a core": (V2, "0::/", "/", v2(".", 10000), 1),
    "more than there are": (V2, "0::/", "/", v2(".", 6400000), 16),
    "tighter parent": (V2, "0::/a/b/c", "/", v2("a", 200000) | v2("a/b/c", 800000), 2),
    "tighter child": (V2, "0::/a/b", "/", v2("a", 800000) | v2("a/b", 300000), 3),
    "a sibling's limit": (V2, "0::/a/b", "/", v2("a/c", 100000), 16),
    "outside the namespace": (V2, "0::/../b", "/", v2(".", 100000), 16),
    "unreadable limit": (V2, "0::/", "/", {"cpu.max": "0 0"}, 16),
    "v1 beside v2": (V1, "5:cpuset:/x\n4:cpu,cpuacct:/a\n0::/", "/", v1("a", 250000), 5),
    "v1 without a limit": (V1, "4:cpu,cpuacct:/", "/", v1(".", -1), 16),
    "v1 nested": (V1, "4:cpuacct,cpu:/a/b", "/", v1("a", 100000) | v1("a/b", -1), 2),
    "v1 in Docker": (V1, "4:cpu,cpuacct:/docker/f0", "/docker/f0", v1(".", 150000), 3),
    "another group's mount": (V1, "4:cpu,cpuacct:/a", "/b", v1(".", 50000), 16),
    "another controller": ("cgroup cgroup rw,cpuset", "4:cpu:/", "/", v1(".", 50000), 16),
}


@pytest.mark.parametrize("case", CASES)
def test_the_cores_honour_a_cpu_quota(case, process):
    file_system, memberships, root, files, expected = CASES[case]
    mount_point = process / "control groups"
    for name, content in files.items():
        (mount_point / name).parent.mkdir(parents=True, exist_ok=True)
        (mount_point / name).write_text(f"{content}\n")
    escaped = mount_point.as_posix().replace(" ", r"\040")
    (process / "cgroup").write_text(f"{memberships}\n")
    (process / "mountinfo").write_text(
        "22 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n"
        f"33 22 0:30 {root} {escaped} ro,nosuid shared:9 - {file_system}\n"
    )
    assert machine.usable_cores() == expected


def test_other_systems_count_every_core(process, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 12)
    assert machine.usable_cores() == 12


def test_the_peak_counts_memory_that_has_been_freed():
    block = b"x" * 50_000_000
    del block
    assert 50_000_000 < machine.peak_host_bytes() < 10**11


@pytest.mark.parametrize(
    ("platform", "status", "expected"),
    [("linux", "VmHWM:\t  300 kB\nVmRSS:\t 9 kB", 307200), ("linux", "", 7168), ("darwin", "", 7)],
)
def test_the_peak_is_in_bytes(platform, status, expected, process, monkeypatch):
    usage = types.SimpleNamespace(ru_maxrss=7)
    resource = types.SimpleNamespace(RUSAGE_SELF=0, getrusage=lambda _: usage)
    monkeypatch.setitem(sys.modules, "resource", resource)
    monkeypatch.setattr(machine, "sys", types.SimpleNamespace(platform=platform))
    (process / "status").write_text(status)
    assert machine.peak_host_bytes() == expected


def test_windows_needs_no_resource_module(monkeypatch):
    this_process = types.SimpleNamespace(memory_info=lambda: types.SimpleNamespace(peak_wset=123))
    monkeypatch.setitem(sys.modules, "psutil", types.SimpleNamespace(Process=lambda: this_process))
    monkeypatch.setitem(sys.modules, "resource", None)
    fresh = importlib.util.module_from_spec(machine.__spec__)
    machine.__spec__.loader.exec_module(fresh)
    fresh.sys = types.SimpleNamespace(platform="win32")
    assert fresh.peak_host_bytes() == 123
