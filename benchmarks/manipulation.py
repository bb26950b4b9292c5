"""Learns Meta-World tasks from scripted episodes with `seail train`, and scores them apart from it.

Each task, method, number of episodes and seed gets a JSON file, and one that has its file is
skipped. Each seed has a recording of its own, which all methods share.
"""

import argparse
import itertools
import json
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import seail_jax
from benchmarks import harness
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import write_json
from seail_jax.core.success import successes, wilson_interval
from seail_jax.training.hardware import describe_machine

TASKS = ("reach-v3", "door-open-v3", "drawer-open-v3", "push-v3", "pick-place-v3", "hammer-v3")
METHODS = {"seail": "SEAIL", "gail": "GAIL", "bc": "Cloning"}

_ENV = "metaworld:Meta-World/MT1"
_GOALS = 50  # As many as `seail train` scores.
_FRESH_GOALS = 10_000  # Added to a seed. The recording's goals come from the seed itself.

Result = dict[str, Any]


def play(policy: Callable[[np.ndarray], Any], task: str, seed: int) -> int:
    """At how many of 50 goals `policy` succeeds, in a loop that uses only Meta-World."""
    import metaworld

    suite, count = metaworld.MT1(task, seed=_FRESH_GOALS + seed), 0
    env = suite.train_classes[task]()
    for goal in suite.train_tasks[:_GOALS]:
        env.set_task(goal)
        observation, _ = env.reset()
        for _ in range(env.max_path_length):
            observation, *_, info = env.step(np.clip(policy(observation.copy()), -1, 1))
            if info["success"]:
                count += 1
                break
    return count


def measure(task: str, method: str, episodes: int, seed: int, folder: Path) -> Result:
    from metaworld.policies import ENV_POLICY_MAP

    scripted: Any = ENV_POLICY_MAP[task]
    expert, file = scripted().get_action, folder / f"{task}-{episodes}-{seed}.npz"
    if not file.exists():
        demos = seail_jax.collect(
            expert, episodes, env=lambda: gymnasium.make(_ENV, env_name=task, seed=seed)
        )
        seail_jax.save_demonstrations(file, demos)
    # A run's own final score takes longer than the rest of cloning, so few runs make one.
    is_checked = method == "seail" and seed % 3 == 0
    with tempfile.TemporaryDirectory() as scratch:
        run, arguments = Path(scratch) / "run", json.dumps({"env_name": task})
        flags = ["--env", _ENV, "--env-kwargs", arguments, "--demos", str(file), "--out", str(run)]
        flags += ["--method", method, "--seeds", "1", "--seed", str(seed)]
        flags += [] if is_checked else ["--job.final-episodes", "2"]
        began = time.perf_counter()
        harness.run_or_exit(sys.executable, "-m", "seail_jax", "train", *flags)
        seconds = round(time.perf_counter() - began, 1)
        results, manifest = (
            json.loads((run / name).read_text()) for name in ("results.json", "config.json")
        )
        policy = seail_jax.load_policy(run)
    figures = {"preset": manifest["config"]["preset"], "steps": results["steps"]}
    figures |= {"seconds": seconds, "played": play(policy, task, seed)}
    if method == "seail":
        figures["expert"] = play(expert, task, seed)
    if is_checked:
        figures["printed"] = sum(successes(results["members"][0]["measures"]))
    return figures


def render(folder: Path) -> dict[str, str]:
    """A Markdown table for each number of episodes. Each cell pools its seeds."""
    results = [json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))]
    return {
        str(episodes): _table([each for each in results if each["episodes"] == episodes])
        for episodes in sorted({each["episodes"] for each in results})
    }


def _table(results: Sequence[Result]) -> str:
    columns = {"Expert": ("seail", "expert")}
    columns |= {title: (method, "played") for method, title in METHODS.items()}
    if any("printed" in each for each in results):
        columns |= {"SEAIL's first seed, as printed": ("seail", "printed")}

    def counts(task: str, method: str, key: str) -> list[int]:
        own = (each for each in results if (each["task"], each["method"]) == (task, method))
        return [each[key] for each in own if key in each]

    cells = [[counts(task, *column) for column in columns.values()] for task in TASKS]
    rows = [["Task", *columns], ["---"] * (1 + len(columns))]
    rows += [[f"`{task}`", *map(_cell, row)] for task, row in zip(TASKS, cells, strict=True)]
    means = (
        f"{np.mean(c) / _GOALS:.1%}" if _is_complete(c) else "" for c in zip(*cells, strict=True)
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in (*rows, ["Mean", *means]))


def _is_complete(column: Sequence[list[int]]) -> bool:
    return all(column) and len(set(map(len, column))) == 1


def _cell(counts: list[int]) -> str:
    if not counts:
        return "Not run"
    total, trials = sum(counts), _GOALS * len(counts)
    low, high = wilson_interval(total, trials)
    return f"{total / trials:.0%} ({low:.0%} to {high:.0%})<br>{', '.join(map(str, counts))}"


@reporting_failures()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="*", choices=TASKS, default=TASKS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--episodes", type=harness.count, default=10)
    parser.add_argument("--seeds", nargs="+", type=int, default=[3, 4, 5])
    parser.add_argument("--out", type=Path, default=Path("benchmark/manipulation"))
    parser.add_argument("--recordings", type=Path, default=Path("runs/manipulation"))
    parser.add_argument("--page", type=Path, help="a Markdown page whose tables to rewrite")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="metaworld|gymnasium")
    for method, seed, task in itertools.product(options.methods, options.seeds, options.tasks):
        labels = {"task": task, "method": method, "episodes": options.episodes, "seed": seed}
        if not (file := options.out / f"{'-'.join(map(str, labels.values()))}.json").exists():
            figures = measure(task, method, options.episodes, seed, options.recordings)
            write_json(file, {"format_version": 1, **describe_machine(), **labels, **figures})
    tables = render(options.out)
    if options.page:
        marks = re.compile(r"(<!-- episodes: (\d+) -->\n).*?(<!-- end -->)", re.DOTALL)
        page = marks.sub(lambda m: f"{m[1]}{tables[m[2]]}\n{m[3]}", options.page.read_text("utf-8"))
        options.page.write_text(page, "utf-8")
    print(*tables.values(), sep="\n\n")


if __name__ == "__main__":
    main()
