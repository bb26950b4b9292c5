"""Each robot with its clips, and the conditions in which its policies are played."""

from typing import NamedTuple

from benchmarks.robots.scoring import Conditions

NOMINAL = {"nominal": Conditions()}


class Case(NamedTuple):
    """Paths are within the data folder.

    Attributes:
        on_motors: Whether the robot's position servos are first turned into torque motors.
    """

    scene: str
    clips: tuple[str, ...]
    conditions: dict[str, Conditions] = NOMINAL
    steer: bool = False
    on_motors: bool = False


def _stressed(mass: float, push: float) -> dict[str, Conditions]:
    return NOMINAL | {
        f"mass x {mass}": Conditions(mass=mass),
        "friction 0.5": Conditions(friction=0.5),
        "one step late": Conditions(late=1),
        "kp x 0.8": Conditions(gain=0.8),
        f"pushed at {push} m/s": Conditions(push=push),
    }


def _commanded(*commands: tuple[float, float, float]) -> dict[str, Conditions]:
    return {" ".join(map(str, command)): Conditions(command=command) for command in commands}


def _dog(*names: str) -> tuple[str, ...]:
    return tuple(f"clips/a1/{name}.txt" for name in names)


A1, GO2, G1 = (f"robots/{robot}/scene.xml" for robot in ("a1", "go2", "g1"))
FOR_G1 = _stressed(1.1, 0.5)
_ON_DAMPED_JOINTS = _stressed(1.2, 1.0) | {"joint damping x 0.1": Conditions(damping=0.1)}
WALK = ("clips/g1/G1_walk.npz",)
_FOR_A_DOG = _commanded(
    (0, 0, 0),
    (0.3, 0, 0),
    (0.7, 0, 0),
    (1.15, 0, 0),
    (1.2, 0, 0),
    (0, 0.3, 0),
    (0.6, -0.3, 0),
    (0, 0, 0.8),
    (0.8, 0, -0.8),
)

CASES = {
    "a1-trot": Case(A1, _dog("trot1"), _ON_DAMPED_JOINTS),
    "go2-trot": Case(GO2, _dog("trot1"), _ON_DAMPED_JOINTS),
    "a1-pace": Case(A1, _dog("pace0")),
    "go2-pace": Case(GO2, _dog("pace0")),
    "a1-turn": Case(A1, _dog("leftturn0")),
    "g1-walk": Case(G1, WALK, FOR_G1 | {"exact sensors": Conditions(noise=0)}),
    "g1-motors": Case(G1, WALK, on_motors=True),
    "a1-steered": Case(
        A1, _dog("trot1", "trot0", "pace0", "leftturn0", "rightturn0"), _FOR_A_DOG, steer=True
    ),
}
