"""The points' kinematics against MuJoCo's, on random trees."""

import jax
import mujoco
import numpy as np
import pytest

from seail_jax.robot.geoms import posed
from seail_jax.robot.robot import read_robot
from seail_jax.tracking.kinematics import Kinematics, Point


def random_tree(rng, path):
    """Bodies with no joint, one or two, of either kind, about any axis and off their origin."""
    spec = mujoco.MjSpec()
    bodies = [spec.worldbody.add_body(pos=[0, 0, 1])]
    bodies[0].add_freejoint()
    for index in range(9):
        parent = bodies[rng.integers(max(len(bodies) - 3, 0), len(bodies))]
        bodies.append(parent.add_body(pos=rng.normal(0, 0.2, 3), quat=rng.normal(size=4)))
        for number in range(rng.integers(index == 0, 3)):
            kind = (
                mujoco.mjtJoint.mjJNT_SLIDE if rng.random() < 0.2 else mujoco.mjtJoint.mjJNT_HINGE
            )
            name, axis, pos = f"joint_{index}_{number}", rng.normal(size=3), rng.normal(0, 0.1, 3)
            bodies[-1].add_joint(name=name, type=kind, axis=axis, pos=pos)
    for body in bodies:
        body.add_geom(size=[0.05, 0, 0])
    path.write_text(spec.to_xml())
    return read_robot(str(path))


@pytest.mark.parametrize("seed", range(8))
def test_points_are_where_mujoco_puts_them(seed, tmp_path):
    rng = np.random.default_rng(seed)
    robot = random_tree(rng, tmp_path / "tree.xml")
    model, offsets = robot.model, rng.normal(0, 0.1, (robot.model.nbody, 3))

    def places(qpos):
        data = posed(model, qpos)
        return data.xpos + np.einsum("bij,bj->bi", data.xmat.reshape(-1, 3, 3), offsets), data

    standing, qpos = rng.normal(size=(2, model.nq))
    points = [Point(body, place, 0.0) for body, place in enumerate(places(standing)[0])][1:]
    kinematics = Kinematics.of(robot, standing, points, tips=1)
    world, data = places(qpos)
    expected = (world[1:] - data.xpos[1]) @ data.xmat[1].reshape(3, 3)
    angles = qpos[list(robot.joint_qpos)]
    np.testing.assert_allclose(np.transpose(kinematics.places(angles)), expected, atol=1e-5)
    if seed == 0:
        np.testing.assert_allclose(
            np.transpose(jax.jit(kinematics.places)(angles)), expected, atol=1e-5
        )
