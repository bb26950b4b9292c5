"""The settings that make a task of an MJCF file."""

import dataclasses

from seail_jax.config.bounds import ByName, Count, Positive, Share, Size, Weight


@dataclasses.dataclass(frozen=True)
class RobotConfig:
    """For --env FILE.xml. The observation is qpos, then qvel."""

    frame_skip: Size | None = 5
    """Physics steps for each action. The default with --motion gives 50 actions a second."""
    hidden_positions: Count = 0
    """Leading entries of qpos to leave out of the observation, such as 2 for a free x and y."""
    episode_steps: Size = 1000
    """Actions in an episode."""
    keyframe: str | None = None
    """The name or number of the keyframe to start from. The default is the model's own pose."""
    reset_noise: Weight = 0.01
    """Each position and velocity starts up to this far from there."""
    min_height: float | None = None
    """An episode ends when --robot.fall-body sinks to this height."""
    max_height: float | None = None
    """An episode ends when it rises to this height."""
    fall_body: str | None = None
    """The name or number of the body whose height counts. The default is the first."""
    kp: Positive | ByName | None = None
    """With --motion, the stiffness of the joints' PD loops: one number, or by parts of their
    names, as in hip=25 calf=40. The default follows the model."""
    kd: Weight | ByName | None = None
    """With --motion, the damping of the joints' PD loops, likewise."""
    top_speed: Positive | ByName | None = None
    """With --motion, the speed in rad/s at which a motor has no torque left, likewise. The default
    is a URDF's velocity limit, or none."""
    steer: bool = False
    """With --motion, follow a commanded forward speed, sideways speed and yaw rate."""
    clip_starts: Share = 0.7
    """With --motion, the share of training episodes that start on a clip. The others stand."""
    retries: Share = 0.8
    """With --motion, the share of falls after which the next episode tries that place again."""
