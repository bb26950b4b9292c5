"""How much the simulations of a --motion run differ from the model."""

import dataclasses

from seail_jax.config.bounds import Delay, Positive, Share, Weight


@dataclasses.dataclass(frozen=True)
class RandomizationConfig:
    """With --motion, each training episode draws its own robot from these ranges."""

    strength: Weight = 1.0
    """Scales how far every range departs from the model; 0 trains on the model as it is."""
    min_mass: Positive = 0.85
    """Lowest factor on the robot's masses."""
    max_mass: Positive = 1.25
    """Highest factor on the robot's masses."""
    centre_of_mass: Weight = 0.02
    """Largest shift of the base's centre of mass along each axis, in metres."""
    min_friction: Positive = 0.4
    """Lowest factor on sliding friction."""
    max_friction: Positive = 1.25
    """Highest factor on sliding friction."""
    min_gain: Positive = 0.75
    """Lowest factor on the servos' kp."""
    max_gain: Positive = 1.2
    """Highest factor on the servos' kp."""
    min_damping: Positive = 0.05
    """Lowest factor on the driven joints' own damping, and on their friction and armature."""
    max_damping: Positive = 1.1
    """Highest factor on each of those."""
    joint_offset: Weight = 0.01
    """Largest error in the zero of each joint's encoder, in radians."""
    delay: Share = 0.5
    """Share of episodes in which every target reaches the servos late."""
    max_delay: Delay = 2
    """The most control steps by which it is late."""
    sensor_noise: Weight = 1.0
    """Factor on the noise of the IMU and the encoders."""
    push: Weight | None = None
    """Largest horizontal push, as a sudden change of the base's velocity in m/s. The default
    follows the robot: 1.5 for a base 0.3 m high, and 0.7 for one 0.8 m high."""
    push_interval: Positive = 3.0
    """Seconds between pushes."""
    terrain: Weight | None = None
    """Height of the largest bumps and steps, in metres. Slopes rise as much in 0.3 m. The default
    is level ground, or with --robot.steer 7% of the robot's standing height, up to 0.03."""
