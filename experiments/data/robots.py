"""The public robots and motion clips. The clips seem to be for non-commercial use only."""

from xml.etree import ElementTree

from experiments.data.sources import Source

_MENAGERIE = "kevinzakka/mujoco_menagerie/75df466bb0e39d8d7fa66b556513cfc676919924"
_DOG = "rimim/AMP_for_hardware/bfb0dbdcf32bdf83a916790bddf193fffc7e79b8/datasets/mocap_motions"
_HUMANOID = "linden713/humanoid_amp/ee6eb1d3d7790bed33b2ea40d66ad6f11780b141/motions"


def without_drawn_meshes(content: bytes) -> bytes:
    """A Menagerie robot that draws its colliding shapes, and so needs no other file.

    These robots' meshes have no mass and touch nothing, so the physics is unchanged.
    """
    model = ElementTree.fromstring(content)
    for parent in list(model.iter()):
        for child in list(parent):
            if "mesh" in child.attrib or "file" in child.attrib:
                parent.remove(child)
            elif child.tag == "geom" and child.get("group") == "3":  # MuJoCo hides this group.
                child.set("group", "2")
            child.attrib.pop("texture", None)
    return ElementTree.tostring(model)


ROBOTS = {
    "robots/a1/scene.xml": Source(
        f"{_MENAGERIE}/unitree_a1/scene.xml",
        "8126875ffc731834b97b31f8b90921727a57fc3e8d944cd72c587f63522a195e",
    ),
    "robots/a1/a1.xml": Source(
        f"{_MENAGERIE}/unitree_a1/a1.xml",
        "492978cb7700b0064bcefbc2b93dba651a828cf9212df91d56e951666890807c",
        without_drawn_meshes,
    ),
    "robots/a1/LICENSE": Source(
        f"{_MENAGERIE}/unitree_a1/LICENSE",
        "2b794acf1e250f5545ae5a47d81e5685ea5488ce077d1087ed8be5f81e9ba5c0",
    ),
    "robots/go2/scene.xml": Source(
        f"{_MENAGERIE}/unitree_go2/scene.xml",
        "050f0a7168b30de24410fbf3d3f66b85169468e10e6bbdf3e11092c4d73cf9a7",
    ),
    "robots/go2/go2.xml": Source(
        f"{_MENAGERIE}/unitree_go2/go2.xml",
        "da4d8ac6887cb3e71963739f46233a33e2d4e4f0ddc2314a2be9b5d4193a2584",
        without_drawn_meshes,
    ),
    "robots/go2/LICENSE": Source(
        f"{_MENAGERIE}/unitree_go2/LICENSE",
        "7e2dfda59b98e38d123f539b59ecb637ffd8908d19e09f7765884a309f010d40",
    ),
    "robots/g1/scene.xml": Source(
        f"{_MENAGERIE}/unitree_g1/scene_mjx.xml",
        "dfe8a049e7ef69f61b2f9d2a71460ec83f0c8b018143f599d2ef77ef6990c573",
    ),
    "robots/g1/g1_mjx.xml": Source(
        f"{_MENAGERIE}/unitree_g1/g1_mjx.xml",
        "c83a1ae0111406a8462f097926f49bf83a0dd2f7d1dc04d982033c6946068796",
        without_drawn_meshes,
    ),
    "robots/g1/LICENSE": Source(
        f"{_MENAGERIE}/unitree_g1/LICENSE",
        "98335465f43a20b5850e4651db6e74c4aa1e9fc8e8813d38f345178045c0da50",
    ),
    "clips/a1/trot0.txt": Source(
        f"{_DOG}/trot0.txt", "1c87e643e88c0730575884593bc6bee22815924eac09232d67e2eeb7d044d231"
    ),
    "clips/a1/trot1.txt": Source(
        f"{_DOG}/trot1.txt", "33d90d0f2bf64440a14f872682ff1eb7cbfe44ae29d7f9f1d64d00d084213bca"
    ),
    "clips/a1/pace0.txt": Source(
        f"{_DOG}/pace0.txt", "0b1d02db07986ec87d5cf48f6df97a3e63bdb98f12e4545a2543326f614c8a0c"
    ),
    "clips/a1/leftturn0.txt": Source(
        f"{_DOG}/leftturn0.txt", "83db728d7008b7157829e2a84e426a570048a2dd0ed23551137874e56ab9d7d1"
    ),
    "clips/a1/rightturn0.txt": Source(
        f"{_DOG}/rightturn0.txt", "933612536ab461a90825fe85f49fb2ec379b08bfd44939082bf365481ac12f5c"
    ),
    "clips/g1/G1_walk.npz": Source(
        f"{_HUMANOID}/G1_walk.npz",
        "b230c28dcf648446eae60b22d6cc62966670a238cb4eeb7cf8696037174aa208",
    ),
}
