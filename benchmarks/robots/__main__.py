"""Trains robots on clips with `seail train`, and scores the exported files in plain MuJoCo.

Each case and seed gets a JSON file, and one that has its file is skipped. Further flags go to
`seail train`, and need a --variant that names them.
"""

import tempfile
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from benchmarks import harness
from benchmarks.robots import tables
from benchmarks.robots.cases import CASES, Case
from benchmarks.robots.scoring import TRAVEL, Conditions, Player, score, travel
from benchmarks.robots.training import SEAIL, command, timed_training
from experiments.data.folder import data_folder
from seail_jax import load_motion
from seail_jax.core.failures import reporting_failures
from seail_jax.motion.cycles import playable
from seail_jax.robot.robot import read_robot


def measure(case: Case, seed: int, flags: list[str], run: Path) -> dict[str, Any]:
    scene, clips = data_folder() / case.scene, [data_folder() / clip for clip in case.clips]
    with tempfile.TemporaryDirectory() as scratch:
        if case.on_motors:
            scene = _on_motors(scene, Path(scratch) / "motors.xml")
        train = ["--env", scene, "--motion", *clips, *["--robot.steer"] * case.steer, *flags]
        return timed_training(train, seed, run) | scores_of(case, scene, run, seed)


def scores_of(case: Case, scene: Path, run: Path, seed: int) -> dict[str, Any]:
    """The first clip's own figures, and those of the run's export under each condition."""
    policy = run / "policy.onnx"
    harness.run_or_exit(*SEAIL, "export", run, "--seed", str(seed), "--out", policy, "--overwrite")
    clip = playable(load_motion(data_folder() / case.clips[0], scene), read_robot(str(scene)))
    own = dict(zip(TRAVEL, travel(clip.qpos, 1 / clip.fps), strict=True))
    strides = np.tile(clip.qpos[:-1], (20, 1))  # One alone has no clear rate.
    own |= Player(scene, policy, Conditions()).footfalls(strides)
    played = {
        name: score(Player(scene, policy, conditions), clip.qpos, clip.fps)
        for name, conditions in case.conditions.items()
    }
    return {"clip": own, "played": played}


def _on_motors(scene: Path, path: Path) -> Path:
    """The joints keep their own torque limits."""
    spec = mujoco.MjSpec.from_file(str(scene))
    for actuator in spec.actuators:
        actuator.set_to_motor()
        actuator.inheritrange, actuator.biasprm[:] = 0, 0
    for key in spec.keys:
        key.ctrl = [0.0] * len(spec.actuators)
    spec.compile()
    path.write_text(spec.to_xml())
    return path


@reporting_failures()
def main() -> None:
    command("robots", __doc__, CASES, measure, lambda folder: tables.render(tables.read(folder)))


if __name__ == "__main__":
    main()
