"""Reading a robot's model together with the clips that it is to follow."""

from collections.abc import Sequence

from seail_jax.config.clip import ClipConfig
from seail_jax.config.reading import ReadOptions
from seail_jax.envs.robot.mjcf import ModelFiles, read_model_files
from seail_jax.motion.clip import Motion
from seail_jax.motion.loading import Source, read_motion


def read_robot_and_clips(
    env: str, paths: Sequence[Source], options: ClipConfig, read: ReadOptions | None = None
) -> tuple[ModelFiles, list[Motion]]:
    files = read_model_files(env)
    return files, [read_motion(path, files.model, options, read) for path in paths]
