"""What `seail train` and `seail expert` share: where settings come from, and running the job."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from seail_jax.cli.gait_tables import print_gaits
from seail_jax.cli.progress import progress_display
from seail_jax.cli.tables import print_scores
from seail_jax.config.files import read_config
from seail_jax.config.runs import AnyConfig, Config, RunConfig, resuming
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.startup import dispatch_inline, share_gpu_memory
from seail_jax.core.text import say, shell_word
from seail_jax.reporting.wandb import wandb_callback
from seail_jax.runs.folder import Layout, open_run

if TYPE_CHECKING:
    from seail_jax.training.results import Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class JobFlags:
    config: str | None = None
    """A run's config.json, or your own JSON of settings. Other flags override it."""
    resume: bool = False
    """Continue the run in --out with its own settings; a larger --steps extends it."""
    wandb: str | None = None
    """A Weights & Biases project to log the metrics to. Needs the wandb extra."""
    distributed: bool = False
    """Share the job among the processes of a SLURM, MPI or TPU cluster."""
    coordinator: str | None = None
    """HOST:PORT of process 0, to share the job where no cluster is detected."""
    processes: int | None = None
    """With --coordinator, how many processes there are."""
    process_id: int | None = None
    """With --coordinator, which of them this is."""


def base_config(flags: JobFlags, kind: type[AnyConfig]) -> AnyConfig:
    return read_config(local_path(flags.config), kind) if flags.config else kind()


def job_config(flags: JobFlags, base: AnyConfig, chosen: dict[str, Any]) -> AnyConfig:
    """The `chosen` flags on top of `base`, or of the run that they resume."""
    config = base.override(chosen)
    if flags.resume and config.out and Layout(local_path(config.out)).manifest_file.exists():
        return resuming(config, open_run(config.out).config)
    return config


def run_job(flags: JobFlags, config: RunConfig, train: Callable[..., "Result"]) -> None:
    if config.out is None:
        raise InputError("Name a run folder with --out.")
    if config.simulator.mjx_implementation == "warp":
        share_gpu_memory()
    dispatch_inline()
    speaks = _join_cluster(flags)
    try:
        with contextlib.ExitStack() as stack, contextlib.ExitStack() as display:
            observer = display.enter_context(progress_display(config, enabled=speaks))
            logs = speaks and flags.wandb
            callback = stack.enter_context(wandb_callback(logs, config)) if logs else None
            result = train(config, resume=flags.resume, progress=observer, callback=callback)
            display.close()  # The table goes below the bar.
            if speaks:
                _summarize(config, result)
            if all(member.diverged for member in result.members):
                raise InputError("Every seed diverged. Try lower learning rates.")
    except KeyboardInterrupt as stop:
        if hasattr(stop, "signal_number"):
            command = "train" if isinstance(config, Config) else "expert"
            folder = shell_word(config.out)
            out = f"--out{'=' if config.out.startswith('-') else ' '}{folder}"
            stop.args = (f"{stop} The run is saved. Continue with: seail {command} {out} --resume",)
        raise


def _summarize(config: RunConfig, result: "Result") -> None:
    outcomes = result.members
    blow_ups = [outcome.blow_ups for outcome in outcomes]
    verdicts = [outcome._verdict for outcome in outcomes]
    measures = [outcome.measures for outcome in outcomes]
    if result.folder is not None and (run := open_run(result.folder)).clips:
        print_gaits(run, members(config), blow_ups, verdicts, measures)
    else:
        print_scores(
            members(config),
            [outcome.returns for outcome in outcomes],
            [outcome.sampled_returns for outcome in outcomes],
            blow_ups,
            verdicts,
            measures,
            result.demonstrator_return,
        )
    for member, outcome in zip(members(config), outcomes, strict=True):
        if outcome.diverged:
            first = next((row["steps"] for row in outcome.metrics if row.get("diverged")), 0)
            print(f"{member.name} diverged at step {first:,}; its last finite policy is saved.")
        if faults := _faults(outcome.metrics):
            print(f"{member.name}: {faults}.")
    say(f"Finished in {result.seconds:.0f} s. The run is in {config.out}")


def _faults(rows: list[dict[str, Any]]) -> str:
    """What was NaN or infinite during training, in words."""
    total, rewards, starts = (
        sum(row.get(name, 0) for row in rows) for name in ("blow_ups", "bad_rewards", "bad_starts")
    )
    counts = {
        "the simulator blew up and was reset": total - rewards - starts,
        "a start was NaN or infinite and was drawn again": starts,
        "a reward was NaN or infinite": rewards,
    }
    return "; ".join(f"{fault} {count:,} times" for fault, count in counts.items() if count)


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
        jax.distributed.initialize(*manual, processes.own_gpus(os.environ))
    except (ValueError, RuntimeError) as error:
        raise InputError(f"Cannot join the other processes: {error}") from error
    processes.largest(0)  # The first exchange times out soon, so it is made while all are in step.
    return processes.is_leader()
