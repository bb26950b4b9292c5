"""When each foot of a policy was on the ground, beside the clip's. This imports MuJoCo."""

import numpy as np

from seail_jax.config.sweep import Member
from seail_jax.core.text import printable
from seail_jax.motion.feet import find_feet, foot_contacts
from seail_jax.motion.kinematics import spread_frames
from seail_jax.reporting.contacts import Contacts
from seail_jax.runs import robots
from seail_jax.runs.folder import Run
from seail_jax.tracking.task import Tracking

_SHOWN_SECONDS = 3.0
_CLIP_POSES = 200
_TOUCHING = 0.002  # Metres above the floor.


def read_contacts(run: Run, member: Member) -> Contacts | None:
    """From the member's first final episode. None if that was not kept, or if there are no feet."""
    task, file = robots.stored_task(run, member.point), run.visited_file(member)
    if not isinstance(task, Tracking) or not task.robot.floats or not file.exists():
        return None
    controller, reference, robot = task.controller, task.controller.reference, task.robot
    part = task.observer.parts.split(_played(np.load(file)))
    actual, wanted = part["state"], part["state"] - part["error"]
    # A steered robot may stand for much of an episode, which would show no gait.
    effort = abs(reference.raw(wanted)[:, controller.features["speeds"]]).sum(axis=1)
    steps = busiest_window(effort, round(_SHOWN_SECONDS / controller.period))

    def poses(features: np.ndarray) -> np.ndarray:
        return np.stack([task.physics_state(row)[0] for row in reference.raw(features)])

    # The feet are found from all of the clips, since a few seconds may not lift them all.
    whole = reference.table[spread_frames(len(reference.table), _CLIP_POSES)]
    clip = poses(np.vstack([whole, wanted[steps]]))
    names, in_clip = foot_contacts(robot, clip)
    if not names:
        return None
    # Simulated feet really touch the floor. The clip's wide margin would hide a low swing.
    feet = find_feet(robot, clip)
    margin = _TOUCHING + robot.model.geom_margin[np.concatenate(feet.geoms)].max()
    _, in_policy = foot_contacts(robot, poses(actual[steps]), feet._replace(margin=margin))
    times = controller.period * np.arange(steps.start, steps.stop + 1)
    return Contacts(
        member.seed, list(map(printable, names)), times, in_policy, in_clip[len(whole) :]
    )


def busiest_window(effort: np.ndarray, length: int) -> slice:
    """The `length` consecutive steps with the most effort, or all steps if there are fewer.

    >>> busiest_window(np.array([0, 0, 1, 3, 0]), 2)
    slice(2, 4, None)
    """
    length = min(length, len(effort))
    start = int(np.convolve(effort, np.ones(length), "valid").argmax())
    return slice(start, start + length)


def _played(visited: np.ndarray) -> np.ndarray:
    """Without the copies of its last row that fill an episode that ended early."""
    differing = np.flatnonzero((visited != visited[-1]).any(axis=1))
    return visited[: differing.max(initial=-1) + 2]
