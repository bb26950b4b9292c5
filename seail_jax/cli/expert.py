"""`seail expert`."""

import dataclasses
from typing import Annotated

import tyro

from seail_jax.cli.flags import chosen_settings, parse
from seail_jax.cli.jobs import JobFlags, base_config, job_config, run_job
from seail_jax.config.runs import ExpertConfig
from seail_jax.config.settings import ExpertSettings


@dataclasses.dataclass(frozen=True, kw_only=True)
class Expert(JobFlags):
    """Train a demonstrator with PPO on the true reward, and keep four intermediate policies."""

    settings: Annotated[ExpertSettings, tyro.conf.arg(name="")]


def main(arguments: list[str]) -> None:
    flags = parse(Expert, "expert", arguments)
    chosen = chosen_settings(flags.settings, arguments)
    config = job_config(flags, base_config(flags, ExpertConfig), chosen)
    from seail_jax.training.expert import train_expert

    run_job(flags, config, train_expert)
