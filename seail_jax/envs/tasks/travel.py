"""Whether a recording walks on past the places that a robot which sees its place would learn."""

import numpy as np

from seail_jax.envs.tasks.robot import RobotTask

_FARTHEST = 0.9  # The quantile of the way beyond which the rows are the recording's end.
_STEADY = 0.5  # The least mean speed, as a share of the root mean square: swaying has none.
_LEAST_DISTANCE = 0.2  # Metres. A shorter way is a shift of weight.


def outrun_recording(task: RobotTask, observations: np.ndarray) -> str | None:
    """Why the robot would stop where the recording ends, if it would. Rows may be in any order.

    That is so if it sees its x and y, the recording is still under way at its far end, and an
    episode lasts more than twice as long.
    """
    robot, model = task.robot, task.robot.model
    has_legs = bool(robot.drives)  # A drone's place is usually the point of its recording.
    if task.hidden_positions or not has_legs:
        return None
    if robot.base_qpos is None or robot.base_qvel is None:
        return None
    places = observations[:, robot.base_qpos :][:, :2]
    velocities = observations[:, model.nq + robot.base_qvel :][:, :2]
    speed = float(np.linalg.norm(mean := velocities.mean(axis=0)))
    if speed <= _STEADY * np.sqrt(np.mean(np.sum(velocities**2, axis=1))):
        return None
    way, speeds = places @ mean / speed, velocities @ mean / speed
    goes_on = speeds[way >= np.quantile(way, _FARTHEST)].mean() > speed / 2
    distance, seconds = np.ptp(way), task.episode_steps * task.frame_skip * model.opt.timestep
    if not goes_on or not _LEAST_DISTANCE < distance < speed * seconds / 2:
        return None
    return (
        f"The robot is still travelling where the recording ends, after {distance:.2g} m, and it "
        "sees its own x and y, so it would learn to stop there. Pass --robot.hidden-positions 2."
    )
