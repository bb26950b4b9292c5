"""Trains steered robots with `seail train`, and drives the exports in plain MuJoCo.

Each case and seed gets a JSON file, and one that has its file is skipped. Further flags go to
`seail train`, and need a --variant that names them.
"""

import dataclasses
import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np

from benchmarks import harness
from benchmarks.robots import cases, tables
from benchmarks.robots.courses import BEGINS, Course
from benchmarks.robots.scoring import Conditions, Player, headings, travel
from benchmarks.robots.training import SEAIL, command, timed_training
from experiments.data.folder import data_folder
from seail_jax.core.failures import reporting_failures

_EPISODES, _SECONDS, _SETTLING_SECONDS = 2, 10.0, 2.0  # For each command.
_TRIES, _CROSSING_SPEED = 10, 0.5  # For each course.
_PATIENCE = 2.0  # A try may take so many times as long as its command would.
_PAST_THE_END, _LARGEST_TURN = 0.8, math.radians(15)
_LONGEST_TIMESTEP = 0.002  # An explicit PD loop on a light joint diverges at a longer one.

_BOTH = ((0, 0, 0), (0.3, 0, 0), (-0.5, 0, 0), (0, 0.3, 0), (0, -0.3, 0), (-0.3, 0, 0.5))
_DOG = (*_BOTH, (0.7, 0, 0), (1.15, 0, 0), (0.6, -0.3, 0), (0, 0, 0.8), (0.8, 0, -0.8))
_HUMANOID = (*_BOTH, (0.7, 0, 0), (0.4, 0, 0.5), (0, 0, -0.5))
_CHANGED = {
    "the stock model": Conditions(),
    "joint damping x 0.1": Conditions(damping=0.1),
    "two steps late": Conditions(late=2),
}
_FOR_A_DOG = {
    "a step of 8 cm": Course(0.08, stairs=1),
    "five stairs of 8 cm": Course(0.08, stairs=5),
    "a slope of 15°": Course(degrees=15),
}
_FOR_A_HUMANOID = {"bumps of 4 cm": Course(0.04), "a slope of 8°": Course(degrees=8)}


class Case(NamedTuple):
    """Paths are within the data folder. `makers` is Unitree's own model of the same robot."""

    scene: str
    clip: str = "clips/a1/trot1.txt"
    commands: tuple[tuple[float, float, float], ...] = _DOG
    makers: str = ""
    flags: str = ""
    courses: dict[str, Course] = {}  # noqa: RUF012


_GO2 = Case(cases.GO2, makers="unitree_mujoco/go2/scene.xml")
_G1 = Case(cases.G1, cases.WALK[0], _HUMANOID, "unitree_mujoco/g1/scene_29dof.xml")
CASES = {
    "go2": _GO2,
    "go2-soft": _GO2._replace(flags="--robot.kp 25 --robot.kd 0.5"),
    "go2-rough": _GO2._replace(flags="--randomize.terrain 0.1", courses=_FOR_A_DOG),
    "a1-rough": Case(cases.A1, flags="--randomize.terrain 0.1", courses=_FOR_A_DOG),
    "a1-mjx": Case(
        cases.A1, flags="--backend mjx --simulator.draft-contacts --simulator.mjx-contacts 8"
    ),
    "g1-rough": _G1._replace(flags="--randomize.terrain 0.05", courses=_FOR_A_HUMANOID),
}


def measure(case: Case, seed: int, flags: list[str], run: Path) -> dict[str, Any]:
    scene, policy = data_folder() / case.scene, run / "policy.onnx"
    train = ["--env", scene, "--motion", data_folder() / case.clip, "--robot.steer"]
    cost = timed_training([*train, *case.flags.split(), *flags], seed, run)
    harness.run_or_exit(*SEAIL, "export", run, "--seed", str(seed), "--out", policy, "--overwrite")
    played = {name: (on_motors(scene), each) for name, each in _CHANGED.items()}
    if case.makers:
        played["Unitree's model"] = on_motors(data_folder() / case.makers), Conditions()
    return cost | {
        "driven": {
            name: driven(scene, policy, model, conditions, case.commands)
            for name, (model, conditions) in played.items()
        },
        "crossed": {name: crossed(scene, policy, each) for name, each in case.courses.items()},
    }


def on_motors(scene: Path, course: Course | None = None) -> mujoco.MjModel:
    """The robot with torque motors, on a bare floor or before a `course`, and not to be drawn."""
    spec = mujoco.MjSpec.from_file(str(scene))
    for geom in spec.geoms:
        is_obstacle = geom.parent == spec.worldbody and geom.name != "floor"
        if is_obstacle or (geom.meshname and not (geom.contype or geom.conaffinity)):
            spec.delete(geom)
    for mesh in {mesh.name for mesh in spec.meshes} - {geom.meshname for geom in spec.geoms}:
        spec.delete(spec.mesh(mesh))
    for actuator in spec.actuators:
        actuator.set_to_motor()
        actuator.inheritrange, actuator.ctrllimited, actuator.biasprm[:] = 0, False, 0
    if course:
        course.add_to(spec)
    spec.option.timestep = min(spec.option.timestep, _LONGEST_TIMESTEP)
    return spec.compile()


