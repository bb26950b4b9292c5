"""What `seail train` and `seail expert` share: where settings come from, and running the job."""

import argparse
import contextlib
import dataclasses
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from seail_jax.cli.gait_tables import print_gaits
from seail_jax.cli.progress import progress_display
from seail_jax.cli.tables import print_scores
from seail_jax.config.files import read_config
from seail_jax.config.runs import Config, ExpertConfig, RunConfig
from seail_jax.config.sweep import members
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.startup import dispatch_inline, share_gpu_memory
from seail_jax.core.text import say, shell_word
from seail_jax.reporting.wandb import wandb_callback
from seail_jax.runs.folder import open_run

if TYPE_CHECKING:
    from seail_jax.training.results import Result

_ROLLOUT_SIZES = ("rollout.envs", "rollout.length")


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


def base_settings(arguments: list[str], expert: bool) -> Any:
    """The settings that flags override: a resumed run's, a config file's, or a preset's."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in ("--config", "--out", "--preset", "--learner"):
        parser.add_argument(flag, nargs="?")
    for name in _ROLLOUT_SIZES:
        parser.add_argument(f"--{name}", nargs="?")
    parser.add_argument("--motion", nargs="*")
    parser.add_argument("--resume", action="store_true")
    no_spread = ("--inputs.no-live-spread", "--inputs.no_live_spread")
    parser.add_argument(*no_spread, dest="no_live_spread", action="store_true")
    early, _ = parser.parse_known_args(arguments)
    stored = local_path(early.out or "") / "config.json"
    resumes = early.resume and early.out and stored.exists()
    if resumes and not early.config:
        early.config = stored
    if early.config:
        base = read_config(local_path(early.config), expert)
        if isinstance(base, Config) and early.preset not in (None, base.preset):
            raise InputError(f"{early.config} uses the {base.preset} preset, not {early.preset}.")
    else:
        base = ExpertConfig() if expert else Config(preset=early.preset, motion=early.motion)
    if expert or resumes:
        return base
    # Other defaults follow these. A size that is no number is refused with the other flags.
    sizes = {name: vars(early)[name] or "" for name in _ROLLOUT_SIZES}
    leading: dict[str, Any] = {name: int(text) for name, text in sizes.items() if text.isdecimal()}
    if early.motion:
        leading["motion"] = early.motion
    if early.no_live_spread:
        leading["inputs.live_spread"] = False
    return base.override(leading | ({"learner": early.learner} if early.learner else {}))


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
