"""Writing frames as a GIF or an MP4."""

import contextlib
import importlib.util
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from seail_jax.core.errors import InputError
from seail_jax.core.files import atomic_write, no_space_error

_GIF_COLOURS, _LARGE_GIF_COLOURS, _LARGE_WIDTH = 48, 128, 640  # A large picture shows banding.
_GIF_TICK_MILLISECONDS = 10
_PALETTE_FRAMES, _PALETTE_STRIDE = 16, 3  # The palette is fitted to a sample of the pixels.
# The form that every browser plays, which needs even sides.
_H264 = "-c:v libx264 -pix_fmt yuv420p -vf scale=ceil(iw/2)*2:ceil(ih/2)*2 -movflags +faststart"


def check_format(path: Path, flag: str = "--out") -> None:
    """Refuses a file that `write_video` could not write."""
    if path.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"{flag} must end in .gif or .mp4, not {path.name!r}.")
    if path.suffix.lower() == ".mp4" and importlib.util.find_spec("imageio_ffmpeg") is None:
        raise InputError("MP4 needs imageio-ffmpeg: add the `video` extra, or write a .gif.")


def write_video(path: Path, frames: Iterable[Image.Image], frame_seconds: float) -> None:
    """Writes at least one frame, in the format that the end of the file's name asks for."""
    encode = _encode_gif if path.suffix.lower() == ".gif" else _encode_mp4
    with atomic_write(path) as file:
        encode(file, iter(frames), frame_seconds)


def _encode_gif(file: BinaryIO, frames: Iterator[Image.Image], frame_seconds: float) -> None:
    pictures = list(frames)
    # With one palette and no dithering, still pixels stay equal, and are stored only once.
    spread = pictures[:: len(pictures) // _PALETTE_FRAMES or 1]
    sample = np.vstack([np.asarray(p)[::_PALETTE_STRIDE, ::_PALETTE_STRIDE] for p in spread])
    colours = _LARGE_GIF_COLOURS if pictures[0].width >= _LARGE_WIDTH else _GIF_COLOURS
    palette = Image.fromarray(sample).quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (p.quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures)
    # Rounding the moments and not the delays keeps the clock from drifting.
    moments = np.arange(len(pictures) + 1) * 1000 * frame_seconds
    delays = np.diff(np.round(moments / _GIF_TICK_MILLISECONDS)) * _GIF_TICK_MILLISECONDS
    durations = delays.tolist() if rest else delays.item()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _encode_mp4(file: BinaryIO, frames: Iterator[Image.Image], frame_seconds: float) -> None:
    import imageio_ffmpeg

    first = next(frames)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "video.mp4"
        source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height}"
        options = f"-loglevel error {source} -r {1 / frame_seconds} -i - {_H264}".split()
        # The library's own writer forks, which is unsafe beside JAX's threads.
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *options, str(scratch)]
        # Python ignores the signal for a file that is too large. So must ffmpeg, to report that.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, restore_signals=False
        ) as ffmpeg:
            assert ffmpeg.stdin is not None
            with contextlib.suppress(BrokenPipeError):  # The exit status tells of that.
                for frame in itertools.chain([first], frames):
                    ffmpeg.stdin.write(frame.tobytes())
            report = ffmpeg.communicate()[1].decode(errors="replace").strip()
        if error := no_space_error(report, scratch):
            raise error
        if ffmpeg.returncode:
            reason = report.rpartition("\n")[2]
            raise OSError(f"ffmpeg failed with status {ffmpeg.returncode}. {reason}".strip())
        with scratch.open("rb") as encoded:
            shutil.copyfileobj(encoded, file)
