"""Inverse kinematics, frame by frame: Gauss-Newton steps, each a box-constrained least squares.

mink solves the same problem with an object for each task. Here all tasks are one matrix.
"""

from collections.abc import Sequence

import mujoco
import numpy as np

from seail_jax.motion.retarget.collisions import Collider
from seail_jax.motion.retarget.tasks import Task
from seail_jax.robot.anatomy import Anatomy, lineage
from seail_jax.robot.joints import SCALAR_JOINTS
from seail_jax.robot.servos import target_range
from seail_jax.robot.transmissions import is_motor_or_servo

TOP_SPEED = 24.0  # Radians a second, which the joints of most legged robots reach.

_CONSTRAINT = 100.0  # The weight of an overlap or of an open loop, in legs.
_POSTURE = 0.08  # The weight of a joint's angle from rest, which settles what no task does.
_LAG_SECONDS = 0.001  # Of a joint that a task of weight 1 moves. Less well held ones lag more.
_DAMPING = 1e-3  # Levenberg's, which keeps the Hessian positive definite.
_LEAST_BEND, _FIRST_BEND = 0.05, 0.5  # Radians. A straight limb could go on to bend the wrong way.
_LONGEST_STEP = 0.4  # Radians or metres, over which the linear model is fair.
_CONVERGED = 0.02  # A step leaves an error of about its square.
_STEPS, _FIRST_STEPS = 6, 40
_EQUALITY = int(mujoco.mjtConstraint.mjCNSTR_EQUALITY)
# Times a motion's (angular, linear) velocity, this gives what x, y, z and 1 add to a point's.
_TWIST = np.zeros((4, 3, 6))
_TWIST[:3, :, :3], _TWIST[3, :, 3:] = (
    np.cross(np.eye(3), np.eye(3)[:, None]).swapaxes(1, 2),
    np.eye(3),
)


