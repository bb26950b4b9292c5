"""`seail train`."""

import dataclasses
import functools
from typing import Annotated, Any

import tyro

from seail_jax.cli.flags import chosen_settings, parse
from seail_jax.cli.jobs import JobFlags, base_config, job_config, run_job
from seail_jax.config.files import read_json
from seail_jax.config.runs import Config
from seail_jax.config.settings import ImitationSettings
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.training.sources import require_files

_SOURCE = ("env", "demos", "motion", "read", "clip", "mixture", "sweep")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Train(JobFlags):
    """Learn policies from demonstrations, for many seeds in one job."""

    settings: Annotated[ImitationSettings, tyro.conf.arg(name="")]


def main(arguments: list[str]) -> None:
    flags = parse(Train, "train", arguments)
    base = base_config(flags, Config)
    chosen = chosen_settings(flags.settings, arguments)
    config = job_config(flags, base, chosen)
    stored = read_json(local_path(flags.config)) if flags.config else {}
    if not flags.resume and "motion" not in chosen:
        require_files(stored)
    sources = [[getattr(each, name) for name in _SOURCE] for each in (config, base)]
    reproduces = sources[0] == sources[1]
    expected = stored.get("demonstrations", {}).get("digest") if reproduces else None
    run_job(flags, config, functools.partial(_train, expected))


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
