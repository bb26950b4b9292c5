"""Retargets public capture onto Menagerie's robots, and compares with GMR where that is installed.

docs/capture.md lists the files that the data folder needs. Speeds are in CPU time: ours from the
file to the checked clip, and GMR's for its solver alone.
"""

import argparse
import dataclasses
import importlib.util
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.robots import tables
from experiments.data.folder import data_folder
from seail_jax import InputError
from seail_jax.config.clip import ClipConfig
from seail_jax.core.failures import reporting_failures
from seail_jax.core.files import write_json
from seail_jax.motion.feet import ground_level
from seail_jax.motion.loading import read_motion
from seail_jax.motion.retarget import fitting, rigs
from seail_jax.motion.retarget.quality import measure_quality
from seail_jax.motion.retarget.skeleton import Capture, Skeleton
from seail_jax.robot import rotations
from seail_jax.robot.anatomy import find_anatomy
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.training.hardware import describe_machine

BIPEDS = {
    "Unitree G1": "robots/g1/scene.xml",
    "Booster T1": "menagerie/booster_t1/scene.xml",
    "Apptronik Apollo": "menagerie/apptronik_apollo/scene.xml",
    "Fourier N1": "menagerie/fourier_n1/scene.xml",
    "PAL Talos": "menagerie/pal_talos/scene_position.xml",
    "Berkeley Humanoid": "menagerie/berkeley_humanoid/scene.xml",
    "Agility Cassie": "menagerie/agility_cassie/scene.xml",
}
QUADRUPEDS = {
    "Unitree Go2": "robots/go2/scene.xml",
    "ANYmal C": "menagerie/anybotics_anymal_c/scene.xml",
    "Boston Dynamics Spot": "menagerie/boston_dynamics_spot/scene.xml",
    "Google Barkour vB": "menagerie/google_barkour_vb/scene.xml",
}
SMPL = [
    f"capture/smpl/video_{name}_filter_amass.npz"
    for name in ("jump_forward_level2", "side_jump_level2", "kick_level2", "walk_level3", "lebron1")
]
PEOPLE = [
    *("capture/cmu/02_01.bvh", "capture/cmu/05_06.bvh", "capture/xia/proud.bvh"),
    *("capture/mixamo/Walk-In-Circle.bvh", "capture/mixamo/Salsa-Dancing-6.bvh"),
    *("capture/acrnn/salsa_10.bvh", "capture/acrnn/martial_04.bvh"),
    *(*SMPL, "clips/g1/G1_walk.npz"),
]
DOGS = [
    *(f"capture/dog/dog_{name}_joint_pos.txt" for name in ("trot", "pace", "run02", "walk01")),
    *(f"capture/tencent/dog_{name}.bvh" for name in ("quad_walkrun_001", "jump_002")),
    "clips/a1/trot1.txt",
]
_MADE_FOR = {
    "clips/g1/G1_walk.npz": "robots/g1/scene.xml",
    "clips/a1/trot1.txt": "robots/a1/scene.xml",
}
_IN_GMR = {"Unitree G1": "unitree_g1", "Booster T1": "booster_t1"}
_GMR_HEIGHT = 1.66  # Metres. Its own loader takes this for SMPL's mean shape.

Result = dict[str, Any]


def options_for(clip: str) -> ClipConfig:
    if "acrnn/salsa" in clip:  # The files state 120, and their folder's readme says 60.
        return ClipConfig(fps=60.0)
    return ClipConfig(robot=str(data_folder() / _MADE_FOR[clip]) if clip in _MADE_FOR else None)


def ours(robot: Robot, clip: str) -> Result:
    began = time.process_time()
    try:
        motion = read_motion(data_folder() / clip, robot, options_for(clip))
    except InputError as error:
        return {"refused": str(error).partition(": ")[2]}
    assert motion.retargeting is not None
    seconds, quality = time.process_time() - began, motion.retargeting.quality
    return {"frames": len(motion.qpos), "cpu_seconds": seconds, **dataclasses.asdict(quality)}


