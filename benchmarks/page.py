"""Rewrites the tables of docs/speed.md from the results of `startup` and `survey`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.robots.tables import filled, table

PAGE, RESULTS = harness.HERE.parent / "docs" / "speed.md", harness.HERE / "results"
_NONE = "-"

Result = dict[str, Any]


def render(folder: Path) -> dict[str, str]:
    startups, surveys = _read(folder, "startup-*.json"), _read(folder, "survey.json")
    caches = ("Empty cache", "Filled cache")
    starts = table(
        ("Task", *caches, *(f"{cache}, over the previous release's" for cache in caches)),
        (_start(stem.removeprefix("startup-"), result) for stem, result in startups.items()),
    )
    costs = ("Seconds", "CPU seconds", "Peak MB")
    survey = table(
        ("Case", "Small input", *costs, *(f"{cost}, at ten times" for cost in costs)),
        (_costs(row) for result in surveys.values() for row in result["rows"]),
    )
    return {
        "startup": starts + _machines(startups.values()),
        "survey": survey + _machines(surveys.values()),
    }


def _read(folder: Path, pattern: str) -> dict[str, Result]:
    return {file.stem: json.loads(file.read_text()) for file in sorted(folder.glob(pattern))}


def _start(task: str, result: Result) -> list[str]:
    ratios = [result["conclusions"].get(f"{kind}_over_other") for kind in ("cold", "warm")]
    seconds = [f"{result['medians'][kind]:.1f}" for kind in ("cold", "warm")]
    return [task, *seconds, *(f"{ratio:.2f}" if ratio else _NONE for ratio in ratios)]


def _costs(row: Result) -> list[str]:
    cells = [f"`{row['case']}`", f"{row['size']:,} {row['unit']}" if row["size"] else _NONE]
    for cost in row["costs"]:
        cells += [f"{cost[name]:.1f}" for name in ("seconds", "cpu_seconds")]
        cells.append(f"{cost['peak_bytes'] / 1e6:,.0f}")
    return cells if row["size"] else cells + [_NONE] * 3


def _machines(results: Iterable[Result]) -> str:
    def words(result: Result) -> str:
        robot = f", with the robot `{result['robot']}`" if "robot" in result else ""
        return "\n\nOn {cpu_cores} cores of an {cpu}".format(**result["hardware"]) + f"{robot}."

    return "".join(sorted(set(map(words, results))))


def main() -> None:
    PAGE.write_text(filled(PAGE.read_text("utf-8"), render(RESULTS)), "utf-8")


if __name__ == "__main__":
    main()
