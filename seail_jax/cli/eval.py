"""`seail eval`."""

import dataclasses
import json

import tyro

from seail_jax.cli.flags import parse
from seail_jax.cli.tables import print_scores
from seail_jax.config.runs import Backend
from seail_jax.config.sweep import Member
from seail_jax.core.files import json_numbers
from seail_jax.runs.folder import open_run


@dataclasses.dataclass(frozen=True)
class Eval:
    """Score policies on the true reward from fresh starts, with and without exploration noise."""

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
    from seail_jax.rollouts.evaluation import score
    from seail_jax.runs.loading import is_run, load_policy
    from seail_jax.training.simulators import for_policy

    run = open_run(flags.run) if is_run(flags.run) else None
    members = run.members if run else [Member("policy", 0, 0, {})]
    demonstrator_return = run.demonstrator_return if run else None
    policies = [load_policy(flags.run, member.seed, point=member.point) for member in members]
    env = for_policy(flags.run, policies[0].spec, flags.backend)
    seeds = [m.seed if flags.start_seed is None else flags.start_seed for m in members]
    scores = score(env, policies, flags.episodes, seeds)
    if not flags.json:
        print(f"{env.spec.name} after {policies[0].steps:,} steps, {flags.episodes} episodes each")
        print_scores(
            members, scores.deterministic, scores.sampled, scores.blow_ups, demonstrator_return
        )
        return
    report = {
        "env": env.spec.name,
        "steps": policies[0].steps,
        "episodes": flags.episodes,
        "mean_return": scores.deterministic.mean(),
        "mean_sampled_return": scores.sampled.mean(),
        "demonstrator_return": demonstrator_return,
        "members": [
            member._asdict() | {"returns": plain, "sampled_returns": sampled, "blow_ups": count}
            for member, plain, sampled, count in zip(members, *scores[:3], strict=True)
        ],
    }
    print(json.dumps(json_numbers(report), indent=2))
