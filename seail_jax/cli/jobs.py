"""What `seail train` and `seail expert` share: where settings come from, and running the job."""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seail_jax.cli.progress import progress_display
from seail_jax.cli.tables import print_scores
from seail_jax.config.files import read_config
from seail_jax.config.runs import Config, ExpertConfig, RunConfig
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.startup import dispatch_inline

if TYPE_CHECKING:
    from seail_jax.training.results import Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class JobFlags:
    config: str | None = None
    """A run's config.json, or your own JSON of settings. Other flags override it."""
    resume: bool = False
    """Continue the run in --out with its own settings; a larger --steps extends it."""
    distributed: bool = False
    """Share the job among the processes of a SLURM, MPI or TPU cluster."""
    coordinator: str | None = None
    """HOST:PORT of process 0, to share the job where no cluster is detected."""
    processes: int | None = None
    """With --coordinator, how many processes there are."""
    process_id: int | None = None
    """With --coordinator, which of them this is."""


def base_settings(arguments: list[str], expert: bool) -> Any:
    """The settings that flags override: a resumed run's, a config file's, or a preset's."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--config", "--out", "--preset", "--learner"):
        parser.add_argument(flag, nargs="?")
    parser.add_argument("--resume", action="store_true")
    early, _ = parser.parse_known_args(arguments)
    stored = Path(early.out or "").expanduser() / "config.json"
    resumes = early.resume and early.out and stored.exists()
    if resumes and not early.config:
        early.config = stored
    if early.config:
        base = read_config(Path(early.config).expanduser(), expert)
        if isinstance(base, Config) and early.preset not in (None, base.preset):
            raise InputError(f"{early.config} uses the {base.preset} preset, not {early.preset}.")
    else:
        base = ExpertConfig() if expert else Config(preset=early.preset or "fast")
    takes_defaults = early.learner and not expert and not resumes
    return base.override({"learner": early.learner}) if takes_defaults else base


def run_job(flags: JobFlags, config: RunConfig, train: Callable[..., "Result"]) -> None:
    if config.out is None:
        raise InputError("Name a run folder with --out.")
    dispatch_inline()
    speaks = _join_cluster(flags)
    try:
        with progress_display(config, enabled=speaks) as observer:
            result = train(config, resume=flags.resume, progress=observer)
    except KeyboardInterrupt as stop:
        if hasattr(stop, "signal_number"):
            stop.args = (f"{stop} Saved; continue with --out {config.out} --resume.",)
        raise
    if speaks:
        _summarize(config, result)
    if all(member.diverged for member in result.members):
        raise InputError("Every seed diverged. Try lower learning rates.")


def _summarize(config: RunConfig, result: "Result") -> None:
    outcomes = result.members
    print_scores(
        members(config),
        [outcome.returns for outcome in outcomes],
        [outcome.sampled_returns for outcome in outcomes],
        result.demonstrator_return,
    )
    for member, outcome in zip(members(config), outcomes, strict=True):
        if outcome.diverged:
            first = next((row["steps"] for row in outcome.metrics if row.get("diverged")), 0)
            print(f"{member.name} diverged at step {first:,}; its last finite policy is saved.")
        if blow_ups := sum(row.get("blow_ups", 0) for row in outcome.metrics):
            print(f"{member.name}: the simulator blew up and was reset {blow_ups:,} times.")
    print(f"Finished in {result.seconds:.0f} s. The run is in {config.out}")


def _join_cluster(flags: JobFlags) -> bool:
    """Starts `jax.distributed` if asked to, and says whether this process prints."""
    manual = (flags.coordinator, flags.processes, flags.process_id)
    if not flags.distributed and manual == (None, None, None):
        return True
    if None in manual and manual != (None, None, None):
        raise InputError("--coordinator, --processes and --process-id go together.")
    import jax

    from seail_jax.training import processes

    try:
        jax.distributed.initialize(*manual)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"Cannot join the other processes: {error}") from error
    processes.largest(0)  # The first exchange times out soon, so it is made while all are in step.
    return processes.is_leader()
