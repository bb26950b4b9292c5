"""`seail benchmark`."""

import dataclasses
import itertools
import math
import multiprocessing
import os
import signal
import warnings
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any

from seail_jax.cli.flags import parse
from seail_jax.config.bounds import require_at_most
from seail_jax.config.files import manifest_of, read_config
from seail_jax.config.runs import Config
from seail_jax.config.sweep import MOST_MEMBERS
from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.paths import local_path
from seail_jax.core.startup import dispatch_inline
from seail_jax.core.text import say, shell_word

_CPU_SEEDS, _ACCELERATOR_SEEDS = (1, 4, 16), (1, 4, 16, 64, 256)
_MOST_REPEATS = 10_000
_PHASES = ("rollout", "learner", "repr", "discriminator")


@dataclasses.dataclass(frozen=True)
class Benchmark:
    """Measure speed, compile time and memory for each combination, and recommend a sweep size."""

    env: tuple[str, ...] = ("HalfCheetah-v4",)
    """The tasks to time."""
    backend: tuple[str, ...] = ("auto",)
    """The back ends to time."""
    seeds: tuple[int, ...] = ()
    """Numbers of seeds in one job. The default is 1 4 16, and also 64 256 on an accelerator."""
    rollout_envs: tuple[int, ...] = ()
    """Numbers of environments for each seed.
    The rollout's length is adjusted so that an iteration always has the same number of steps."""
    method: str | None = None
    """The imitation method. The default is that of --config, or else seail."""
    config: str | None = None
    """A run's config.json, or your own JSON, for all other settings."""
    repeats: int = 7
    """How many calls to time. Each figure is their median."""
    phases: bool = True
    """Also time the rollout and each phase of the update. This compiles more programs."""
    trace: bool = False
    """Write a JAX profiler trace of each job."""
    out: str = "benchmark"
    """The folder to write. It must not hold an earlier benchmark."""


def main(arguments: list[str]) -> None:
    flags = parse(Benchmark, "benchmark", arguments)
    from seail_jax.reporting import throughput

    folder = local_path(flags.out)
    if (folder / throughput.JSON_FILE).exists() or folder.is_file():
        raise InputError(f"{folder} already holds a benchmark, or is a file. Choose another --out.")
    setups = _setups(flags)
    machine, backends = _in_new_process("check_configs", setups, flags.seeds or _ACCELERATOR_SEEDS)
    on_cpu = machine["hardware"]["platform"] == "cpu"
    counts = sorted(set(flags.seeds or (_CPU_SEEDS if on_cpu else _ACCELERATOR_SEEDS)))
    header = machine | {"repeats": flags.repeats, "config": manifest_of(setups[0])["config"]}
    cells: list[throughput.Cell] = []
    throughput.write_benchmark(folder, header, cells)
    print(f"{setups[0].method} on {machine['hardware']['device']}. Phases are in ms an iteration.")
    titles = ("envs", "seeds", "steps/s", "compile s", "run s", "peak MB", *_PHASES * flags.phases)
    _print_row("back end", "task", titles)
    for (setup, by_seeds), seeds in itertools.product(zip(setups, backends, strict=True), counts):
        backend = by_seeds[seeds]
        cell = {"backend": backend, "env": setup.env, "envs": setup.rollout.envs, "seeds": seeds}
        name = "-".join(map(str, cell.values())).replace("/", "_")
        config = setup.override({"seeds": seeds, "backend": backend})
        cell["command"] = _command(config, flags.config)
        trace = folder / "traces" / name if flags.trace else None
        try:
            cell |= _in_new_process("measure", config, flags.repeats, flags.phases, trace)
            figures = _figures(cell, throughput.peak_bytes(cell))
        except (InputError, MemoryError) as error:
            cell["error"] = str(error) or "Out of memory."
            figures = [cell["error"]]
        cells.append(cell)
        _print_row(backend, setup.env, [cell["envs"], seeds, *figures])
        throughput.write_benchmark(folder, header, cells)  # An interruption keeps these.
    if not (advice := throughput.recommend(cells)):
        raise InputError("No job ran to its end.")
    for best in advice:
        more = ", the most that were tried" * best["still_rising"]
        print(
            f"Recommended for {best['env']} on {best['backend']}: {best['seeds']} or more seeds "
            f"in one job{more}. This repeats that row:\n  {best['command']}"
        )
    say(f"Wrote {throughput.JSON_FILE} and {throughput.PLOT_FILE} to {folder}")


