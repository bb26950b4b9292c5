"""`seail video`."""

import dataclasses
import json
from typing import Annotated, Any

import gymnasium
import tyro

from seail_jax.cli.clips import SceneFlags
from seail_jax.cli.flags import parse
from seail_jax.cli.policies import PolicyFlags
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import say
from seail_jax.reporting.video.encoding import check_format, write_video
from seail_jax.reporting.video.episode import FilmedEpisode
from seail_jax.reporting.video.gl import choose_library, requested_library
from seail_jax.runs.folder import open_run

_MOST_SECONDS = 600
_GROUND_IN_SIGHT = 5  # To each side, in heights of the robot.
_WIDTHS = range(32, 1921)
_SECONDS, _WIDTH, _WIDTH_WITH_A_GHOST = 5.0, 320, 768


@dataclasses.dataclass(frozen=True, kw_only=True)
class Video(SceneFlags, PolicyFlags):
    """Film one episode of a policy in real time. No screen is needed."""

    out: str = "video.gif"
    """The .gif or .mp4 file to write."""
    start_seed: int = 0
    """The random seed of the start."""
    seconds: float | None = None
    """The video's length, unless the episode ends sooner. The default is 5, or all --commands."""
    width: int | None = None
    """The video's width in pixels. The default is 320, or 768 for a --motion run."""
    commands: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FORWARD,LEFT,TURN ...")] = ()
    """For a steered run, commands in m/s, m/s and rad/s, to follow for 3 seconds each."""
    terrain: float = 0.0
    """For a --motion run, the height in metres of the bumps and steps to walk on."""


def main(arguments: list[str]) -> None:
    flags = parse(Video, "video", arguments)
    _check(flags)
    path = flags.output_file(flags.out)
    requested_library()  # Loading a policy imports MuJoCo, so MUJOCO_GL is checked first.
    from seail_jax.core.quiet import quiet_mujoco
    from seail_jax.runs.loading import is_run
    from seail_jax.runs.simulators import moved

    policy, task = flags.load(), None
    flags.check_clips(policy.spec)
    if policy.spec.clips or (policy.spec.physics == "mujoco" and is_robot(policy.spec.name)):
        task = flags.robot_task(flags.run, policy.spec, flags.point)
        policy = moved(policy, task) if flags.motion else policy
    seconds, has_ghost = _seconds(flags), bool(policy.spec.clips)
    width = flags.width or (_WIDTH_WITH_A_GHOST if has_ghost else _WIDTH)
    if flags.commands and not (
        has_ghost
        and not flags.motion
        and is_run(flags.run)
        and open_run(flags.run).config.robot.steer
    ):
        raise InputError(
            f"--commands needs a run that was trained with --motion and --robot.steer, and "
            f"{flags.run} is not one."
        )
    if flags.terrain:
        task = _on_terrain(flags, task if has_ghost else None)
    with quiet_mujoco(), _open_env(flags, policy.spec, task, width, seconds) as env:
        episode = FilmedEpisode(env, policy, flags.start_seed, seconds, width)
        write_video(path, episode, episode.frame_seconds)
    extent = "a whole episode of" if episode.ended else "an episode's first"
    earned = f" (return {episode.total_reward:,.1f})" * policy.spec.has_reward
    fall = ", which ends in a fall," * (has_ghost and episode.terminated)
    say(
        f"Wrote {extent} {episode.steps:,} steps{earned}{fall} "
        f"to {path} ({path.stat().st_size / 1000:,.0f} kB)"
    )


def _check(flags: Video) -> None:
    if flags.seconds is not None and not 0 < flags.seconds <= _MOST_SECONDS:
        raise InputError(
            f"--seconds must be above 0 and at most {_MOST_SECONDS}, not {flags.seconds:g}."
        )
    if flags.width is not None and flags.width not in _WIDTHS:
        raise InputError(f"--width must be from {_WIDTHS[0]} to {_WIDTHS[-1]}, not {flags.width}.")
    if flags.start_seed < 0:
        raise InputError(f"--start-seed must be at least 0, not {flags.start_seed}.")
    check_format(local_path(flags.out))


def _on_terrain(flags: Video, task: Any) -> Any:
    from seail_jax.tracking.ground import require_walkable

    if task is None or flags.scene:
        raise InputError("--terrain needs a run that was trained with --motion, and no --scene.")
    require_walkable(task.robot, flags.terrain, "--terrain")
    return task.on_terrain(flags.terrain, seen_to=_GROUND_IN_SIGHT * task.robot.standing_height)


def _seconds(flags: Video) -> float:
    from seail_jax.tracking.task import SECONDS_FOR_A_COMMAND

    seconds = flags.seconds or len(flags.commands) * SECONDS_FOR_A_COMMAND or _SECONDS
    if seconds > _MOST_SECONDS:
        raise InputError(f"--commands would last {seconds:g} s, and the limit is {_MOST_SECONDS}.")
    return seconds


def _open_env(flags: Video, spec: EnvSpec, task: Any, width: int, seconds: float) -> gymnasium.Env:
    """The environment that a policy was trained in, able to draw itself."""
    from seail_jax.envs.adapters import gym
    from seail_jax.envs.checks import require_same_spaces
    from seail_jax.envs.tasks import TASKS
    from seail_jax.envs.tasks.control_suite import PREFIX
    from seail_jax.reporting.video.envs import TaskEnv, with_pictures
    from seail_jax.tracking.scripts import parse_commands, scripted

    if spec.clips or spec.physics == "mujoco":
        task = task or TASKS[spec.name]
        if flags.commands:
            task = scripted(task, parse_commands(flags.commands), seconds)
        limit = task.episode_steps if spec.clips else spec.max_episode_steps
        if spec.clips and task.controller.is_long:
            limit = task.controller.reference.spans[0, -1]
        return gymnasium.wrappers.TimeLimit(TaskEnv(task, width), limit)
    if spec.physics == "gymnasium":
        if spec.name.startswith(PREFIX):  # dm_control picks its library as it is imported.
            choose_library()
        arguments = json.loads(spec.env_kwargs or "{}")
        require_same_spaces(spec, gym.make(spec.name, arguments, threads=1).spec, "The policy")
        with gym.create(spec.name, arguments) as env:
            return gym.with_flat_spaces(spec.name, with_pictures(env))
    own = {"custom": "your own JAX environment", "gymnasium-object": "an object passed as `env=`"}
    source = own.get(spec.physics) or spec.physics.partition("-")[0].capitalize()
    raise InputError(
        f"This {spec.name} policy was trained in {source}, which `seail video` cannot draw. "
        "Use `load_policy` with that simulator's own renderer from Python."
    )
