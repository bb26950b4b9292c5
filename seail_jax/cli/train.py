"""`seail train`."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any

import tyro

from seail_jax.cli.flags import chosen_settings, parse
from seail_jax.cli.jobs import JobFlags, base_config, job_config, run_job
from seail_jax.config.files import read_json
from seail_jax.config.runs import Config
from seail_jax.config.settings import ImitationSettings
from seail_jax.core.errors import InputError

_SOURCE = ("env", "demos", "motion", "read", "clip", "mixture", "sweep")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Train(JobFlags):
    """Learn policies from demonstrations, for many seeds in one job."""

    settings: Annotated[ImitationSettings, tyro.conf.arg(name="")]


def main(arguments: list[str]) -> None:
    flags = parse(Train, "train", arguments)
    base = base_config(flags, Config)
    config = job_config(flags, base, chosen_settings(flags.settings, arguments))
    sources = [[getattr(each, name) for name in _SOURCE] for each in (config, base)]
    reproduces = sources[0] == sources[1]
    expected = _recorded_digest(flags.config) if flags.config and reproduces else None
    run_job(flags, config, functools.partial(_train, expected))


def _recorded_digest(config_file: str) -> str | None:
    return read_json(Path(config_file).expanduser()).get("demonstrations", {}).get("digest")


def _train(
    expected_digest: str | None, config: Config, resume: bool, progress: Any, callback: Any
) -> Any:
    from seail_jax.training import loop
    from seail_jax.training.train import imitation_job

    job = imitation_job(config, resume=resume)
    if expected_digest not in (None, job.drawn.description["digest"]):
        source = config.motion or config.demos or "the bundled"
        raise InputError(
            f"That run learnt from other demonstrations than {source}. "
            f"Name the ones to use with {'--motion' if config.motion else '--demos'}."
        )
    return loop.run(job, progress, callback)