def gmr(robot: Robot, name: str, clip: str) -> Result:
    """It gets the same skeleton. Its result is put on the floor as a clip is for training."""
    from general_motion_retargeting import GeneralMotionRetargeting

    with np.load(data_folder() / clip) as file:
        points, turns = rigs.smpl_joints(file["trans"], file["poses"].astype(float))
        skeleton = Skeleton(
            points, rigs.SMPL_PARENTS, rigs.SMPL_NAMES, float(file["mocap_framerate"])
        )
    solver = GeneralMotionRetargeting("smplx", name, _GMR_HEIGHT)
    frames = [
        dict(zip(skeleton.names, zip(*frame, strict=True), strict=True))
        for frame in zip(points, turns, strict=True)
    ]
    for _ in range(3):  # It starts from its robot's rest pose, and that leap is not to count.
        solver.retarget(dict(frames[0]))
    began = time.process_time()
    own = np.array([solver.retarget(frame) for frame in frames])
    seconds, qpos = time.process_time() - began, np.tile(robot.rest_pose, (len(own), 1))
    qpos[:, :7] = own[:, :7]
    for joint in map(solver.model.joint, range(1, solver.model.njnt)):
        qpos[:, robot.model.joint(joint.name).qposadr] = own[:, joint.qposadr]
    qpos[:, 2] -= ground_level(robot, qpos)
    anatomy = find_anatomy(robot)
    match = fitting.matched(Capture(skeleton, None, ""), anatomy, None)
    goals, fps = fitting.prepared(skeleton, match, anatomy, [])
    # Our goals start facing along x, and bones are compared in the world.
    qpos = _facing_as(goals.source, points, qpos)
    quality = dataclasses.asdict(measure_quality(qpos, fps, goals, match, anatomy))
    return {"frames": len(qpos), "cpu_seconds": seconds, **quality, "foot_error": None}


def _facing_as(turned: np.ndarray, points: np.ndarray, qpos: np.ndarray) -> np.ndarray:
    """`qpos`, turned about the vertical as the first frame of `points` was."""
    new, old = (np.dot(each[0] - each[0, 0], [1, 1j, 0]) for each in (turned, points))
    turn = rotations.about_vertical(np.angle(np.vdot(old, new)))
    base = rotations.rotate(turn, qpos[:, :3]), rotations.multiply(turn[None], qpos[:, 3:7])
    return np.hstack([*base, qpos[:, 7:]])


def measure() -> list[Result]:
    results, has_gmr = [], importlib.util.find_spec("general_motion_retargeting") is not None
    for name, scene in (BIPEDS | QUADRUPEDS).items():
        robot, clips = read_robot(str(data_folder() / scene)), PEOPLE if name in BIPEDS else DOGS
        ours(robot, clips[0])  # What is done once for a robot is not timed, for either.
        for clip in clips:
            results.append({"robot": name, "clip": clip, "tool": "ours", **ours(robot, clip)})
            if has_gmr and name in _IN_GMR and clip in SMPL:
                figures = gmr(robot, _IN_GMR[name], clip)
                results.append({"robot": name, "clip": clip, "tool": "GMR", **figures})
    return results


def render(results: list[Result]) -> dict[str, str]:
    def cells(robot: str, tool: str, clips: list[str]) -> tuple[str, ...]:
        own = [
            x for x in results if (x["robot"], x["tool"]) == (robot, tool) and x["clip"] in clips
        ]
        kept = [x for x in own if "refused" not in x]

        def worst(key: str, scale: float, style: str = ".1f") -> str:
            values = [scale * x[key] for x in kept if x[key] is not None]
            return format(max(values), f"z{style}") if values else ""

        past, frames, seconds = (
            sum(x[key] for x in kept) for key in ("frames_past_limits", "frames", "cpu_seconds")
        )
        return (
            *(f"{len(kept)} of {len(own)}", worst("bone_angle", 1), worst("depth", 1000)),
            *(worst("stance_speed", 100), worst("overlap", 1000, ".0f")),
            *(worst("top_speed", 1, ".0f"), str(past), f"{round(frames / seconds, -1):,.0f}"),
        )

    titles = (
        *("Accepted", "Bones, °", "Under the floor, mm", "Stance, cm/s", "Overlap, mm"),
        *("Top speed, rad/s", "Frames past a limit", "Frames a second"),
    )
    rows = [(name, *cells(name, "ours", PEOPLE + DOGS)) for name in BIPEDS | QUADRUPEDS]
    compared = [
        (name, tool, *cells(name, tool, SMPL)[1:])
        for name in dict.fromkeys(x["robot"] for x in results if x["tool"] == "GMR")
        for tool in ("ours", "GMR")
    ]
    return {
        "retargeting": tables.table(("Robot", *titles), rows),
        "gmr": tables.table(("Robot", "Tool", *titles[1:]), compared),
    }


@reporting_failures()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("benchmark", "retargeting.json"))
    parser.add_argument("--page", type=Path, help="a Markdown page whose tables to rewrite")
    options = parser.parse_args()
    if not options.out.exists():
        write_json(options.out, {"format_version": 1, **describe_machine(), "results": measure()})
    rendered = render(json.loads(options.out.read_text())["results"])
    if options.page:
        options.page.write_text(tables.filled(options.page.read_text("utf-8"), rendered), "utf-8")
    print(*rendered.values(), sep="\n\n")


if __name__ == "__main__":
    main()
