"""Trains robots on free motion with `seail train`, and scores the exports in plain MuJoCo.

Each case and seed gets a JSON file, and one that has its file is skipped. Further flags go to
`seail train`, and need a --variant that names them.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import harness
from benchmarks.robots import cases, tables, tracking
from benchmarks.robots.scoring import Player
from benchmarks.robots.training import SEAIL, command, timed_training
from experiments.data.folder import data_folder
from seail_jax import Motion, load_motion
from seail_jax.core.failures import reporting_failures
from seail_jax.motion.cycles import playable
from seail_jax.robot.robot import read_robot

_PLAYS, _WINDOWS = 10, 200
_LAFAN = "lafan1/g1"
# One of each kind, chosen before any library was trained.
HELD_OUT = (
    "dance2_subject1",
    "fight1_subject5",
    "jumps1_subject5",
    "run1_subject5",
    "walk3_subject2",
)


class Case(NamedTuple):
    """`clip` names one of LAFAN1's, or none for the library. `seconds` is the part that is used.

    Attributes:
        adapts: Whether it starts from the library's run, which must be there.
    """

    clip: str = ""
    seconds: tuple[float, float] | None = None
    conditions: dict[str, Any] = cases.NOMINAL
    adapts: bool = False


CASES = {
    "dance": Case("dance1_subject2", (4, 24), cases.FOR_G1),
    "whole-dance": Case("dance1_subject2"),
    "get-up": Case("fallAndGetUp2_subject2", (3, 19)),
    "library": Case(),
    "adapted": Case("dance2_subject1", (120, 140), adapts=True),  # The library's policy fails it.
}


def measure(case: Case, seed: int, flags: list[str], run: Path) -> dict[str, Any]:
    scene, files = data_folder() / cases.G1, sorted((data_folder() / _LAFAN).glob("*.csv"))
    own = [file for file in files if file.stem == case.clip] or [
        file for file in files if file.stem not in HELD_OUT
    ]
    cut = dict(zip(("start", "end"), case.seconds or (), strict=False))
    train = ["--env", scene, "--motion", *own, *(f"--clip.{k}={x}" for k, x in cut.items())]
    if case.adapts:
        train += ["--start-from", min(run.parent.glob("library-default-*"), default="the library")]
    cost, policy = timed_training([*train, *flags], seed, run), run / "policy.onnx"
    stream = [] if case.clip else ["--stream"]
    harness.run_or_exit(
        *SEAIL, "export", run, "--seed", str(seed), "--out", policy, "--overwrite", *stream
    )

    def on_the_floor(file: Path) -> Motion:
        return playable(load_motion(file, scene, loop="none", **cut), read_robot(str(scene)))

    if case.clip:
        players = {name: Player(scene, policy, each) for name, each in case.conditions.items()}
        clip = on_the_floor(own[0])
        return cost | {"played": {n: tracking.plays(p, clip, _PLAYS) for n, p in players.items()}}
    player = Player(scene, policy, cases.NOMINAL["nominal"])
    groups = {"unseen clips": [file for file in files if file not in own], "its own clips": own}
    played = {
        name: tracking.windows(player, list(map(on_the_floor, group)), _WINDOWS)
        for name, group in groups.items()
    }
    return cost | {"played": played}


def render(folder: Path) -> dict[str, str]:
    """The results as Markdown tables. Plays are summed over the seeds."""
    groups = defaultdict(list)
    results = [json.loads(file.read_text()) for file in folder.glob("*.json")]
    for each in sorted(
        results, key=lambda x: (list(CASES).index(x["case"]), x["variant"], x["seed"])
    ):
        groups[each["case"], each["variant"]].append(each)
    usual, variants, stress = [], [], []
    for (case, variant), own in groups.items():
        cost = tables.seeds(own), *tables.cost(own)
        for index, condition in enumerate(own[0]["played"]):
            cells = _cells([each["played"][condition] for each in own])
            if variant != "default":
                variants += [(case, f"`{' '.join(own[0]['flags'])}`", *cost[:2], *cells)] * (
                    not index
                )
            elif index and CASES[case].clip:
                stress.append((case, condition, *cells[:2]))
            else:
                usual.append((case if CASES[case].clip else f"{case}, {condition}", *cells, *cost))
    scores = ("Completed", "Body error, mm", "Jitter")
    costs = ("Seeds", "Steps", "Seconds on 2 cores", "CPU seconds", "Peak GB")
    return {
        "motions": tables.table(("Case", *scores, *costs), usual),
        "stressed_motions": tables.table(("Case", "Condition", *scores[:2]), stress),
        "motion_variants": tables.table(("Case", "Flags", *costs[:2], *scores), variants),
    }


def _cells(played: list[dict[str, float]]) -> tuple[str, ...]:
    completed, episodes = (sum(each[name] for each in played) for name in ("completed", "episodes"))
    errors = [1000 * each["body_error"] for each in played if "body_error" in each]
    jitters = [each["jitter"] for each in played if "jitter" in each]
    counted = f"{completed:.0f} of {episodes:.0f}"
    return counted, tables.spread(errors, ".0f"), tables.spread(jitters, ".1f")


@reporting_failures()
def main() -> None:
    command("motions", __doc__, CASES, measure, render)


if __name__ == "__main__":
    main()
