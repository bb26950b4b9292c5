"""A job's progress: a bar on a terminal, plain lines anywhere else."""

import contextlib
import datetime
import logging
import math
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import rich.progress

from seail_jax.config.runs import RunConfig
from seail_jax.core.text import say

if TYPE_CHECKING:
    from seail_jax.training.results import Progress

_SECONDS_BETWEEN_LINES = 10.0


@contextlib.contextmanager
def progress_display(
    config: RunConfig, enabled: bool = True
) -> Iterator[Callable[["Progress"], None] | None]:
    with contextlib.ExitStack() as stack:
        if enabled:  # What comes before the first iteration is logged.
            log, handler = logging.getLogger("seail_jax"), logging.StreamHandler(sys.stdout)
            log.setLevel(logging.INFO)
            log.addHandler(handler)
            stack.callback(log.removeHandler, handler)
        yield _Display(config, stack) if enabled else None


class _Display:
    def __init__(self, config: RunConfig, stack: contextlib.ExitStack) -> None:
        self._config, self._stack = config, stack
        self._first: Progress | None = None
        self._timed_from: Progress | None = None
        self._last_line_at = float("-inf")
        self._bar: rich.progress.Progress | None = None

    def __call__(self, now: "Progress") -> None:
        if self._first is None:
            self._first = now
            self._begin(now)
            return
        # The first iterations include compilation, so speed is measured from their end.
        if self._timed_from is None and now.steps > self._first.steps:
            self._timed_from = now
        status = _status(now, self._timed_from)
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=now.steps, description=status)
        elif now.steps == now.total_steps or (
            now.seconds - self._last_line_at >= _SECONDS_BETWEEN_LINES
        ):
            self._last_line_at = now.seconds
            print(status, flush=True)

    def _begin(self, now: "Progress") -> None:
        config, method = self._config, getattr(self._config, "method", "expert")
        seeds = f"{config.seeds} seed{'s' * (config.seeds > 1)}"
        grid = f" x {now.members // config.seeds} settings" if config.sweep else ""
        resumed = f", resumed at step {now.steps:,}" if now.steps else ""
        why = f" ({now.backend_reason})" if now.backend_reason else ""
        why += ", draft physics" * config.simulator.is_draft
        where = f"Back end {now.backend}{why}, device {now.device}"
        pairs = f" from {now.pairs:,} pair{'s' * (now.pairs > 1)}" if now.pairs else ""
        say(f"{where}: {method} on {config.env}, {seeds}{grid}{pairs}{resumed}")
        if sys.stdout.isatty():
            columns = (rich.progress.BarColumn(20), rich.progress.TextColumn("{task.description}"))
            self._bar = self._stack.enter_context(rich.progress.Progress(*columns))
            self._bar.add_task("compiling", total=now.total_steps, completed=now.steps)


def _status(now: "Progress", since: "Progress | None") -> str:
    parts = [f"{now.steps:,}/{now.total_steps:,}"]
    if now.success_rate is not None:
        parts.append(f"success {now.success_rate:.0%}")
    if now.mean_return is not None and math.isfinite(now.mean_return):
        parts.append(f"return {now.mean_return:,.0f}")
    if now.mean_distance is not None and math.isfinite(now.mean_distance):
        parts.append(f"distance {now.mean_distance:.2f}")
    if since is not None and now.steps > since.steps:
        speed = (now.steps - since.steps) / (now.seconds - since.seconds)
        left = datetime.timedelta(seconds=round((now.total_steps - now.steps) / speed))
        parts += [f"{speed * now.members:,.0f} steps/s", f"{left} left"]
    return "  ".join(parts)
