"""The layout of a run folder, and reading one. docs/runs.md describes the format."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from seail_jax.config.files import config_from_manifest, read_json
from seail_jax.config.runs import Config, ExpertConfig
from seail_jax.config.sweep import Member, members
from seail_jax.core.errors import InputError
from seail_jax.core.paths import local_path
from seail_jax.core.ranking import Verdict, preferred, verdict_of

Row = dict[str, Any]  # One iteration's metrics.


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where each file of a run folder goes."""

    path: Path

    @property
    def manifest_file(self) -> Path:
        return self.path / "config.json"

    @property
    def results_file(self) -> Path:
        return self.path / "results.json"

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoints"

    @property
    def ranked_file(self) -> Path:
        return self.path / "ranked.npz"

    @property
    def view_file(self) -> Path:
        return self.path / "view.npz"

    @property
    def reference_file(self) -> Path:
        return self.path / "reference.npz"

    @property
    def wandb_file(self) -> Path:
        return self.path / "wandb.json"

    @property
    def robot(self) -> Path:
        return self.path / "robot"

    def controller_file(self, point: int | None = None) -> Path:
        """`point` is given where each point of a sweep has a task of its own."""
        return self.path / ("controller.npz" if point is None else f"controller_{point}.npz")

    def metrics_file(self, member: Member) -> Path:
        return self.path / member.name / "metrics.jsonl"

    def pairs_file(self, member: Member) -> Path:
        return self.path / member.name / "pairs.npz"

    def visited_file(self, member: Member) -> Path:
        return self.path / member.name / "visited.npy"

    def policy_file(self, member: Member, intermediate: int | None = None) -> Path:
        stem = "policy" if intermediate is None else f"intermediate_{intermediate}"
        return self.path / member.name / f"{stem}.npz"

    def snapshot_file(self, member: Member, steps: int) -> Path:
        return self.path / member.name / "snapshots" / f"{steps}.npz"

    def tensorboard(self, member: Member) -> Path:
        return self.path / member.name / "tensorboard"

    def last_checkpoint(self) -> int | None:
        """The iteration of the newest complete checkpoint."""
        names = (path.name for path in self.checkpoints.glob("*"))
        return max((int(name) for name in names if name.isdecimal()), default=None)

    def metrics(self, member: Member) -> list[Row]:
        """A member's rows so far. A last line that a crash cut short is left out."""
        path = self.metrics_file(member)
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        try:
            return [json.loads(line) for line in lines]
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}.") from error


@dataclasses.dataclass(frozen=True)
class Run(Layout):
    """An existing run folder."""

    manifest: dict[str, Any]
    config: Config | ExpertConfig

    @property
    def members(self) -> list[Member]:
        return members(self.config)

    @property
    def demonstrator_return(self) -> float | None:
        """The mean return recorded in the demonstrations, where they have one."""
        return self.manifest.get("demonstrations", {}).get("mean_return")

    def results(self) -> dict[str, Any] | None:
        """The final evaluation, or None while the run is unfinished."""
        return read_json(self.results_file) if self.results_file.exists() else None

    @property
    def clips(self) -> list[str]:
        """The names of the motion clips that it follows. Empty without `--motion`."""
        return self.manifest.get("demonstrations", {}).get("clips", [])

    @property
    def clip_figures(self) -> dict[str, float]:
        """The gait figures that those clips have themselves."""
        return self.manifest.get("demonstrations", {}).get("figures", {})

    def outcomes(self, point: int = 0) -> dict[int, dict[str, Any]]:
        """Each seed's final evaluation at this sweep point. Empty while the run is unfinished."""
        entries = (self.results() or {}).get("members", [])
        return {entry["seed"]: entry for entry in entries if entry["point"] == point}

    def verdicts(self, point: int = 0) -> dict[int, Verdict]:
        """What each of the `outcomes` comes to."""
        return {
            seed: verdict_of(
                entry.get("distance"),
                entry.get("measures", {}),
                bool(self.clips),
                entry["diverged"],
            )
            for seed, entry in self.outcomes(point).items()
        }

    def best_seed(self, point: int = 0) -> int:
        """The seed with the most successes, then the lowest distance. One that failed is last.

        An expert has no distance, and is judged by its return.
        """
        self.member(point=point)
        outcomes, verdicts = self.outcomes(point), self.verdicts(point)
        if not outcomes:
            raise InputError(f"The run in {self.path} is unfinished, so it has no best seed yet.")
        seeds = sorted(
            outcomes, key=lambda x: (outcomes[x]["diverged"], -_total_return(outcomes[x]))
        )
        return seeds[preferred([verdicts[seed] for seed in seeds]) or 0]

    def member(self, seed: int | None = None, point: int = 0) -> Member:
        """The member with this seed, by default the first, at this point of the sweep."""
        first, last = self.members[0], self.members[-1]
        for member in self.members:
            if (member.seed, member.point) == (first.seed if seed is None else seed, point):
                return member
        if not 0 <= point <= last.point:
            raise InputError(f"{self.path} has sweep points 0 to {last.point}, not {point}.")
        raise InputError(f"{self.path} has seeds {first.seed} to {last.seed}, not {seed}.")


def _total_return(outcome: dict[str, Any]) -> float:
    return -math.inf if None in outcome["returns"] else sum(outcome["returns"])


def open_run(path: str | Path) -> Run:
    layout = Layout(local_path(path))
    if not layout.manifest_file.is_file():
        reason = "it has no config.json" if layout.path.exists() else "it does not exist"
        raise InputError(f"{path} is not a run folder: {reason}.")
    manifest = read_json(layout.manifest_file)
    if not {"format_version", "kind", "config"} <= manifest.keys():
        raise InputError(f"{path} is not a run folder: its config.json is not a run's.")
    return Run(layout.path, manifest, config_from_manifest(manifest, layout.manifest_file))
