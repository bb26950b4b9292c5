"""The results as Markdown tables. Each cell gives the range over the seeds."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.robots.cases import CASES
from benchmarks.robots.scoring import TRAVEL

Result = dict[str, Any]
Groups = dict[tuple[str, str], list[Result]]

_PHASE = "Limb phase"


def read(folder: Path) -> Groups:
    """The results of each case and variant, in the order of `CASES`."""
    results = [json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))]
    groups = defaultdict(list)
    for result in sorted(results, key=lambda each: (list(CASES).index(each["case"]), each["seed"])):
        groups[result["case"], result["variant"]].append(result)
    return groups


def render(groups: Groups) -> dict[str, str]:
    defaults = {case: results for (case, name), results in groups.items() if name == "default"}
    gaits = {case: results for case, results in defaults.items() if not CASES[case].steer}
    errors = ("Swerve, °", "Body error, mm", "Joint error")
    gait = ("Falls", "Speed over the clip's", "Yaw rate", *errors, "Jitter")
    return {
        "gaits": table(
            ("Case", "Seeds", *gait),
            ((case, seeds(each), *_gait(each, "nominal")) for case, each in gaits.items()),
        ),
        "footfalls": table(
            ("Case", _PHASE, "Least lift, m"),
            (
                (case, *_footfalls(each))
                for case, each in gaits.items()
                if "limb_phase" in each[0]["clip"]
            ),
        ),
        "cost": table(
            ("Case", "Steps", "Seconds on 2 cores", "CPU seconds", "Peak GB"),
            ((case, *cost(each)) for case, each in defaults.items()),
        ),
        "stress": table(
            ("Case", "Condition", *gait[:2], gait[-1]),
            (
                (case, condition, *_stressed(each, condition))
                for case, each in gaits.items()
                for condition in list(each[0]["played"])[1:]
            ),
        ),
        "steering": table(
            ("Case", "Command", "Falls", "Forward", "Leftward", "Yaw rate", "Foot lifts", _PHASE),
            (
                (case, command.replace(" ", ", "), *_steered(each, command))
                for case, each in defaults.items()
                if CASES[case].steer
                for command in each[0]["played"]
            ),
        ),
        "variants": table(
            ("Case", "Flags", "Seeds", "Steps", "CPU seconds", *gait, "Falls under stress"),
            (
                (case, *_variant(each))
                for (case, _), each in groups.items()
                if any(other == case and name != "default" for other, name in groups)
            ),
        ),
    }


def filled(page: str, tables: dict[str, str]) -> str:
    """`page` with each table between its `<!-- TOPIC: NAME -->` and `<!-- TOPIC: end -->`."""
    pattern = re.compile(r"(<!-- \w+: (\w+) -->\n).*?(<!-- \w+: end -->)", re.DOTALL)
    return pattern.sub(lambda m: f"{m[1]}{tables[m[2]]}\n{m[3]}" if m[2] in tables else m[0], page)


def _gait(results: Sequence[Result], condition: str) -> tuple[str, ...]:
    played, clip = [result["played"][condition] for result in results], results[0]["clip"]
    speeds = [each["forward"] / clip["forward"] for each in played if "forward" in each]
    turning = spread(_values(played, "turning"), "z.2f")
    turns = abs(clip["turning"]) > 0.1
    return (
        _falls(played),
        spread(speeds, ".2f") if abs(clip["forward"]) > 0.2 else "",
        turning + f" (clip {clip['turning']:.2f})" * turns,
        "" if turns else spread([math.degrees(x) for x in _values(played, "swerve")], ".0f"),
        spread([1000 * x for x in _values(played, "body_error")], ".0f"),
        spread(_values(played, "joint_error"), ".3f"),
        spread(_values(played, "jitter"), ".2f"),
    )


def _stressed(results: Sequence[Result], condition: str) -> tuple[str, ...]:
    falls, speed, *_, jitter = _gait(results, condition)
    return falls, speed, jitter


def _steered(results: Sequence[Result], command: str) -> tuple[str, ...]:
    played = [result["played"][command] for result in results]
    travel = (spread(_values(played, name), "z.2f") for name in TRAVEL)
    phase = spread(
        _values([each for each in played if each.get("foot_lifts")], "limb_phase"), ".2f"
    )
    return _falls(played), *travel, spread(_values(played, "foot_lifts"), ".0f"), phase


def _footfalls(results: Sequence[Result]) -> tuple[str, ...]:
    played, clip = [result["played"]["nominal"] for result in results], results[0]["clip"]
    return tuple(
        f"{spread(_values(played, name), style)} (clip {clip[name]:{style}})"
        for name, style in (("limb_phase", ".2f"), ("least_lift", ".3f"))
    )


def cost(results: Sequence[Result]) -> tuple[str, ...]:
    """Seeds that were pinned to one core, beside another job, give only their CPU time."""
    timed = [result["seconds"] for result in results if result["hardware"]["cpu_cores"] == 2]
    seconds = spread(timed, ".0f"), spread(_values(results, "cpu_seconds"), ".0f")
    return f"{results[0]['steps']:,}", *seconds, f"{max(_values(results, 'peak_bytes')) / 1e9:.2f}"


def _variant(results: Sequence[Result]) -> tuple[str, ...]:
    flags = f"`{' '.join(results[0]['flags'])}`" if results[0]["flags"] else "The defaults"
    stressed = [list(result["played"].values())[1:] for result in results]
    falls = ", ".join(f"{sum(_values(each, 'falls')):.0f}" for each in stressed if each)
    costs = f"{results[0]['steps']:,}", spread(_values(results, "cpu_seconds"), ".0f")
    return flags, seeds(results), *costs, *_gait(results, "nominal"), falls


def seeds(results: Sequence[Result]) -> str:
    return ", ".join(str(result["seed"]) for result in results)


def _falls(played: Sequence[Result]) -> str:
    return ", ".join(f"{falls:.0f}" for falls in _values(played, "falls"))


def _values(entries: Sequence[Result], name: str) -> list[float]:
    return [entry[name] for entry in entries if name in entry]


def spread(values: Sequence[float], style: str) -> str:
    ends = (format(end(values), style) for end in (min, max) if values)
    return " to ".join(dict.fromkeys(ends))


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    if not (body := list(rows)):
        return "These cases have no results yet."
    return "\n".join(f"| {' | '.join(row)} |" for row in (titles, ["---"] * len(titles), *body))
