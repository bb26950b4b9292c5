"""Writing what a job produces into its run folder."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from seail_jax.config.runs import RunConfig
from seail_jax.config.sweep import members
from seail_jax.core.files import atomic_write, json_numbers, write_json
from seail_jax.demos.demonstrations import Demonstrations
from seail_jax.formats.native import save_demonstrations
from seail_jax.networks.policy import Policy
from seail_jax.runs import checkpoints
from seail_jax.runs.folder import Layout, Row
from seail_jax.runs.policy_files import write_policy
from seail_jax.runs.writer import MetricsLog


class Recorder:
    """Writes a folder that this process has claimed. Sequences have an entry for each member."""

    def __init__(self, layout: Layout, config: RunConfig, history: list[list[Row]]) -> None:
        self._layout, self._members = layout, members(config)
        self._log = MetricsLog(layout, config, history)

    def keep_pairs(self, pairs: Sequence[Demonstrations], ranked: Demonstrations | None) -> None:
        drawn = zip(map(self._layout.pairs_file, self._members), pairs, strict=False)
        for file, demos in [(self._layout.ranked_file, ranked), *drawn]:
            if demos is not None and not file.exists():
                save_demonstrations(file, demos)

    def log(self, rows: list[list[Row]]) -> None:
        self._layout.results_file.unlink(missing_ok=True)  # The run is no longer finished.
        self._log.append(rows)

    def snapshot(self, policies: Sequence[Policy]) -> None:
        for member, policy in zip(self._members, policies, strict=True):
            write_policy(self._layout.snapshot_file(member, policy.steps), policy)

    def checkpoint(self, iteration: int, policies: Sequence[Policy], arrays: Any) -> None:
        self._log.sync()
        for member, policy in zip(self._members, policies, strict=True):
            write_policy(self._layout.policy_file(member), policy)
        checkpoints.save(self._layout.checkpoints, iteration, arrays)

    def finish(
        self, steps: int, seconds: float, outcomes: Sequence[dict[str, Any]], visited: np.ndarray
    ) -> None:
        """Saves the final evaluation: each member's figures, and observations that it met."""
        for member, observations in zip(self._members, visited, strict=True):
            # Writing to a real file, NumPy would report a full disk only as a count of items.
            np.save(array := io.BytesIO(), observations)
            with atomic_write(self._layout.visited_file(member)) as file:
                file.write(array.getvalue())
        entries = [m._asdict() | own for m, own in zip(self._members, outcomes, strict=True)]
        content = {"steps": steps, "seconds": round(seconds, 3), "members": entries}
        write_json(self._layout.results_file, json_numbers(content))
