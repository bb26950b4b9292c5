"""`seail expert`."""

import dataclasses
from typing import Annotated

import tyro

from seail_jax.cli.flags import parse_job
from seail_jax.cli.jobs import JobFlags, base_settings, run_job
from seail_jax.config.parsing import validated
from seail_jax.config.runs import ExpertConfig


@dataclasses.dataclass(frozen=True, kw_only=True)
class Expert(JobFlags):
    """Train a demonstrator with PPO on the true reward, and keep four intermediate policies."""

    settings: Annotated[ExpertConfig, tyro.conf.arg(name="")]


def main(arguments: list[str]) -> None:
    flags = parse_job(Expert, "expert", arguments, base_settings(arguments, True))
    config = validated(flags.settings)
    from seail_jax.training.expert import train_expert

    run_job(flags, config, train_expert)