def driven(
    scene: Path, policy: Path, model: mujoco.MjModel, conditions: Conditions, commands: tuple
) -> dict[str, Any]:
    """The falls, and each command's mean velocity once the robot has set off."""
    falls, made = 0, []
    for each in commands:
        player = Player(scene, policy, dataclasses.replace(conditions, command=each), model)
        played = [player.play(seed, _SECONDS) for seed in range(_EPISODES)]
        falls += sum(episode.fell for episode in played)
        first = round(_SETTLING_SECONDS / player.period)
        if upright := [travel(e.qpos[first:], player.period) for e in played if not e.fell]:
            made.append({"command": each, "made": np.mean(upright, axis=0).round(4).tolist()})
    return {"episodes": _EPISODES * len(commands), "falls": falls, "commands": made}


def crossed(scene: Path, policy: Path, course: Course) -> dict[str, Any]:
    """How many tries get past the course on their heading, and the speeds on its way up and down.

    The robot starts at a different distance each time, so that it arrives in another phase.
    """
    conditions = Conditions(command=(_CROSSING_SPEED, 0, 0))
    player = Player(scene, policy, conditions, on_motors(scene, course))
    goal, turns, speeds = course.ends + _PAST_THE_END, [], []
    for seed, ahead in enumerate(np.linspace(0, BEGINS / 3, _TRIES)):
        start = np.r_[ahead, player.standing[1:]], np.zeros(player.model.nv)
        seconds = _PATIENCE * goal / _CROSSING_SPEED
        qpos = player.play(seed, seconds, lambda _, q: q[0] > goal or player.is_down(q), start).qpos
        if qpos[-1, 0] > goal:
            turns.append(abs(headings(qpos)[-1]))
            marks = BEGINS, BEGINS + course.climb, course.ends - course.climb, course.ends
            times = player.period * np.searchsorted(np.maximum.accumulate(qpos[:, 0]), marks)
            speeds.append(np.diff(times)[::2])
    found = {"tries": _TRIES, "crossed": sum(int(turn <= _LARGEST_TURN) for turn in turns)}
    if course.degrees and speeds:
        way = course.climb / math.cos(math.radians(course.degrees))
        found["speeds"] = (way / np.mean(speeds, axis=0) / _CROSSING_SPEED).tolist()
    return found | {"turns": turns}


def render(folder: Path) -> dict[str, str]:
    """The results as Markdown tables. Counts are given for each seed, and errors as the worst."""
    groups = defaultdict(list)
    results = [json.loads(file.read_text()) for file in folder.glob("*.json")]
    for each in sorted(results, key=lambda x: (list(CASES).index(x["case"]), x["seed"])):
        groups[each["case"] + f" `{' '.join(each['flags'])}`" * bool(each["flags"])].append(each)
    errors = ("Falls", "Forward error, m/s", "Sideways error, m/s", "Yaw error, rad/s")
    costs = ("Seeds", "Steps", "Seconds on 2 cores", "CPU seconds", "Peak GB")
    return {
        "commands": tables.table(
            ("Case", "Played on", *errors),
            (
                (case, name, *_errors([each["driven"][name] for each in own]))
                for case, own in groups.items()
                for name in own[0]["driven"]
            ),
        ),
        "courses": tables.table(
            ("Case", "Course", "Crossed, of 10", "Speed up", "Speed down"),
            (
                (case, name, *_crossings([each["crossed"][name] for each in own]))
                for case, own in groups.items()
                for name in own[0]["crossed"]
            ),
        ),
        "steering_cost": tables.table(
            ("Case", *costs),
            ((case, tables.seeds(own), *tables.cost(own)) for case, own in groups.items()),
        ),
    }


def _errors(played: list[dict[str, Any]]) -> tuple[str, ...]:
    gaps = [np.subtract(x["made"], x["command"]) for each in played for x in each["commands"]]
    worst = [f"{x:.2f}" for x in np.abs(gaps).max(axis=0)] if gaps else [""] * 3
    return ", ".join(str(each["falls"]) for each in played), *worst


def _crossings(played: list[dict[str, Any]]) -> tuple[str, ...]:
    speeds = ([each["speeds"][way] for each in played if "speeds" in each] for way in (0, 1))
    counts = ", ".join(str(each["crossed"]) for each in played)
    return counts, *(tables.spread(own, ".0%") for own in speeds)


@reporting_failures()
def main() -> None:
    command("steering", __doc__, CASES, measure, render)


if __name__ == "__main__":
    main()
