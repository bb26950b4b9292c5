"""The flags that give a trained robot other clips than its own, or another scene."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from seail_jax.config.clip import ClipConfig
from seail_jax.core.errors import InputError
from seail_jax.core.spec import EnvSpec
from seail_jax.runs.folder import open_run

if TYPE_CHECKING:
    from seail_jax.envs.tasks.robot import RobotTask


@dataclasses.dataclass(frozen=True, kw_only=True)
class ClipFlags:
    motion: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FILE ...")] = ()
    """For a --motion run: clips, or folders of them, to follow in place of its own."""
    clip: ClipConfig = dataclasses.field(default_factory=ClipConfig)

    def check_clips(self, spec: EnvSpec) -> None:
        if self.motion and not spec.clips:
            raise InputError("--motion needs a run that was trained with --motion.")
        if self.clip != ClipConfig() and not self.motion:
            raise InputError("The --clip flags go with --motion, which is not given.")

    def robot_task(self, run: str, spec: EnvSpec, point: int) -> "RobotTask":
        """That of a policy with `spec`, with these clips if any are given."""
        from seail_jax.runs.simulators import on_other_clips, robot_of  # They import JAX.

        task = robot_of(run, spec, point)
        if not self.motion:
            return task
        return on_other_clips(task, open_run(run).config, self.motion, self.clip)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SceneFlags(ClipFlags):
    scene: str | None = None
    """For a --motion run: another MJCF file with the same robot, to play among its obstacles."""

    def check_clips(self, spec: EnvSpec) -> None:
        super().check_clips(spec)
        if self.scene is not None and not spec.clips:
            raise InputError("--scene needs a run that was trained with --motion.")

    def robot_task(self, run: str, spec: EnvSpec, point: int) -> "RobotTask":
        from seail_jax.tracking.scenes import in_scene

        task: Any = super().robot_task(run, spec, point)
        return (
            task if self.scene is None else in_scene(task, self.scene, open_run(run).config.robot)
        )
