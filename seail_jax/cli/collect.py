"""`seail collect`."""

import dataclasses

from seail_jax.cli.flags import parse
from seail_jax.cli.policies import PolicyFlags, warn_if_unfinished
from seail_jax.config.settings import Backend
from seail_jax.core.text import say


@dataclasses.dataclass(frozen=True, kw_only=True)
class Collect(PolicyFlags):
    """Record a policy's episodes as demonstrations."""

    out: str
    """The npz file to write."""
    episodes: int = 10
    """How many episodes to record."""
    start_seed: int = 0
    """The random seed of the start states."""
    sampled: bool = False
    """Add the policy's exploration noise to its actions."""
    backend: Backend | None = None
    """The back end to record on.
    The default is the one that the policy was trained on, with native MuJoCo in place of MJX."""

    needs_sound_policy = True


def main(arguments: list[str]) -> None:
    flags = parse(Collect, "collect", arguments)
    path = flags.output_file(flags.out)
    from seail_jax.demos.native import save_demonstrations
    from seail_jax.runs.collecting import collect

    demos = collect(
        flags.run,
        flags.episodes,
        seed=flags.choose_seed(),
        point=flags.point,
        intermediate=flags.intermediate,
        sampled=flags.sampled,
        start_seed=flags.start_seed,
        backend=flags.backend,
    )
    warn_if_unfinished(flags.run)
    save_demonstrations(path, demos)
    returns = demos.episode_returns
    mean = "unknown" if returns is None else f"{returns.mean():,.1f}"
    say(f"Wrote {flags.episodes} episodes ({len(demos):,} steps, mean return {mean}) to {path}")
