"""From a capture's file to its skeleton, at an even rate and cut to what is wanted."""

import dataclasses

import numpy as np

from seail_jax.config.clip import ClipConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.io.contents import Contents
from seail_jax.motion import timing
from seail_jax.motion.entries import Entries
from seail_jax.motion.layouts import read_time
from seail_jax.motion.recording import Recording
from seail_jax.motion.retarget import maps, rigs
from seail_jax.motion.retarget.skeleton import Capture, Skeleton, check_count, length
from seail_jax.motion.retarget.tables import Points
from seail_jax.motion.retarget.trees import inferred_parents

_MOST_HOURS = 1  # Of one capture, which bounds its time and memory.
_FPS_DIGITS = 1e-3  # A frame's time has few digits, so a rate this near to a whole one is that.
# A first frame is a rest pose if the step from it is so many times the usual one at the start,
# and this share of the skeleton's size.
_LEAP, _LEAST_LEAP = 5.0, 0.02
_START_SECONDS, _FEWEST_STEPS = 0.4, 7


def read_capture(
    contents: Contents, entries: Entries, points: Points | None, into: Recording, read: ReadOptions
) -> Capture:
    """`points` are the file's, unless it is BVH or SMPL. `into` gets its times and notes."""
    options, match = into.options, None
    if options.joints or options.degrees or options.quaternion != "auto":
        raise InputError("--clip.joints, .degrees and .quaternion are not for capture.")
    read_time(into, entries)
    into.usual_fps = points.usual_fps if points else None
    fps, uneven, is_assumed = timing.find_rate(into)
    fps = float(round(fps)) if abs(round(fps) / fps - 1) < _FPS_DIGITS else fps
    into.notes += (
        entries.notes + [f"{fps:g} frames a second, as is usual (--clip.fps)"] * is_assumed
    )
    if points:
        check_count(len(points.names))
        kind = f"points ({contents.container})"
        skeleton = Skeleton(points.places, np.zeros(0), points.names, fps)
        if parts := maps.named_parts(points.names):
            match = maps.complete_match(parts, legs=2)
    elif names := rigs.smpl_entries(entries):
        kind, skeleton = f"SMPL ({contents.container})", rigs.smpl_skeleton(entries, names, fps)
    else:
        entries.numbers("frames")  # It refuses too few frames, and values that would overflow.
        kind, skeleton = "BVH", rigs.bvh_skeleton(contents.data, fps, read)
    places = _kept(skeleton.points, uneven, fps, options, into.notes)
    parents = inferred_parents(places) if points else skeleton.parents
    skeleton = dataclasses.replace(skeleton, points=places, parents=parents)
    return Capture(skeleton, match, kind)


def _kept(
    points: np.ndarray, uneven: np.ndarray | None, fps: float, options: ClipConfig, notes: list[str]
) -> np.ndarray:
    """At an even rate, from --clip.start to --clip.end, and without a rest pose at the start."""
    skipped = _rest_frames(points, fps)
    if uneven is not None:
        if len(uneven) != len(points):
            raise InputError(f"The file has {len(points)} frames, but {len(uneven)} times.")
        even = timing.resampled(points.reshape(len(points), -1), uneven, fps)
        points = even.reshape(len(even), -1, 3)
    kept = timing.kept_frames(len(points), fps, options)
    if kept.start < skipped < kept.stop - 1:
        kept = slice(skipped, kept.stop)
        notes.append(f"the first {skipped / fps:.2g} s left out, as a rest pose")
    if kept.stop - kept.start > _MOST_HOURS * 3600 * fps:
        raise InputError(
            f"A capture may last {_MOST_HOURS} hour. Cut it with --clip.start and --clip.end."
        )
    return points[kept]


def _rest_frames(points: np.ndarray, fps: float) -> int:
    """How many frames at the start are a rest pose, or a leap from it that a filter spread."""
    steps = length(np.diff(points[: max(round(_START_SECONDS * fps), _FEWEST_STEPS)], axis=0))
    steps, size = steps.mean(axis=1), np.ptp(points[1], axis=0).max()
    if steps[0] <= max(_LEAP * np.median(steps), _LEAST_LEAP * size):
        return 0
    return int(np.argmax(steps <= _LEAP / 2 * np.median(steps)))
