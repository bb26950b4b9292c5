"""`load_motion`, and `seail inspect` on a clip."""

import json

import numpy as np
import pytest

import seail_jax
from seail_jax.cli.inspect import main
from seail_jax.config.clip import ClipConfig
from seail_jax.tracking.clips import read_robot_and_clips
from tests.motion import samples as s
from tests.motion.moves import hop
from tests.motion.samples import FPS

LINK = """<link name="{}"><inertial><mass value="1"/>
<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>
<collision><geometry><sphere radius=".1"/></geometry></collision></link>"""
URDF = f"""<robot name="r">{LINK.format("body")}{LINK.format("leg")}
<joint name="hip" type="revolute"><parent link="body"/><child link="leg"/><origin xyz="0 0 -.3"/>
<limit lower="-2" upper="2" effort="5" velocity="5"/></joint></robot>"""


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "scene.xml").write_text(s.dog_xml())
    return str(tmp_path / "scene.xml")


def test_load_motion_takes_each_flag_as_a_keyword(path, scene):
    motion = seail_jax.load_motion(s.gmr(path, s.trot()), scene, fps=25, loop="none", end=2)
    assert isinstance(motion, seail_jax.Motion)
    assert (motion.fps, motion.loops) == (25, False)
    s.assert_same_poses(motion.qpos, s.trot()[:51])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fps": 0}, "fps must be above 0"),
        ({"loop": "warp"}, "Did you mean 'wrap'"),
        ({"degree": True}, "Did you mean 'degrees'"),
        ({"joints": "hip"}, "must be a list"),
    ],
)
def test_load_motion_checks_its_keywords(path, scene, options, message):
    with pytest.raises(seail_jax.InputError, match=message):
        seail_jax.load_motion(s.gmr(path, s.trot()), scene, **options)


@pytest.mark.parametrize(("columns", "nq"), [(np.s_[:, 7:8], 1), (np.s_[:, :8], 8)])
def test_a_urdf_floats_if_its_clip_has_a_base(path, columns, nq):
    path.with_name("r.urdf").write_text(URDF)
    s.npz(path, qpos=s.trot()[columns], fps=FPS)
    robot, (motion,) = read_robot_and_clips(str(path.with_name("r.urdf")), [path], ClipConfig())
    assert (robot.model.nq, robot.model.nu) == (nq, 1)
    np.testing.assert_allclose(motion.qpos, s.trot()[columns], atol=1e-9)
    assert (
        read_robot_and_clips(str(path.with_name("r.urdf")), [motion], ClipConfig())[0].model.nq
        == nq
    )


def test_inspect_describes_a_clip(path, scene, capsys):
    main([str(s.motion_imitation(path, s.trot(31, turning=0.5))), "--env", scene])
    text = capsys.readouterr().out
    for part in ("31 at 50 a second", "0.50 m/s, turning left at 0.50", "FR_foot", "it suits"):
        assert part in text
    main([str(s.table(path, s.trot())), "--env", scene, "--clip.fps", "50", "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["loops"], summary["warnings"]) == (True, [])
    assert summary["stride_rate"] == pytest.approx(1 / s.PERIOD, rel=0.01)


def test_inspect_asks_for_the_robot_and_checks_its_flags(path, scene):
    with pytest.raises(seail_jax.InputError, match=r"--env scene\.xml"):
        main([str(s.gmr(path, s.trot()))])
    with pytest.raises(seail_jax.InputError, match="fps must be above 0"):
        main([str(path), "--env", scene, "--clip.fps", "0"])


def test_inspect_describes_a_hop_by_where_it_ends(path, scene, capsys):
    main([str(s.gmr(path, hop(turn=np.pi / 2))), "--env", scene])
    text = capsys.readouterr().out
    for part in ("played once", "0.30 m from its start, turned 90° to the left", "0.26 to 0.52 m"):
        assert part in text
    assert "stride" not in text
    assert "m/s," not in text


def test_inspect_gives_an_arm_no_strides_or_travel(path, capsys):
    path.with_name("arm.xml").write_text(s.ARM)
    s.npz(path, qpos=np.sin(np.linspace([0, 1], [2 * np.pi, 1 + 2 * np.pi], 51)), fps=FPS)
    main([str(path), "--env", str(path.with_name("arm.xml")), "--clip.loop", "wrap"])
    rows = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert rows["cycle"] == "frames 0 to 50, 1.00 s"
    assert not {"travel", "height", "foot"} & rows.keys()


def test_inspect_and_load_motion_refuse_alike(path, scene):
    s.gmr(path, s.trot() + 2.5 * np.eye(19)[9])
    with pytest.raises(seail_jax.InputError, match="past its limit") as inspected:
        main([str(path), "--env", scene])
    with pytest.raises(seail_jax.InputError) as loaded:
        seail_jax.load_motion(path, scene)
    assert str(inspected.value) == str(loaded.value)
