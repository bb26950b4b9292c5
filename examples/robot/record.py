"""Records six seconds of a scripted trot, as a noisy motion capture would see it.

clip.csv has the poses alone, for --motion. trot.csv has observations, for --demos.
"""

from pathlib import Path

import mujoco
import numpy as np

HERE = Path(__file__).parent
FRAME_SKIP, FIRST_ROW, ROWS = 5, 20, 240
STRIDES_A_SECOND = 2.5
LEG_PHASES = np.pi * np.array([0, 1, 1, 0])  # Diagonal legs move together.
POSITION_NOISE, VELOCITY_NOISE = 0.002, 0.03


def trot(seconds: float) -> np.ndarray:
    """Each hip swings, and its knee bends while the leg comes forward."""
    phase = 2 * np.pi * STRIDES_A_SECOND * seconds + LEG_PHASES
    lift = np.maximum(-np.cos(phase), 0)
    targets = np.stack([0.35 * np.sin(phase) + 0.2 * lift, -0.5 * lift], axis=1)
    return min(2 * seconds, 1) * targets.ravel()


def write(name: str, columns: list[str], rows: list) -> None:
    header = ",".join(columns)
    np.savetxt(HERE / name, rows[FIRST_ROW:], fmt="%.3f", delimiter=",", header=header, comments="")


def main() -> None:
    model = mujoco.MjModel.from_xml_path(str(HERE / "beetle.xml"))
    data, rng, rows = mujoco.MjData(model), np.random.default_rng(0), []
    poses = []
    for _ in range(FIRST_ROW + ROWS):
        positions = rng.normal(data.qpos[2:], POSITION_NOISE)  # Without x and y.
        rows.append(np.append(positions, rng.normal(data.qvel, VELOCITY_NOISE)))
        poses.append([data.time, *data.qpos[:2], *positions])
        data.ctrl = trot(data.time)
        mujoco.mj_step(model, data, nstep=FRAME_SKIP)
    joints = [model.joint(index).name for index in range(1, model.njnt)]
    write("clip.csv", ["time", "x", "y", "z", "qw", "qx", "qy", "qz", *joints], poses)
    write("trot.csv", [f"obs_{column}" for column in range(len(rows[0]))], rows)
    print(f"The beetle went {data.qpos[0]:.2f} m in {data.time:.1f} s.")


if __name__ == "__main__":
    main()
