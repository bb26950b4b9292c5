"""Finding the limbs of robots and of sources, and overriding them with a map."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seail_jax import InputError
from seail_jax.motion.retarget.matching import NoMatchError, find_match
from seail_jax.motion.retarget.skeleton import Skeleton
from seail_jax.motion.retarget.trees import Tree
from seail_jax.robot.anatomy import find_anatomy
from seail_jax.robot.limbs import Mark
from tests.motion import people as p
from tests.motion.samples import arm, dog, read
from tests.robots import robot_from

DOG_LIMBS = [
    [f"{end}_{side}_{part}" for part in ("hip", "knee", "paw")]
    for end in ("hind", "front")
    for side in ("left", "right")
]


def found_names(skeleton, robot_legs):
    match = find_match(Tree(skeleton), robot_legs)
    return [[skeleton.names[point] for point in limb[:3]] for limb in match.limbs], match.legs


def any_axes(rng):
    return Rotation.create_group("O")[int(rng.integers(24))].as_matrix().round()


@pytest.mark.parametrize("yaw", [0.0, 2.0])
def test_a_humanoids_marks_are_at_its_joints(yaw):
    anatomy = find_anatomy(p.humanoid(yaw=yaw))
    places = anatomy.places @ anatomy.axes
    leg = [(0, 0.09, 0.65), (0, 0.09, 0.35), (0, 0.09, 0.05), (0.11, 0.09, 0), (-0.05, 0.09, 0)]
    np.testing.assert_allclose(places[0, : Mark.EDGE], leg, atol=1e-6)
    right_arm = [(0, -0.16, 1.0), (0, -0.16, 0.8), (0, -0.16, 0.6)]
    np.testing.assert_allclose(places[3, : Mark.TOE], right_arm, atol=1e-6)
    assert [limb.bend.sign for limb in anatomy.limbs] == [1, 1, -1, -1]


def test_a_quadrupeds_legs_are_in_order_whatever_the_models():
    anatomy = find_anatomy(dog())
    feet = [dog().model.body(limb.bodies[Mark.END]).name for limb in anatomy.limbs]
    assert feet == ["RL_foot", "RR_foot", "FL_foot", "FR_foot"]
    assert anatomy.limbs[0].radius == pytest.approx(0.02)


def test_a_robot_without_legs_or_a_floor_is_refused():
    with pytest.raises(InputError, match="fixed to the world"):
        read(p.WALK, arm())
    one_leg = p.humanoid_xml().replace('name="left_thigh" pos="0 0.09 0"', 'pos="0 0.09 .3"')
    with pytest.raises(InputError, match="stands on 1"):
        read(p.WALK, robot_from(one_leg))
    with pytest.raises(InputError, match="has no floor"):
        read(
            p.WALK,
            robot_from(p.humanoid_xml().replace('"plane" size="0 0 1"', '"box" size="1 1 1"')),
        )


@pytest.mark.parametrize("seed", range(6))
def test_names_units_axes_heading_and_rest_pose_do_not_change_the_result(path, seed):
    rng = np.random.default_rng(seed)
    rig, robot, up = [(p.walk_rig(), p.humanoid(), "y"), (p.dog_rig(), dog(), "z")][seed % 2]
    path.write_text(rig.text())
    expected = read(path, robot)
    heading = Rotation.from_euler(up, rng.uniform(-np.pi, np.pi)).as_matrix()
    rig = rig.moved(any_axes(rng) @ heading, 10 ** rng.uniform(-2, 3)).reposed(rng)
    names, travel = rng.permutation(rig.names).tolist(), rig.travel + rng.normal(size=3) * 5
    order = "".join(rng.permutation(list("XYZ")))
    path.write_text(dataclasses.replace(rig, names=names, travel=travel).text(order, seed > 2))
    motion = read(path, robot)
    np.testing.assert_allclose(motion.qpos, expected.qpos, atol=0.005)
    assert (motion.loops, motion.cycle) == (expected.loops, expected.cycle)


def test_the_limbs_of_a_person_and_a_dog_are_found_whichever_way_they_go():
    for step in (1, -1):
        person, animal = (rig.skeleton() for rig in (p.walk_rig(), p.dog_rig()))
        person, animal = (dataclasses.replace(s, points=s.points[::step]) for s in (person, animal))
        assert found_names(person, 4) == ([limb[:3] for limb in p.LIMBS], 2)
        assert found_names(animal, 2) == (DOG_LIMBS, 4)


def test_names_that_contradict_the_sides_get_a_note(path):
    path.write_text(p.walk_rig().moved(np.diag([-1.0, 1, 1])).text())
    assert "mirror image" in read(path, p.humanoid()).assumptions[0]
    assert p.walked().assumptions[0] == "y is up"


def test_a_neck_as_long_as_an_arm_is_no_arm():
    rig = p.walk_rig()
    offsets, at = rig.offsets.copy(), rig.names.index
    for bone, like in (("Head", "LeftForeArm"), ("Head end", "LeftHand")):
        offsets[at(bone)] = 0, 1.08 * np.linalg.norm(offsets[at(like)]), 0
    found, _ = found_names(dataclasses.replace(rig, offsets=offsets).skeleton(), 2)
    assert found[2:] == p.LIMBS[2:]


@pytest.mark.filterwarnings("error")
def test_random_trees_give_limbs_that_are_apart_or_no_match():
    matches = 0
    for seed in range(150):
        rng, rig = np.random.default_rng(seed), p.walk_rig() if seed % 2 else p.dog_rig()
        count, parents = len(rig.parents), rig.parents.copy()
        for joint in rng.integers(1, count, rng.integers(0, 12)):
            parents[joint] = rng.integers(joint)
        offsets = rig.offsets * rng.choice([0, 0.3, 1, 3], (count, 1), p=[0.03, 0.03, 0.9, 0.04])
        points = dataclasses.replace(rig, parents=parents, offsets=offsets).points()[::10]
        try:
            match = find_match(Tree(Skeleton(points, parents, (), 6.0)), rng.choice([2, 4]))
        except NoMatchError:
            continue
        matches += 1
        assert len(set(match.limbs[:, 1:3].ravel())) == 2 * len(match.limbs)
    assert 15 < matches < 140


def test_a_person_for_a_quadruped_stops_and_names_the_flag(path):
    with pytest.raises(InputError, match=r"on two legs, and the robot on four legs.*--clip\.map"):
        read(p.WALK, dog())
    path.write_text(p.dog_rig().text())
    with pytest.raises(InputError, match=r"on four legs, and the robot on two legs.*--clip\.map"):
        read(path, p.humanoid())


def test_a_map_gives_limbs_that_cannot_be_found(path, tmp_path):
    rig, file = p.walk_rig(), tmp_path / "map.json"
    offsets = rig.offsets.copy()
    offsets[[rig.names.index(name) for name in ("LeftLeg", "LeftForeArm")]] *= 0.8
    offsets[rig.names.index("LeftFoot")] *= 1.2
    path.write_text(dataclasses.replace(rig, offsets=offsets).text())
    with pytest.raises(InputError, match=r"--clip\.map"):
        read(path, p.humanoid())
    bodies = {"UpLeg": "_thigh", "Leg": "_shin", "Foot": "_foot", "ToeBase": " toe"}
    stated = {s + k: s.lower() + x for s in ("Left", "Right") for k, x in bodies.items()}
    file.write_text(json.dumps(stated))
    assert p.limb_names(read(path, p.humanoid(), map=str(file))) == p.LIMBS[:2]
    del stated["RightLeg"]
    file.write_text(json.dumps(stated))
    with pytest.raises(InputError, match="must also give a point to 'right knee'"):
        read(path, p.humanoid(), map=str(file))


def test_a_map_changes_only_what_it_names(tmp_path):
    (file := tmp_path / "map.json").write_text('{"LeftHandIndex1": "left_hand"}')
    limbs = p.limb_names(read(p.WALK, p.humanoid(), map=str(file)))
    assert limbs == [*p.LIMBS[:2], ["LeftArm", "LeftForeArm", "LeftHandIndex1"], p.LIMBS[3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"LeftHnd": "left_hand"}', "LeftHand"),
        ('{"LeftHand": "left_hnd"}', "left_hand"),
        ('{"LeftHand": ["left_hand"]}', "Unknown"),
        ('{"LeftHand": "left_hand", "LThumb": "left wrist"}', "two points"),
        ('{"LeftHand": "right_hand"}', "one point is in two places"),
        ("LeftHand: left_hand", "not valid JSON"),
    ],
)
def test_a_faulty_map_is_refused(tmp_path, text, message):
    (file := tmp_path / "map.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read(p.WALK, p.humanoid(), map=str(file))
