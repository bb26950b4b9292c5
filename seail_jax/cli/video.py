"""`seail video`."""

import dataclasses
import json

import gymnasium

from seail_jax.cli.flags import parse
from seail_jax.cli.policies import PolicyFlags
from seail_jax.core.errors import InputError
from seail_jax.core.paths import is_robot, local_path
from seail_jax.core.spec import EnvSpec
from seail_jax.core.text import say
from seail_jax.reporting.video.encoding import check_format, write_video
from seail_jax.reporting.video.episode import Episode
from seail_jax.reporting.video.gl import choose_library, requested_library

_MOST_SECONDS = 600
_WIDTHS = range(32, 1921)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Video(PolicyFlags):
    """Film one episode of a policy in real time. No screen is needed."""

    out: str = "video.gif"
    """The .gif or .mp4 file to write."""
    start_seed: int = 0
    """Decides the start state."""
    seconds: float = 5.0
    """The video's length, unless the episode ends sooner."""
    width: int = 320
    """The video's width in pixels. The height follows from it."""


def main(arguments: list[str]) -> None:
    flags = parse(Video, "video", arguments)
    _check(flags)
    path = flags.output_file(flags.out)
    requested_library()  # Loading a policy imports MuJoCo, so MUJOCO_GL is checked first.
    from seail_jax.envs.quiet import quiet_mujoco

    policy = flags.load()
    with quiet_mujoco(), _open_env(flags.run, policy.spec, flags.width) as env:
        episode = Episode(env, policy, flags.start_seed, flags.seconds, flags.width)
        write_video(path, episode, episode.frame_seconds)
    extent = "a whole episode of" if episode.ended else "an episode's first"
    earned = f" (return {episode.total_reward:,.1f})" * policy.spec.has_reward
    say(
        f"Wrote {extent} {episode.steps:,} steps{earned} "
        f"to {path} ({path.stat().st_size / 1000:,.0f} kB)"
    )


def _check(flags: Video) -> None:
    if not 0 < flags.seconds <= _MOST_SECONDS:
        raise InputError(
            f"--seconds must be above 0 and at most {_MOST_SECONDS}, not {flags.seconds:g}."
        )
    if flags.width not in _WIDTHS:
        raise InputError(f"--width must be from {_WIDTHS[0]} to {_WIDTHS[-1]}, not {flags.width}.")
    if flags.start_seed < 0:
        raise InputError(f"--start-seed must be at least 0, not {flags.start_seed}.")
    check_format(local_path(flags.out))


def _open_env(source: str, spec: EnvSpec, width: int) -> gymnasium.Env:
    """The environment that a policy was trained in, able to draw itself."""
    from seail_jax.envs.adapters import gym
    from seail_jax.envs.checks import require_same_spaces
    from seail_jax.envs.tasks import TASKS
    from seail_jax.envs.tasks.control_suite import PREFIX
    from seail_jax.playback.simulators import robot_of
    from seail_jax.reporting.video.gymnasium_env import with_pictures
    from seail_jax.reporting.video.task_env import TaskEnv

    if spec.physics == "mujoco":
        task = robot_of(source, spec) if is_robot(spec.name) else TASKS[spec.name]
        return gymnasium.wrappers.TimeLimit(TaskEnv(task, width), spec.max_episode_steps)
    if spec.physics == "gymnasium":
        if spec.name.startswith(PREFIX):  # dm_control picks its library as it is imported.
            choose_library()
        arguments = json.loads(spec.env_kwargs or "{}")
        require_same_spaces(spec, gym.make(spec.name, arguments, threads=1).spec, "The policy")
        with gym.create(spec.name, arguments) as env:
            return gym.with_flat_spaces(spec.name, with_pictures(env))
    own = {"custom": "your own JAX environment", "gymnasium-object": "an object passed as `env=`"}
    source = own.get(spec.physics, "Brax")
    raise InputError(
        f"This {spec.name} policy was trained in {source}, which `seail video` cannot draw. "
        "Use `load_policy` with that simulator's own renderer from Python."
    )
