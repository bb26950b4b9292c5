"""The CPU that this process runs on."""

import os
import platform
import re
from pathlib import Path


def usable_cores() -> int:
    """Fewer than the machine has where a scheduler, such as SLURM, grants only some."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def processor_name() -> str:
    """The model's name. On Linux, `platform` knows only the architecture."""
    table = Path("/proc/cpuinfo")
    found = table.exists() and re.search(r"model name\s*: (.+)", table.read_text())
    return found[1] if found else platform.processor()
