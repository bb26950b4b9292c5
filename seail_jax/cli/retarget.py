"""`seail retarget`."""

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import rich.console
import rich.progress
import tyro

from seail_jax.cli.flags import parse
from seail_jax.cli.policies import output_file
from seail_jax.config.clip import ClipConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.text import labelled, say
from seail_jax.io.folders import files_below
from seail_jax.reporting.video.encoding import check_format, write_video
from seail_jax.reporting.video.gl import choose_library

if TYPE_CHECKING:
    from seail_jax.motion.clip import Motion
    from seail_jax.motion.retarget.skeleton import Skeleton
    from seail_jax.robot.robot import Robot

_FILMED_SECONDS = 60  # A GIF is held in memory until it is whole.


@dataclasses.dataclass(frozen=True)
class Retarget:
    """Put capture of a person or an animal, or another robot's clip, on a robot."""

    file: tyro.conf.Positional[str]
    """BVH, SMPL, a table of points, or a clip for --clip.robot. Or a folder of them."""
    env: str
    """The robot's MJCF or URDF file."""
    out: str
    """The .npz or .csv file to write. For a folder, the folder to write into."""
    format: Literal["auto", "npz", "csv"] = "auto"
    """csv is Unitree's, at 30 frames a second. auto goes by --out, and is npz for a folder."""
    video: str | None = None
    """For one file: a .gif or .mp4 of its first minute, with the source beside the robot."""
    overwrite: bool = False
    """Replace files that exist."""
    clip: ClipConfig = dataclasses.field(default_factory=ClipConfig)
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)


def main(arguments: list[str]) -> None:
    flags = parse(Retarget, "retarget", arguments)
    if not is_robot(flags.env):
        raise InputError(f"--env must be a robot's MJCF or URDF file, not {flags.env}.")
    outputs, video = _outputs(flags), _video_file(flags)
    from seail_jax.robot.completion import completed  # These import MuJoCo.
    from seail_jax.robot.obstacles import without_obstacles
    from seail_jax.robot.robot import read_robot

    robot = without_obstacles(completed(read_robot(flags.env), floating=True))[0]
    if local_path(flags.file).is_dir():
        _retarget_each(outputs, robot, flags)
        return
    motion, skeleton = _retarget(*outputs.popitem(), robot, flags)
    if video is not None:
        from seail_jax.reporting.video.capture import frame_step, pictures

        frames = slice(0, round(_FILMED_SECONDS * motion.fps), frame_step(motion))
        write_video(video, pictures(motion, skeleton, robot, frames), frames.step / motion.fps)
        say(f"Wrote {video}")


def _outputs(flags: Retarget) -> dict[Path, Path]:
    """The file to write for each that is read."""
    source, out = local_path(flags.file), local_path(flags.out)
    if not source.is_dir():
        suffixes = [f".{kind}" for kind in ("npz", "csv") if flags.format in ("auto", kind)]
        if out.suffix.lower() not in suffixes:
            raise InputError(f"--out must end in {' or '.join(suffixes)}, not {out.name!r}.")
        sources = {out: source}
    else:
        suffix, sources = ".csv" if flags.format == "csv" else ".npz", {}
        for file in files_below(source):
            path = out / (file.resolve().name if file == source else file.relative_to(source))
            if (other := sources.setdefault(path.with_suffix(suffix), file)) != file:
                raise InputError(f"{other} and {file} would be written as one file. Rename one.")
        if not sources:
            raise InputError(f"{source} holds no capture. A file of JSON must be named by itself.")
    if same := {path.resolve() for path in sources} & {f.resolve() for f in sources.values()}:
        raise InputError(f"--out would replace the source {min(same)}. Choose another.")
    return {file: output_file(path, flags.overwrite) for path, file in sources.items()}


def _video_file(flags: Retarget) -> Path | None:
    if flags.video is None:
        return None
    if local_path(flags.file).is_dir():
        raise InputError("--video films one file, and not a folder.")
    check_format(local_path(flags.video), "--video")
    choose_library()
    return output_file(flags.video, flags.overwrite)


def _retarget_each(outputs: dict[Path, Path], robot: "Robot", flags: Retarget) -> None:
    """A file that is refused does not stop the others."""
    console, refused = rich.console.Console(soft_wrap=True), 0
    for source, out in rich.progress.track(
        outputs.items(), "Retargeting", console=console, disable=not console.is_terminal
    ):
        try:
            _retarget(source, out, robot, flags)
        except InputError as error:
            refused += 1
            warnings.warn(str(error), InputWarning, stacklevel=1)
        print()
    if refused:
        raise InputError(f"{refused} of the {len(outputs)} files were refused, and not written.")


def _retarget(
    source: Path, out: Path, robot: "Robot", flags: Retarget
) -> tuple["Motion", "Skeleton"]:
    from seail_jax.motion.loading import read_with_source
    from seail_jax.motion.summary import retargeting_rows
    from seail_jax.motion.writing import write_npz, write_unitree_csv
    from seail_jax.tracking.actuation import require_actuated

    motion, skeleton = read_with_source(source, robot, flags.clip, flags.read)
    if motion.retargeting is None or skeleton is None:
        raise InputError(
            f"{source} reads as a clip of this very robot. If it is another's, pass --clip.robot."
        )
    require_actuated(motion, robot)
    if out.suffix.lower() == ".csv":
        write_unitree_csv(out, motion, robot)
    else:
        write_npz(out, motion)
    rows = [("source", f"{source}: {motion.format}"), ("assumed", "; ".join(motion.assumptions))]
    print(labelled(rows + retargeting_rows(motion.retargeting.summary())))
    say(f"Wrote {motion.seconds:.2f} s to {out}")
    return motion, skeleton
