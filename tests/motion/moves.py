"""Motions for `samples.dog()` that are no steady trot."""

import numpy as np
from scipy.spatial.transform import Rotation

from tests.motion.samples import FPS, HIP_HEIGHT, LINK, TOE, trot


def standing(depths):
    """With the toes so far below the hips, and on the floor."""
    bend = np.arccos(depths / (2 * LINK))
    base = np.zeros((len(depths), 7))
    base[:, 2], base[:, 3] = depths + TOE, 1
    return np.hstack([base, *[np.column_stack([0 * bend, bend, -2 * bend])] * 4])


def bump(frames):
    return np.sin(np.linspace(0, np.pi, frames)) ** 2


def hop(turn=0.0):
    """It stands, crouches, flies 0.3 m in 0.4 s, lands and stands."""
    still, crouch = np.zeros(20), 0.06 * bump(19)
    qpos = standing(HIP_HEIGHT - np.concatenate([still, crouch, still, [0], crouch, still]))
    flown = np.clip((np.arange(len(qpos)) - 39) / 20, 0, 1)
    qpos[:, 0] = 0.3 * flown
    qpos[:, 2] += 9.81 / 2 * 0.4**2 * flown * (1 - flown)
    qpos[:, 3], qpos[:, 6] = np.cos(turn * flown / 2), np.sin(turn * flown / 2)
    return qpos


def kick():
    """One front leg swings out and back, while the base creeps forwards."""
    qpos = standing(np.full(80, HIP_HEIGHT))
    qpos[20:60, 8:10] += np.outer(bump(40), [-1.4, -0.6])
    qpos[:, 0] = np.linspace(0, 0.05, 80)
    return qpos


def dance():
    """It bobs and waves a leg, and never in the same way."""
    times = np.arange(400) / FPS
    qpos = standing(HIP_HEIGHT - 0.04 * (np.sin(2.3 * times) ** 2 + np.sin(3.7 * times) ** 2))
    qpos[:, 9] -= 0.6 * np.sin(1.3 * times) ** 2
    return qpos


def lying_down():
    """It stands, and then lies on its side, with its lower legs 4 cm in the floor."""
    qpos = standing(np.full(150, HIP_HEIGHT))
    rolled = np.clip((np.arange(150) - 40) / 15, 0, 1)
    roll = np.pi / 2 * rolled
    qpos[:, 2] = TOE + HIP_HEIGHT * np.cos(roll) + 0.1 * np.sin(roll) - 0.04 * rolled**4
    qpos[:, 3], qpos[:, 4] = np.cos(roll / 2), np.sin(roll / 2)
    return qpos


def paced(paces):
    """A trot that runs at each of `paces` times its usual rate in turn, a second apart."""
    times = np.arange((len(paces) - 1) * FPS) / FPS
    return trot(np.cumsum(np.interp(times, range(len(paces)), paces)) / FPS)


def joined(*parts):
    """Each part begins where the one before it ends, and faces the same way."""
    whole = parts[0]
    for part in parts[1:]:
        yaw, _, _ = Rotation.from_quat(whole[-1, 3:7], scalar_first=True).as_euler("ZYX")
        turn, moved = Rotation.from_euler("z", yaw), part.copy()
        moved[:, :3] = turn.apply(part[:, :3]) + whole[-1, :3] * [1, 1, 0]
        turned = turn * Rotation.from_quat(part[:, 3:7], scalar_first=True)
        moved[:, 3:7] = turned.as_quat(scalar_first=True)
        whole = np.vstack([whole, moved[1:]])
    return whole
