"""`seail corruption`."""

import dataclasses
import json
import typing

from seail_jax.cli.flags import parse
from seail_jax.config.bounds import require_at_most
from seail_jax.config.reading import ReadOptions
from seail_jax.core.errors import InputError
from seail_jax.demos.loading import load_for_env

_MOST_DRAWS = 100_000


@dataclasses.dataclass(frozen=True)
class Corruption:
    """Compare the ways to corrupt states, by the variance and the share of outliers they give."""

    env: str | None = None
    """The task. Without --demos, the states are those of its bundled demonstrations."""
    demos: str | None = None
    """Demonstrations whose states to corrupt."""
    rate: float = 0.1
    """The share of features to corrupt."""
    draws: int = 20
    """How many times to draw states and corrupt them."""
    seed: int = 0
    """The random seed of those draws."""
    json: bool = False
    """Print JSON, with the figures of each draw."""
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)


def main(arguments: list[str]) -> None:
    flags = parse(Corruption, "corruption", arguments)
    require_at_most("--draws", flags.draws, _MOST_DRAWS)
    from seail_jax.envs.registry import env_spec
    from seail_jax.losses._corruption import Kind, corruption_diagnostics
    from seail_jax.runs import bundled

    if flags.demos:
        demos = load_for_env(flags.demos, env_spec(flags.env) if flags.env else None, flags.read)
    elif flags.env:
        demos = bundled.demonstrations(flags.env)
    else:
        raise InputError("Name the states to corrupt, with --env or --demos.")
    found = {
        kind: corruption_diagnostics(
            demos.observations, kind, flags.rate, draws=flags.draws, seed=flags.seed
        )
        for kind in typing.get_args(Kind)
    }
    if flags.json:
        measures = {kind: diagnostics._asdict() for kind, diagnostics in found.items()}
        print(json.dumps(measures, indent=2, default=list))
        return
    print(f"Mean and standard deviation over {flags.draws} draws at rate {flags.rate:g}")
    print(f"{'corruption':<12}{'variance':<24}local outliers")
    for kind, (variance, outliers) in found.items():
        spread = f"{variance.mean():.4g} +/- {variance.std():.2g}"
        print(f"{kind:<12}{spread:<24}{outliers.mean():.1%} +/- {outliers.std():.1%}")