def _setups(flags: Benchmark) -> list[Config]:
    """A config for each back end, task and number of environments."""
    base = read_config(local_path(flags.config), Config) if flags.config else Config()
    if base.motion:
        raise InputError(
            f"`seail benchmark` times jobs that learn from demonstrations, and {flags.config} "
            "uses --motion. `seail train` prints the speed of such a job as it goes."
        )
    if min(flags.repeats, *flags.seeds, *flags.rollout_envs, 1) < 1:
        raise InputError("--repeats, --seeds and --rollout-envs must be at least 1.")
    require_at_most("--seeds", max(flags.seeds, default=1), MOST_MEMBERS)
    require_at_most("--repeats", flags.repeats, _MOST_REPEATS)
    if not flags.env or not flags.backend:
        raise InputError("--env and --backend each need at least one name.")
    rollout = base.rollout
    grid = itertools.product(flags.backend, flags.env, flags.rollout_envs or [rollout.envs])
    return [
        base.override(
            {
                "backend": backend,
                "env": env,
                "method": flags.method or base.method,
                "out": None,
                "seeds": 1,
                "sweep": {},
                "rollout.envs": envs,
                "rollout.length": math.ceil(rollout.batch_size / envs),
                "rollout.short_envs": rollout.short_envs * envs // rollout.envs,
            }
        )
        for backend, env, envs in dict.fromkeys(grid)
    ]


def _command(config: Config, file: str | None) -> str:
    """The `seail train` of a row. The rollout's length keeps its number of updates."""
    rollout = config.rollout
    flags = {
        **({"config": file} if file else {}),
        **{name: getattr(config, name) for name in ("env", "backend", "method", "seeds")},
        "rollout.envs": rollout.envs,
        "rollout.length": rollout.length,
        "rollout.short-envs": rollout.short_envs,
        **({"sweep": None} if file else {}),  # A row has none, whatever the file says.
        "out": "runs/a",
    }
    words = (word for name, value in flags.items() for word in (f"--{name}", value))
    return " ".join(["seail train", *(shell_word(str(word)) for word in words if word is not None)])


def _figures(cell: dict[str, Any], peak_bytes: int) -> list[str]:
    figures = [
        f"{cell['steps_per_second']:,.0f}",
        f"{cell['compile_seconds']:.1f}",
        f"{cell['run_seconds']:,.0f}",
    ]
    phases = cell["phase_seconds"]
    times = (f"{1000 * phases[name]:,.1f}" if name in phases else "" for name in _PHASES)
    return [*figures, f"{peak_bytes / 1e6:,.0f}", *times]


def _print_row(backend: str, env: str, rest: Any) -> None:
    widths = itertools.chain((5, 6, 11, 10, 8, 8, 9, 9, 9), itertools.repeat(13))
    columns = (f"{text:>{width}}" for text, width in zip(rest, widths, strict=False))
    say(" ".join([f"{backend:<9} {env:<19}", *columns]).rstrip())


def _in_new_process(function: str, *arguments: Any) -> Any:
    """Calls into `training.timing`. Each job starts with nothing compiled and no memory used.

    This process never starts JAX, which would keep a GPU's memory or a whole TPU from them.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            return pool.submit(_call, function, *arguments).result()
        except BrokenProcessPool as error:
            raise InputError("The job was killed, most likely for lack of memory.") from error
        except KeyboardInterrupt:
            for child in multiprocessing.active_children():
                child.kill()
            raise
        finally:
            signal.signal(signal.SIGTERM, previous)


def _call(function: str, *arguments: Any) -> Any:
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    dispatch_inline()
    from seail_jax.training import timing

    warnings.simplefilter("ignore", InputWarning)  # They concern learning, and not speed.
    return getattr(timing, function)(*arguments)
