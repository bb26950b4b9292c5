"""`seail eval`."""

import dataclasses
import json
from typing import Any

import tyro

from seail_jax.cli.flags import parse
from seail_jax.cli.policies import warn_if_unfinished
from seail_jax.cli.tables import print_scores
from seail_jax.config.runs import Backend
from seail_jax.config.sweep import Member
from seail_jax.core.files import json_numbers
from seail_jax.core.text import say
from seail_jax.runs.folder import open_run


@dataclasses.dataclass(frozen=True)
class Eval:
    """Score policies from fresh starts, by their true returns and their imitation distance."""

    run: tyro.conf.Positional[str]
    """A run folder, a policy file, or bundled:TASK."""
    episodes: int = 10
    """Episodes of each kind for each policy."""
    backend: Backend | None = None
    """Another back end than the one that the run was trained on."""
    start_seed: int | None = None
    """Decides the start states. The default is each policy's own seed."""
    json: bool = False
    """Print JSON, with every episode's return."""


def main(arguments: list[str]) -> None:
    flags = parse(Eval, "eval", arguments)
    from seail_jax.diagnostics.distance import Reference
    from seail_jax.diagnostics.evaluation import score
    from seail_jax.playback.simulators import for_policy
    from seail_jax.runs import findings
    from seail_jax.runs.loading import is_run, load_policy

    run = open_run(flags.run) if is_run(flags.run) else None
    members = run.members if run else [Member("policy", 0, 0, {})]
    demonstrator_return = run.demonstrator_return if run else None
    policies = [load_policy(flags.run, member.seed, point=member.point) for member in members]
    warn_if_unfinished(flags.run)
    reference = findings.stored(run.reference_file, Reference) if run else None
    env = for_policy(flags.run, policies[0].spec, flags.backend)
    seeds = [m.seed if flags.start_seed is None else flags.start_seed for m in members]
    scores = score(env, policies, flags.episodes, seeds, reference)
    figures: dict[str, Any] = {
        "returns": scores.deterministic,
        "sampled_returns": scores.sampled,
        "blow_ups": scores.blow_ups,
        "distance": scores.distances,
        "measures": [
            {name: values[row] for name, values in scores.measures.items()}
            for row in range(len(members))
        ],
    }
    if not flags.json:
        say(f"{env.spec.name} after {policies[0].steps:,} steps, {flags.episodes} episodes each")
        returns, sampled, blow_ups, distances, measures = map(list, figures.values())
        print_scores(members, returns, sampled, blow_ups, distances, measures, demonstrator_return)
        return
    report = {
        "env": env.spec.name,
        "steps": policies[0].steps,
        "episodes": flags.episodes,
        "mean_return": scores.deterministic.mean(),
        "mean_sampled_return": scores.sampled.mean(),
        "demonstrator_return": demonstrator_return,
        "members": [
            member._asdict() | {name: values[row] for name, values in figures.items()}
            for row, member in enumerate(members)
        ],
    }
    print(json.dumps(json_numbers(report), indent=2))
