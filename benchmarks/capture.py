"""Trains robots from raw capture with one `seail train`, and scores the exports in plain MuJoCo.

The case `library` trains nothing. It streams retargeted walks and dances to the G1 tracker that
`benchmarks.motions` left in the run folder `library-VARIANT-SEED`; give its --runs.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import harness
from benchmarks.retargeting import BIPEDS, QUADRUPEDS, options_for
from benchmarks.robots import tables, tracking
from benchmarks.robots.scoring import Conditions, Player, travel
from benchmarks.robots.training import SEAIL, command, timed_training
from experiments.data.folder import data_folder
from seail_jax import Motion
from seail_jax.core.failures import reporting_failures
from seail_jax.motion.cycles import playable
from seail_jax.motion.loading import read_motion
from seail_jax.robot.robot import read_robot

_PLAYS, _WINDOWS_OF_A_CLIP, _GAIT_SECONDS = 10, 10, 20.0
_STREAMED = {
    "walks": (
        *("cmu/02_01.bvh", "xia/normal.bvh", "xia/proud.bvh", "mixamo/Walk-In-Circle.bvh"),
        *(f"smpl/video_walk_level{level}_filter_amass.npz" for level in (2, 3)),
    ),
    "dances": (
        *("cmu/05_06.bvh", "mixamo/Salsa-Dancing-6.bvh", "smpl/video_APT_level1_amass.npz"),
        *(f"acrnn/salsa_{number}.bvh" for number in ("05", "10", "25")),
    ),
}


class Case(NamedTuple):
    robot: str
    clip: str = ""


CASES = {
    "g1-walk": Case("Unitree G1", "capture/cmu/02_01.bvh"),
    "g1-dance": Case("Unitree G1", "capture/cmu/05_06.bvh"),
    "t1-walk": Case("Booster T1", "capture/cmu/02_01.bvh"),
    "g1-jump": Case("Unitree G1", "capture/smpl/video_jump_forward_level2_filter_amass.npz"),
    "go2-trot": Case("Unitree Go2", "capture/dog/dog_trot_joint_pos.txt"),
    "anymal-trot": Case("ANYmal C", "clips/a1/trot1.txt"),
    "library": Case("Unitree G1"),
}


def measure(case: Case, seed: int, flags: list[str], run: Path) -> dict[str, Any]:
    scene, policy = data_folder() / (BIPEDS | QUADRUPEDS)[case.robot], run / "capture.onnx"
    export = (*SEAIL, "export", run, "--seed", str(seed), "--out", policy, "--overwrite")
    if not case.clip:
        harness.run_or_exit(*export, "--stream")
        return {"played": streamed(scene, policy)}
    options, robot = options_for(case.clip), read_robot(str(scene))
    source = ["--clip.robot", options.robot] if options.robot else []
    train = ["--env", scene, "--motion", data_folder() / case.clip, *source, *flags]
    cost = timed_training(train, seed, run)
    harness.run_or_exit(*export)
    clip = playable(read_motion(data_folder() / case.clip, robot, options), robot)
    player = Player(scene, policy, Conditions())
    played = _gait(player, clip) if clip.loops else tracking.plays(player, clip, _PLAYS)
    return cost | {"played": {"plays": played}}


def streamed(scene: Path, policy: Path) -> dict[str, dict[str, float]]:
    """Each clip's windows. One of under 10 s is played whole in each."""
    robot, player, played = read_robot(str(scene)), Player(scene, policy, Conditions()), {}
    for name in (name for names in _STREAMED.values() for name in names):
        options = dataclasses.replace(options_for(name), loop="none")
        clip = playable(read_motion(data_folder() / "capture" / name, robot, options), robot)
        seconds = min(clip.seconds, tracking.WINDOW_SECONDS)
        played[name] = tracking.windows(player, [clip], _WINDOWS_OF_A_CLIP, seconds)
    return played


def _gait(player: Player, cycle: Motion) -> dict[str, float]:
    """A play keeps a phase of its own, so its speed stands in for the bodies' error."""
    strides = np.tile(cycle.qpos[:-1], (round(_GAIT_SECONDS / cycle.seconds), 1))
    figures = tracking.plays(player, dataclasses.replace(cycle, qpos=strides), _PLAYS)
    own = player.play(0, _GAIT_SECONDS, fails=lambda *_: False).qpos
    speed = travel(own, player.period)[0] / travel(cycle.qpos, 1 / cycle.fps)[0]
    return {name: figures[name] for name in ("episodes", "completed")} | {"speed": speed}


def render(folder: Path) -> dict[str, str]:
    results, rows = [json.loads(file.read_text()) for file in sorted(folder.glob("*.json"))], []
    for case in CASES:
        own = [each for each in results if (each["case"], each["variant"]) == (case, "default")]
        for group, names in (_STREAMED if case == "library" else {"": ("plays",)}).items():
            if played := [each["played"][name] for each in own for name in names]:
                done, count = (sum(x[key] for x in played) for key in ("completed", "episodes"))
                errors = [1000 * each["body_error"] for each in played if "body_error" in each]
                speeds = [each["speed"] for each in played if "speed" in each]
                seconds = [each["cpu_seconds"] for each in own if "cpu_seconds" in each]
                spreads = map(tables.spread, (errors, speeds, seconds), (".0f", ".2f", ".0f"))
                rows.append((f"{case} {group}".strip(), f"{done:.0f} of {count:.0f}", *spreads))
    titles = "Case", "Completed", "Body error, mm", "Speed over the clip's", "CPU seconds"
    return {"capture": tables.table(titles, rows)}


@reporting_failures()
def main() -> None:
    command("capture", __doc__, CASES, measure, render)


if __name__ == "__main__":
    main()
