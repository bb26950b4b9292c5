"""Reading whatever MuJoCo loads, and completing a model that has no actuators."""

import shutil

import mujoco
import numpy as np
import pytest

from seail_jax import InputError, env_spec
from seail_jax.robot.completion import completed
from seail_jax.robot.files import ModelFiles, read_model_files
from seail_jax.robot.robot import Robot, read_robot
from seail_jax.robot.starts import require_clear_start
from tests.robots import MESH, write_walker

SMALL, LARGE = MESH.format(0.1), MESH.format(0.2)


def link(name="a", file="part.obj", compiler=""):
    return f"""<mujoco><compiler {compiler}/><asset><mesh name="{name}" file="{file}"/></asset>
      <worldbody><body name="{name}"><joint/><geom type="mesh" mesh="{name}"/></body></worldbody>
    </mujoco>"""


def scene(*files):
    return "<mujoco>" + "".join(f'<include file="{file}"/>' for file in files) + "</mujoco>"


def urdf(file="meshes/part.obj", compiler=""):
    return f"""<robot name="r"><mujoco><compiler {compiler}/></mujoco>
      <link name="base"><collision><geometry><box size="0.2 0.2 0.2"/></geometry></collision></link>
      <link name="leg"><collision><geometry><mesh filename="{file}"/></geometry></collision></link>
      <link name="toe"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
      <joint name="hip" type="revolute"><parent link="base"/><child link="leg"/>
        <limit lower="-1" upper="1" effort="5" velocity="9"/></joint>
      <joint name="wheel" type="continuous"><parent link="leg"/><child link="toe"/>
        <origin xyz="0 0 -0.3"/></joint>
    </robot>"""


