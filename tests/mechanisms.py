"""Small robots with grippers, closed loops and IMUs, and clips for them."""

from pathlib import Path

import numpy as np

from seail_jax import Config
from tests.clips import BEETLE, BEETLE_CLIP

TIMES = np.arange(61) / 30
RISE = (1 - np.cos(np.pi * TIMES / 2)) / 2  # From rest at 0 to rest at 1.

HAND = """<mujoco><compiler angle="radian"/><option timestep="0.005" integrator="implicitfast"/>
<default><geom size="0.02" contype="0" mass="0.1"/></default>
<worldbody><body pos="0 0 1"><joint name="wrist" damping="0.01"/><geom/>
  <body><joint name="left" type="slide" axis="0 1 0" range="0 0.04" damping="1"/><geom/></body>
  <body><joint name="right" type="slide" axis="0 -1 0" range="0 0.04" damping="1"/><geom/></body>
</body></worldbody>
<tendon><fixed name="grip"><joint joint="left" coef="0.5"/><joint joint="right" coef="0.5"/></fixed>
</tendon><equality>{equality}</equality>
<actuator>{actuator}<position joint="wrist" kp="1"/></actuator></mujoco>"""
TIE = '<joint joint1="left" joint2="right" solref="0.01 1"/>'
# A control from 0 to 255 opens each finger from 0 to 0.04 m.
ON_TENDON = """<general tendon="grip" biastype="affine" gainprm="0.01568627451"
  biasprm="0 -100 -5" ctrlrange="0 255" forcerange="-20 20"/>"""
GRIPPERS = {
    "tendon and equality": {"actuator": ON_TENDON, "equality": TIE},
    "tendon": {"actuator": ON_TENDON, "equality": ""},
    "equality": {"actuator": '<position joint="left" kp="100" kv="5"/>', "equality": TIE},
}
GRASP = {"wrist": RISE, "left": 0.04 * RISE, "right": 0.04 * RISE}

# A crank and a rocker of different lengths, so that no joint is linear in another.
FOUR_BAR = """<mujoco><compiler angle="radian"/><option timestep="0.002" integrator="implicitfast"/>
<default><geom type="capsule" size="0.01" contype="0"/><joint axis="0 1 0" damping="0.01"/>
</default><worldbody>
<body pos="0 0 1"><joint name="crank"/><geom fromto="0 0 0 0 0 0.1"/>
  <body name="rod" pos="0 0 0.1"><joint name="rod" type="{rod}"/><geom fromto="0 0 0 0.3 0 0.1"/>
  </body></body>
<body name="rocker" pos="0.3 0 1"><joint name="rocker" {rocker}/><geom fromto="0 0 0 0 0 0.2"/>
</body></worldbody>
<equality><connect name="pin" body1="rod" body2="rocker" anchor="0.3 0 0.1"/></equality>
<actuator><position joint="crank" kp="5" kv="0.1"/></actuator></mujoco>"""


def config_of(folder, model, columns, name="robot.xml", **settings):
    """Writes the model, and a clip with `columns` by name. Write `a__b` for the setting `a.b`."""
    (folder / name).write_text(model)
    rows, header = np.column_stack([TIMES, *columns.values()]), ",".join(["time", *columns])
    np.savetxt(folder / "clip.csv", rows, delimiter=",", header=header, comments="")
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return Config(env=str(folder / name), motion=str(folder / "clip.csv")).override(named)


def changed_beetle(folder, *changes, **settings):
    """The example's robot and clip, with each (old, new) pair of texts replaced once."""
    text = Path(BEETLE).read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "floor.xml").write_text(Path(BEETLE).with_name("floor.xml").read_text())
    (folder / "beetle.xml").write_text(text)
    named = {name.replace("__", "."): value for name, value in settings.items()}
    return Config(env=str(folder / "beetle.xml"), motion=BEETLE_CLIP).override(named)


def with_imu(site, sensor='<gyro site="unit"/>'):
    """Changes that put `site` beyond the front left knee, or on the trunk if it says so."""
    after = "<freejoint/>" if "trunk" in site else '<joint name="front_left_knee"/>'
    return (after, after + site), ("</mujoco>", f"<sensor>{sensor}</sensor></mujoco>")
