"""`seail inspect`."""

import dataclasses
import json
import warnings
from typing import Any

import tyro

from seail_jax.cli.flags import parse
from seail_jax.core.errors import InputWarning
from seail_jax.demos import Demonstrations, ReadOptions, load_demonstrations, load_for_env
from seail_jax.demos.summary import summarize
from seail_jax.reporting.text import printable


@dataclasses.dataclass(frozen=True)
class Inspect:
    """Describe demonstrations: format, sizes, episodes, returns, warnings and a digest."""

    file: tyro.conf.Positional[str]
    """A file, a dataset's folder, or the id of a local Minari dataset."""
    env: str | None = None
    """Check against this environment, and describe the data as training would use it."""
    json: bool = False
    """Print JSON."""
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def run(self) -> None:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            demos = self._load()
        notices = [str(w.message) for w in caught or () if issubclass(w.category, InputWarning)]
        summary = summarize(demos) | {"warnings": notices}
        print(json.dumps(summary, indent=2) if self.json else _as_text(summary))

    def _load(self) -> Demonstrations:
        if self.env is None:
            return load_demonstrations(self.file, **dataclasses.asdict(self.read))
        from seail_jax.envs.registry import env_spec  # It imports JAX and the simulators.

        return load_for_env(self.file, env_spec(self.env), self.read)


def main(arguments: list[str]) -> None:
    parse(Inspect, "inspect", arguments).run()


def _as_text(summary: dict[str, Any]) -> str:
    constant, (low, high) = len(summary["constant_columns"]), summary["action_range"]
    episodes = "not marked"
    if summary["episodes"] is not None:
        episodes = f"{summary['episodes']:,}, of which {summary['terminated']:,} terminated"
        if summary["unfinished_steps"]:
            episodes += f"; {summary['unfinished_steps']:,} more steps have no ending"
    rows = [
        ("source", summary["source"]),
        ("format", summary["format"]),
        ("environment", summary["env_id"]),
        ("physics", summary["physics"]),
        ("arrays", ", ".join(summary["arrays"])),
        ("steps", f"{summary['steps']:,}"),
        ("observations", f"{summary['observation_size']} wide, {constant} columns constant"),
        ("actions", f"{summary['action_size']} wide, from {low:.4g} to {high:.4g}"),
        ("episodes", episodes),
        ("lengths", _spread(summary["lengths"])),
        ("returns", _spread(summary["returns"]) or "unknown"),
        ("labelled", summary["labelled"] and f"{summary['labelled']:,} steps"),
        ("confidences", _spread(summary["confidences"])),
        ("digest", summary["digest"]),
        *(("warning", notice) for notice in summary["warnings"]),
    ]
    return "\n".join(f"{label:<13} {printable(text)}" for label, text in rows if text)


def _spread(statistics: dict[str, float] | None) -> str | None:
    if statistics is None:
        return None
    return ", ".join(f"{name} {round(value, 2):,.10g}" for name, value in statistics.items())