LAYOUTS = {
    "mjcf": {"a.mjcf": link(), "part.obj": SMALL},
    "capitals": {"a.XML": link(), "part.obj": SMALL},
    "beside an include": {"a.xml": scene("r/r.xml"), "r/r.xml": link(), "r/part.obj": SMALL},
    "own meshdir": {
        "a.xml": scene("r/r.xml"),
        "r/r.xml": link(file="assets/part.obj", compiler='meshdir="assets"'),
        "r/assets/part.obj": SMALL,
    },
    "one name twice": {
        "a.xml": scene("l/l.xml", "r/a.xml"),
        "l/l.xml": link("left"),
        "r/a.xml": link("right"),
        "l/part.obj": SMALL,
        "r/part.obj": LARGE,
    },
    "strippath": {"a.xml": link(file="x/part.obj", compiler='strippath="true"'), "part.obj": SMALL},
    "attached": {
        "a.xml": """<mujoco><asset><model name="r" file="r/r.xml"/></asset>
          <worldbody><attach model="r" body="a" prefix="r"/></worldbody></mujoco>""",
        "r/r.xml": link(compiler='meshdir="assets"'),
        "r/assets/part.obj": SMALL,
    },
    "urdf": {"a.urdf": urdf(), "meshes/part.obj": SMALL},
    "ros package": {
        "urdf/a.URDF": urdf("package://r/part.obj", 'meshdir="../meshes" strippath="true"'),
        "meshes/part.obj": SMALL,
    },
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return str(folder / next(iter(files)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_mujoco_loads_still_loads_without_the_originals(layout, tmp_path):
    path = write(tmp_path / "robot", LAYOUTS[layout])
    files, masses = read_model_files(path), mujoco.MjModel.from_xml_path(path).body_mass
    shutil.rmtree(tmp_path / "robot")
    assert len(files.files) == len(LAYOUTS[layout])
    np.testing.assert_array_equal(files.model.body_mass, masses)
    np.testing.assert_allclose(
        completed(Robot.of(files), floating=False).model.body_mass, masses, rtol=1e-5
    )


def test_stored_paths_cannot_write_outside_the_temporary_folder(tmp_path):
    escape = "../" * 20 + (tmp_path / "a.xml").relative_to(tmp_path.anchor).as_posix()
    assert ModelFiles("/", ((escape, b"<mujoco/>"),)).model.nq == 0
    assert not list(tmp_path.iterdir())


def test_a_missing_mesh_is_named_by_its_own_path(tmp_path):
    path = write(tmp_path, {"a.xml": scene("r/r.xml"), "r/r.xml": link()})
    with pytest.raises(InputError) as caught:
        env_spec(path)
    assert f"'{tmp_path.as_posix()}/r/part.obj'" in str(caught.value)
    with pytest.raises(InputError, match="ROS package is not in a folder above"):
        env_spec(write(tmp_path, {"a.urdf": urdf("package://r/part.obj")}))


def test_a_urdf_is_sent_to_motion(tmp_path):
    with pytest.raises(InputError, match=r"a\.urdf has no actuators.*--motion"):
        env_spec(write(tmp_path, LAYOUTS["urdf"]))


def test_a_model_with_actuators_is_complete(tmp_path):
    robot = read_robot(write_walker(tmp_path))
    assert completed(robot, floating=True) is robot


def test_a_fixed_urdf_gets_motors_that_can_turn_it(tmp_path):
    robot = completed(read_robot(write(tmp_path, LAYOUTS["urdf"])), floating=False)
    model, data = robot.model, mujoco.MjData(robot.model)
    assert (robot.files.name, model.nq, model.nlight) == ("a.xml", 2, 0)
    assert model.actuator_ctrlrange.tolist() == [[-5, 5], [0, 0]]
    data.ctrl = [9, 9]
    mujoco.mj_forward(model, data)
    assert (data.qfrc_actuator.tolist(), data.ncon) == ([5, 9], 0)


def test_a_floating_urdf_rests_just_above_a_floor(tmp_path):
    robot = completed(read_robot(write(tmp_path, LAYOUTS["urdf"])), floating=True)
    model = robot.model
    np.testing.assert_allclose(model.qpos0, [0, 0, 0.352, 1, 0, 0, 0, 0, 0])
    assert (model.nu, model.nlight, model.ntex) == (2, 1, 1)
    require_clear_start(robot, model.qpos0)


def test_a_keyframe_keeps_its_joints_when_the_base_is_freed(tmp_path):
    text = """<mujoco><worldbody><body><geom size="0.1"/><body><joint type="slide"/>
      <geom size="0.1"/></body></body></worldbody>
      <keyframe><key qpos="-0.5"/></keyframe></mujoco>"""
    model = completed(read_robot(write(tmp_path, {"a.xml": text})), floating=True).model
    np.testing.assert_allclose(model.key_qpos[0], [0, 0, 0.602, 1, 0, 0, 0, -0.5])


@pytest.mark.parametrize(
    ("file", "compiler", "place"),
    [
        ("meshes/part.obj", 'meshdir="meshes"', "urdf/meshes/part.obj"),
        ("package://r/meshes/part.obj", "", "meshes/part.obj"),
        ("package://other/part.obj", "", "other/part.obj"),
    ],
)
def test_a_urdfs_meshes_are_found_where_ros_finds_them(file, compiler, place, tmp_path):
    path = write(tmp_path / "robot", {"urdf/a.urdf": urdf(file, compiler), place: SMALL})
    files = read_model_files(path)
    shutil.rmtree(tmp_path / "robot")
    assert completed(Robot.of(files), floating=True).model.nmeshvert == 4


def test_a_urdfs_imu_link_becomes_a_site(tmp_path):
    imu = """<link name="imu_link"/><joint name="mount" type="fixed"><parent link="leg"/>
      <child link="imu_link"/><origin rpy="3.14159265 0 0"/></joint></robot>"""
    path = write(tmp_path, {"a.urdf": urdf().replace("</robot>", imu), "meshes/part.obj": SMALL})
    model = completed(read_robot(path), floating=True).model
    site = model.site("imu_link")
    assert site.bodyid == model.body("leg").id
    np.testing.assert_allclose(abs(site.quat), [0, 1, 0, 0], atol=1e-6)
