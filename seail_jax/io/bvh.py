"""Biovision's BVH: a tree of joints, and then a row of their channels for each frame.

pybvh refuses position channels below the root, which many files have, so this reads them itself.
"""

import re
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from seail_jax.core.errors import InputError
from seail_jax.io.contents import Contents

CHANNELS = ("xposition", "yposition", "zposition", "xrotation", "yrotation", "zrotation")

_START = re.compile(r"\s*HIERARCHY\b", re.IGNORECASE)
_WORD = re.compile(r"[{}]|[^\s{}]+")
_FRAMES = re.compile(r"\s*frames\s*:\s*(\d{1,12})\s*", re.IGNORECASE)
_FRAME_TIME = re.compile(r"\s*frame\s*time\s*:\s*(\S+)\s*", re.IGNORECASE)

_Lines = Iterator[tuple[int, str]]


def is_bvh(head: str) -> bool:
    return bool(_START.match(head))


def read_bvh(file: TextIO) -> Contents:
    """`names`, `parents` and `offsets` have an entry for each joint and end site, parents first.

    `channels` has a row for each column of `frames`: its joint, and its index in `CHANNELS`.
    """
    lines = ((number, line) for number, line in enumerate(file, 1) if line.strip())
    next(lines)
    tree = _hierarchy(lines)
    count = int(_stated(lines, _FRAMES, "Frames: 100")[1])
    number, seconds = _stated(lines, _FRAME_TIME, "Frame Time: 0.0333")
    frame_time = _numbers(number, [seconds], 1)[0]
    rows = [_numbers(number, line.split(), len(tree["channels"])) for number, line in lines]
    if len(rows) != count:
        cut = " It may be truncated." * (len(rows) < count)
        raise InputError(f"The file states {count:,} frames, but has {len(rows):,}.{cut}")
    return Contents("BVH", tree | {"frames": np.array(rows), "frame_time": frame_time})


def _hierarchy(lines: _Lines) -> dict[str, np.ndarray]:
    names, parents, offsets = list[str](), list[int](), list[np.ndarray]()
    channels, inside = list[tuple[int, int]](), [-1]  # `inside` has the joints that are open.
    for number, line in lines:
        first, *rest = [word for word in _WORD.findall(line) if word != "{"] or [""]
        match first.upper():
            case "ROOT" if names:
                raise InputError(f"Line {number} begins a second skeleton. Keep one in a file.")
            case "ROOT" | "JOINT" | "END" as kind if (kind == "ROOT") == (len(inside) == 1):
                names.append(f"{names[inside[-1]]} end" if kind == "END" else " ".join(rest))
                parents.append(inside[-1])
                inside.append(len(names) - 1)
            case "OFFSET" if len(offsets) == inside[-1] == len(names) - 1:
                offsets.append(_numbers(number, rest, 3))
            case "CHANNELS" if inside[1:] and rest[:1] == [str(len(rest) - 1)]:
                if unknown := [word for word in rest[1:] if word.lower() not in CHANNELS]:
                    raise InputError(f"Line {number} has the unknown channel {unknown[0][:40]!r}.")
                channels += [(inside[-1], CHANNELS.index(word.lower())) for word in rest[1:]]
            case "}" if inside[1:] and not rest and len(offsets) == len(names):
                inside.pop()
            case "MOTION" if channels and len(inside) == 1:
                tree = {"names": names, "parents": parents, "offsets": offsets}
                return {key: np.array(x) for key, x in (tree | {"channels": channels}).items()}
            case "":
                pass
            case _:
                raise InputError(f"Line {number} does not fit a BVH tree: {line.strip()[:60]!r}.")
    raise InputError("The file ends before its MOTION. It may be truncated.")


def _stated(lines: _Lines, pattern: re.Pattern[str], example: str) -> tuple[int, str]:
    number, line = next(lines, (0, ""))
    if (match := pattern.fullmatch(line)) is None:
        raise InputError(f"MOTION must be followed by a line such as {example!r}.")
    return number, match[1]


def _numbers(line: int, words: list[str], count: int) -> np.ndarray:
    if len(words) != count:
        cut = " The file may be truncated." * (len(words) < count)
        raise InputError(f"Line {line} has {len(words)} values, and needs {count}.{cut}")
    try:
        values = np.array(words, float)
    except ValueError as error:
        raise InputError(f"Line {line}: {str(error)[:80]}.") from error
    if not np.isfinite(values).all():
        raise InputError(f"Line {line} has a value that is NaN or infinite.")
    return values
