"""`seail train`."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any

import tyro

import seail_jax
from seail_jax.cli.flags import parse
from seail_jax.cli.jobs import JobFlags, base_settings, run_job
from seail_jax.config.files import read_json
from seail_jax.config.parsing import validated
from seail_jax.config.runs import Config
from seail_jax.errors import InputError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Train(JobFlags):
    """Learn policies from demonstrations, for many seeds in one job."""

    settings: Annotated[Config, tyro.conf.arg(name="")]


def main(arguments: list[str]) -> None:
    base = base_settings(arguments, expert=False)
    flags = parse(Train, "train", arguments, Train(settings=base))
    config = validated(flags.settings)
    reproduces = flags.config and (config.env, config.demos) == (base.env, base.demos)
    expected = _recorded_digest(flags.config) if flags.config and reproduces else None
    run_job(flags, config, functools.partial(_train, expected))


def _recorded_digest(config_file: str) -> str | None:
    return read_json(Path(config_file).expanduser()).get("demonstrations", {}).get("digest")


def _train(expected_digest: str | None, config: Config, **options: Any) -> Any:
    if expected_digest is not None:
        from seail_jax.envs.registry import make_env
        from seail_jax.training.train import read_demonstrations

        spec = make_env(config.env, config.backend, config.simulator).spec
        if read_demonstrations(config, spec).digest != expected_digest:
            raise InputError(
                f"That run learnt from other demonstrations than {config.demos or 'the bundled'}. "
                "Name the ones to use with --demos."
            )
    return seail_jax.train(config, **options)
