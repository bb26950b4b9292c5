"""Matches that are stated, by --clip.map or by points' names, and a match as a table."""

from collections.abc import Sequence

import mujoco
import numpy as np

from seail_jax.config.files import read_json
from seail_jax.core.errors import InputError, unknown_name
from seail_jax.core.paths import local_path
from seail_jax.core.text import normalize
from seail_jax.io.names import listing
from seail_jax.motion.retarget.skeleton import Match
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.limbs import Mark, lineage

Parts = dict[tuple[int, int], int]  # The point that is each limb's mark.

_SIDES = ("left", "right")
_LEG, _ARM = ("hip", "knee", "ankle", "toe"), ("shoulder", "elbow", "wrist")
_TOES = ("toe", "foot_index", "big_toe", "foot")  # As MediaPipe, OpenPose and SMPL name them.


def part_names(legs: int) -> dict[str, tuple[int, int]]:
    """The limb and the mark of each part."""
    if legs == 2:
        limbs = [(side, marks) for marks in (_LEG, _ARM) for side in _SIDES]
    else:
        marks = ("hip", "knee", "foot")
        limbs = [(f"{end} {side}", marks) for end in ("hind", "front") for side in _SIDES]
    return {
        f"{side} {name}": (limb, mark)
        for limb, (side, marks) in enumerate(limbs)
        for mark, name in enumerate(marks)
    }


def named_parts(names: Sequence[str]) -> Parts:
    """A person's, if the points name all of its limbs' joints, such as `left_knee` or `LKnee`."""
    spelt = {normalize(name).replace("_", ""): point for point, name in enumerate(names)}
    parts = {}
    for part, (limb, mark) in part_names(2).items():
        side, joint = part.split()
        joints = [word.replace("_", "") for word in (_TOES if mark == Mark.TOE else [joint])]
        forms = [f for j in joints for s in (side, side[0]) for f in (s + j, j + s)]
        if found := [spelt[form] for form in forms if form in spelt]:
            parts[limb, mark] = found[0]
        elif mark != Mark.TOE:
            return {}
    return parts


def read_map(path: str, names: Sequence[str], anatomy: Anatomy) -> Parts:
    """From a JSON object that gives some points a body of the robot, or the name of a part."""
    places, parts = _body_parts(anatomy) | part_names(anatomy.legs), Parts()
    for point, place in read_json(local_path(path)).items():
        if point not in names:
            raise unknown_name(f"point in {path}:", point, names)
        if not isinstance(place, str) or place not in places:
            raise unknown_name(f"limb's body or part in {path}:", str(place), places)
        if places[place] in parts:
            raise InputError(f"{path} gives two points to the part that {place!r} is.")
        parts[places[place]] = names.index(point)
    return parts


def complete_match(parts: Parts, legs: int) -> Match:
    """A toe may be missing, and so may both arms."""
    count = 4 if legs == 4 or any(limb >= 2 for limb, _ in parts) else 2
    wanted = {name: at for name, at in part_names(legs).items() if at[0] < count}
    if missing := [name for name, at in wanted.items() if at not in parts and at[1] != Mark.TOE]:
        raise InputError(f"--clip.map must also give a point to {listing(missing)}.")
    marks = range(Mark.TOE + 1)
    limbs = [[parts.get((i, mark), parts[i, Mark.END]) for mark in marks] for i in range(count)]
    if len(set(joints := np.array(limbs)[:, : Mark.TOE].ravel().tolist())) < len(joints):
        raise InputError("With --clip.map, one point is in two places. Name the others too.")
    return Match(np.array(limbs), legs)


def match_table(match: Match, names: Sequence[str], anatomy: Anatomy) -> list[tuple[str, ...]]:
    """For each limb: its name, the source's points, and the robot's bodies."""
    rows, parts = [], part_names(match.legs)
    for index, (points, limb) in enumerate(zip(match.limbs, anatomy.limbs, strict=False)):
        own = [name for name, (each, _) in parts.items() if each == index]
        name = own[0].rpartition(" ")[0] + ((" leg", " arm")[index // 2] if match.legs == 2 else "")
        sides = [names[p] for p in points[: len(own)]], limb.body_names(anatomy.robot.model)
        rows.append((name, *(", ".join(dict.fromkeys(side)) for side in sides)))
    return rows


def _body_parts(anatomy: Anatomy) -> dict[str, tuple[int, int]]:
    """A limb's bodies are its root down to the one that bends, and its end after that one."""
    model: mujoco.MjModel = anatomy.robot.model
    parts = {}
    for index, limb in enumerate(anatomy.limbs):
        first, middle = model.jnt_bodyid[limb.joints[0]], limb.bodies[Mark.MIDDLE]
        for body in range(model.nbody):
            if first in (above := lineage(model, body)) and model.body(body).name:
                mark = Mark.MIDDLE if body == middle else Mark.END if middle in above else Mark.ROOT
                parts[model.body(body).name] = index, int(mark)
    return parts