class Solver:
    """It moves the base, and the joints that lead to a mark. The others stay at rest."""

    def __init__(self, anatomy: Anatomy) -> None:
        self.anatomy, self.collider = anatomy, Collider(anatomy)
        robot, model = anatomy.robot, anatomy.robot.model
        moves = np.array(
            [np.isin(model.dof_bodyid, lineage(model, b)) for b in anatomy.bodies.flat]
        )
        addresses = model.jnt_qposadr[model.dof_jntid]
        is_driven = np.isin(model.dof_jntid, robot.linkage.given)
        is_sprung = model.jnt_stiffness[model.dof_jntid] > 0
        is_linked = np.isin(addresses, robot.linkage.linked_qpos) & ~is_sprung
        # A motor may reach its limb through a linkage.
        is_free = (is_driven & (moves.any(axis=0) | is_linked.any())) | is_linked
        low, high = _ranges(anatomy)
        self.dofs = np.flatnonzero(is_free & (low < high)[addresses])
        self.moves = moves[:, None, self.dofs].astype(float)
        self.is_scalar = np.isin(model.jnt_type[model.dof_jntid[self.dofs]], SCALAR_JOINTS)
        self.addresses = addresses[self.dofs]
        self.low = np.where(self.is_scalar, low[self.addresses], -np.inf)
        self.high = np.where(self.is_scalar, high[self.addresses], np.inf)
        self.rest = anatomy.rest.qpos[self.addresses].clip(self.low, self.high)

    def solve(self, tasks: Sequence[Task], base: np.ndarray, fps: float) -> np.ndarray:
        """`[frames, nq]`. `base` is a guess at the base's first position and quaternion."""
        robot, size = self.anatomy.robot, self.anatomy.leg_length
        shares = np.array([task.shares.ravel() for task in tasks])
        targets = np.stack([task.targets for task in tasks], axis=1)
        weights = np.stack([np.broadcast_to(t.weights, t.targets.shape) for t in tasks], axis=1)
        pose = self.anatomy.rest.qpos.copy()
        pose[robot.base_position.start : robot.base_orientation.stop] = base
        for bend in filter(None, (limb.bend for limb in self.anatomy.limbs)):
            at = robot.model.jnt_qposadr[bend.joint]
            if bend.sign * (pose[at] - bend.straight) < _FIRST_BEND:
                pose[at] = bend.straight + bend.sign * _FIRST_BEND
        poses, velocity = np.empty((len(targets), len(pose))), np.zeros(robot.model.nv)
        for frame, (target, weight) in enumerate(zip(targets, weights, strict=True)):
            before, reach = pose[self.addresses], TOP_SPEED / fps if frame else np.inf
            reaches = np.where(self.is_scalar, reach, np.inf)
            bounds = np.maximum(self.low, before - reaches), np.minimum(self.high, before + reaches)
            # The pulls towards rest and towards the frame before are one, towards their mean.
            lag = _LAG_SECONDS * fps * bool(frame)
            usual = (_POSTURE**2 * self.rest + lag * before) / (_POSTURE**2 + lag)
            stiffness = self.is_scalar * (_POSTURE**2 + lag)
            if frame > 1:  # It probably goes on as it did.
                mujoco.mj_differentiatePos(robot.model, velocity, 1, poses[frame - 2], pose)
                mujoco.mj_integratePos(robot.model, pose, velocity, 1)
            for _ in range(_STEPS if frame else _FIRST_STEPS):
                counts, angles = self.collider.pose(pose), pose[self.addresses]
                errors, jacobian = self._errors(shares, target, weight)
                hessian = jacobian.T @ jacobian + np.diag(stiffness + _DAMPING)
                gradient = errors @ jacobian + stiffness * (angles - usual)
                step = self._step(
                    hessian, gradient, bounds[0] - angles, bounds[1] - angles, counts, size
                )
                velocity[self.dofs] = step
                mujoco.mj_integratePos(robot.model, pose, velocity, 1)
                if abs(step).max() < _CONVERGED:
                    break
            poses[frame] = pose
        return poses

    def _errors(
        self, shares: np.ndarray, targets: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tasks' weighted errors in the collider's pose, and their Jacobian."""
        model, data = self.collider.model, self.collider.data
        mujoco.mj_comPos(model, data)
        marks = self.anatomy.marks(data).reshape(-1, 3)
        # MuJoCo has each degree of freedom's motion about the robot's centre of mass.
        motions = _TWIST.reshape(-1, 6) @ data.cdof.take(self.dofs, 0).T
        levers = marks - data.subtree_com[self.anatomy.robot.base]
        turning = (levers @ motions[:9].reshape(3, -1)).reshape(len(marks), 3, -1)
        of_marks = ((turning + motions[9:]) * self.moves).reshape(len(marks), -1)
        jacobian = (shares @ of_marks).reshape(weights.size, -1) * weights.reshape(-1, 1)
        return ((shares @ marks - targets) * weights).ravel(), jacobian

    def _step(
        self,
        hessian: np.ndarray,
        gradient: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        counts: np.ndarray,
        size: float,
    ) -> np.ndarray:
        """Adds the constraints. A contact's distance should equal a new variable that is positive."""
        model, data = self.collider.model, self.collider.data
        mujoco.mj_tendon(model, data)
        mujoco.mj_makeConstraint(model, data)
        contacts = data.contact.efc_address[counts]
        rows = np.concatenate([np.arange(data.ne), contacts := contacts[contacts >= 0]])
        own, count = len(gradient), len(gradient) + len(contacts)
        jacobian = np.zeros((len(rows), count))
        jacobian[:, :own] = data.efc_J.reshape(data.nefc, model.nv).take(rows, 0).take(self.dofs, 1)
        jacobian[:, :own] *= _CONSTRAINT / size
        np.fill_diagonal(jacobian[data.ne :, own:], -1)
        errors = data.efc_pos[rows] * (_CONSTRAINT / size)
        whole, slope = jacobian.T @ jacobian, errors @ jacobian
        whole[:own, :own] += hessian
        slope[:own] += gradient
        lower, upper, step = np.zeros(count), np.full(count, np.inf), np.zeros(count)
        lower[:own] = np.maximum(low, np.minimum(high, 0) - _LONGEST_STEP)
        upper[:own] = np.minimum(high, np.maximum(low, 0) + _LONGEST_STEP)
        step[own:] = errors[data.ne :]
        mujoco.mju_boxQP(step, np.empty((count, count + 7)), None, whole, slope, lower, upper)
        return step[:own]


def _ranges(anatomy: Anatomy) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest `qpos` that limits and servos allow, with each limb bent its own way."""
    robot, model = anatomy.robot, anatomy.robot.model
    ranges = np.array(robot.limits)
    for drive in robot.drives:
        if drive.ratio and is_motor_or_servo(model, drive.actuator):
            at = model.jnt_qposadr[drive.joint]
            ranges[:, at] = ranges[:, at].clip(*target_range(model, drive))
    for bend in filter(None, (limb.bend for limb in anatomy.limbs)):
        at = model.jnt_qposadr[bend.joint]
        ends = np.sort(bend.straight + bend.sign * np.array([_LEAST_BEND, np.pi]))
        ranges[:, at] = ends.clip(*ranges[:, at])
    return ranges[0], ranges[1]
