"""A small robot whose files lie in several folders, two of them with one name."""

from seail_jax.robot.files import ModelFiles
from seail_jax.robot.robot import Robot

HOPPER = """<mujoco>
  <compiler meshdir="meshes"/>
  <option timestep="0.01"/>
  <asset><mesh name="trunk" file="part.obj"/><mesh name="foot" file="{parts}/part.obj"/></asset>
  <include file="../parts/bodies.xml"/>
  <actuator>
    <general joint="hip" ctrlrange="-1 2" dyntype="filter" dynprm="0.1"/>
    <motor joint="along"/>
  </actuator>
  <keyframe><key name="high" qpos="0 1 0.1" qvel="0.5 0 0" act="0.2"/></keyframe>
</mujoco>"""
BODIES = """<mujoco><worldbody><body name="trunk" pos="0 0 1">
  <joint name="along" type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/>
  <geom type="mesh" mesh="trunk" contype="0"/>
  <body name="foot" pos="0 0 -0.3">
    <joint name="hip" axis="0 1 0" armature="0.1"/><geom type="mesh" mesh="foot" contype="0"/>
  </body>
</body></worldbody></mujoco>"""
MESH = "v 0 0 0\nv {0} 0 0\nv 0 {0} 0\nv 0 0 {0}\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def robot_from(xml):
    return Robot.of(ModelFiles("/", (("robot.xml", xml.encode()),)))


def write_hopper(folder):
    files = {
        "model/hopper.xml": HOPPER.format(parts=(folder / "parts").as_posix()),
        "model/meshes/part.obj": MESH.format(0.2),
        "parts/part.obj": MESH.format(0.1),
        "parts/bodies.xml": BODIES,
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "model" / "hopper.xml"


FLOOR = '<geom type="plane" size="0 0 1"/>'
WALKER = """<mujoco><compiler angle="radian"/>{option}<worldbody>{scene}
  <body name="trunk" pos="0 0 {height}"><freejoint/><geom type="box" size="0.2 0.1 0.05"/>
    <body pos="0.2 0 0"><joint name="front" axis="0 1 0" range="0 1"/>
      <geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.2"/></body>
    <body pos="-0.2 0 0"><joint name="hind" axis="0 1 0" range="-1 1"/>
      <geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.2"/></body>
  </body></worldbody>
  <actuator>
    <position name="front_servo" joint="front" ctrlrange="-1 1" {servo}/>
    <position joint="hind" ctrlrange="-1 1"/>
  </actuator>{extra}
</mujoco>"""


def write_walker(folder, scene=FLOOR, height=0.22, option="", servo="", extra=""):
    """A floating trunk on two legs. `scene` comes before it in the world."""
    path = folder / "walker.xml"
    parts = {"scene": scene, "height": height, "option": option, "servo": servo, "extra": extra}
    path.write_text(WALKER.format(**parts))
    return path
