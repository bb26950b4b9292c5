"""Inverse kinematics, frame by frame: Gauss-Newton steps, each a box-constrained least squares.

A first pass follows the tasks. Where a limb catches on another and then slips past it, that pass
jerks. So a second keeps near the first one smoothed, and puts the feet back in their places.

All tasks are one matrix. mink has an object for each, and with collisions its step on G1 takes
nearly four times as long.
"""

from collections.abc import Sequence

import mujoco
import numpy as np

from seail_jax.motion.retarget.collisions import Collider
from seail_jax.motion.retarget.signals import smoothed_path
from seail_jax.motion.retarget.tasks import IkTask
from seail_jax.robot.anatomy import Anatomy
from seail_jax.robot.joints import SCALAR_JOINTS
from seail_jax.robot.limbs import lineage
from seail_jax.robot.servos import target_range
from seail_jax.robot.transmissions import is_motor_or_servo

TOP_SPEED = 24.0  # Radians a second, which the joints of most legged robots reach.

# Weights of errors in legs: of the floor and of closed loops, and of the gap between two parts.
_FIRM, _SOFT = 200.0, 40.0
_POSTURE = 0.08  # The weight of a joint's angle from rest, which settles what no task does.
_LAG_SECONDS = 0.001  # Of a joint that a task of weight 1 moves. Less well held ones lag more.
_SMOOTHING_SECONDS = 0.03
# The weights of the smoothed pass: of the base's place in legs, its turn, and a joint's angle.
_GUIDE = (20.0, 6.0, 1.5)
_DAMPING = 1e-3  # Levenberg's, which keeps the Hessian positive definite.
_LEAST_BEND, _FIRST_BEND = 0.05, 0.5  # Radians. A straight limb could go on to bend the wrong way.
_LONGEST_STEP = 0.4  # Radians or metres, over which the linear model is fair.
_ROUGH, _FINE = 0.15, 0.03  # The step that ends a frame in each pass. It leaves about its square.
_STEPS, _FIRST_STEPS = 6, 40
# Takes an angular velocity to what each of a lever's x, y and z adds to the velocity of its end.
_TURNING = np.cross(np.eye(3), np.eye(3)[:, None]).swapaxes(1, 2).reshape(9, 3)

_Bounds = tuple[np.ndarray, np.ndarray]


class Solver:
    """It moves the base, and the joints that lead to a mark. The others stay at rest."""

    def __init__(self, anatomy: Anatomy, tasks: Sequence[IkTask], fps: float) -> None:
        robot, model = anatomy.robot, anatomy.robot.model
        self._anatomy, self._collider, self._fps = anatomy, Collider(anatomy), fps
        self._shares = np.array([task.shares.ravel() for task in tasks])
        self._targets = np.stack([task.targets for task in tasks], axis=1)
        self._weights = np.stack([np.broadcast_to(t.weights, t.targets.shape) for t in tasks], 1)

        above = np.zeros((anatomy.bodies.size, model.nbody), bool)
        for row, body in zip(above, anatomy.bodies.flat, strict=True):
            row[lineage(model, body)] = True
        moves, joints = above[:, model.dof_bodyid], model.dof_jntid
        addresses, (low, high) = model.jnt_qposadr[joints], _ranges(anatomy)
        is_linked = np.isin(addresses, robot.linkage.linked_qpos) & ~model.jnt_stiffness[
            joints
        ].astype(bool)
        # A motor may reach its limb through a linkage.
        is_driven = np.isin(joints, robot.linkage.given) & (moves.any(axis=0) | is_linked.any())
        self._dofs = dofs = np.flatnonzero((is_driven | is_linked) & (low < high)[addresses])
        self._moves, self._addresses = moves[:, None, dofs].astype(float), addresses[dofs]
        self._is_scalar = np.isin(model.jnt_type[joints[dofs]], SCALAR_JOINTS)
        self._bounds = low[self._addresses], high[self._addresses]
        self._reach = np.where(self._is_scalar, TOP_SPEED / fps, np.inf)
        self._change = np.zeros(model.nv)

    def solve(self, base: np.ndarray) -> np.ndarray:
        """`[frames, nq]`. `base` is a guess at the base's first position and quaternion."""
        poses = smoothed_path(self._first_pass(base), _SMOOTHING_SECONDS, self._fps)
        place, turn, joint = _GUIDE
        weights = [place / self._anatomy.leg_length] * 3 + [turn] * 3
        stiffness = np.square(weights + [joint] * (len(self._dofs) - len(weights)))
        model, deviation = self._collider.model, np.zeros_like(self._change)
        for frame, pose in enumerate(poses):
            mujoco.mj_normalizeQuat(model, pose)
            guide = pose.copy()
            mujoco.mj_integratePos(model, pose, deviation, 1)  # It stays on its side of a limb.
            self._settle(pose, frame, poses[frame - 1], guide, stiffness, _FINE)
            mujoco.mj_differentiatePos(model, deviation, 1, guide, pose)
        return poses

    def _first_pass(self, base: np.ndarray) -> np.ndarray:
        robot, rest = self._anatomy.robot, self._anatomy.rest.qpos
        model, pose = robot.model, rest.copy()
        pose[robot.base_position.start : robot.base_orientation.stop] = base
        for bend in filter(None, (limb.bend for limb in self._anatomy.limbs)):
            at = model.jnt_qposadr[bend.joint]
            if bend.sign * (pose[at] - bend.straight) < _FIRST_BEND:
                pose[at] = bend.straight + bend.sign * _FIRST_BEND
        poses = np.empty((len(self._targets), model.nq))
        self._settle(pose, 0, pose, rest, self._is_scalar * _POSTURE**2, _FINE)
        # The pulls towards rest and towards the frame before are one, towards their mean.
        poses[0], lag = pose, _LAG_SECONDS * self._fps
        stiffness, share = self._is_scalar * (_POSTURE**2 + lag), lag / (_POSTURE**2 + lag)
        for frame in range(1, len(poses)):
            guide = rest + share * (pose - rest)
            # It probably goes on as it did.
            mujoco.mj_differentiatePos(model, self._change, 1, poses[max(frame - 2, 0)], pose)
            mujoco.mj_integratePos(model, pose, self._change, 1)
            self._settle(pose, frame, poses[frame - 1], guide, stiffness, _ROUGH)
            poses[frame] = pose
        return poses

    def _settle(
        self,
        pose: np.ndarray,
        frame: int,
        before: np.ndarray,
        guide: np.ndarray,
        stiffness: np.ndarray,
        tolerance: float,
    ) -> None:
        """Changes `pose` in place, within reach of the one `before` and pulled towards `guide`."""
        model, change, (low, high) = self._collider.model, self._change, self._bounds
        if frame:
            last = before[self._addresses]
            low, high = np.maximum(low, last - self._reach), np.minimum(high, last + self._reach)
        pull = np.diag(stiffness + _DAMPING)
        for _ in range(_STEPS if frame else _FIRST_STEPS):
            gaps, angles = self._collider.pose(pose), pose[self._addresses]
            errors, jacobian = self._errors(frame)
            mujoco.mj_differentiatePos(model, change, 1, guide, pose)
            gradient = errors @ jacobian + stiffness * change[self._dofs]
            step = self._step(
                jacobian.T @ jacobian + pull, gradient, (low - angles, high - angles), gaps
            )
            change[:], change[self._dofs] = 0, step
            mujoco.mj_integratePos(model, pose, change, 1)
            if abs(step).max() < tolerance:
                return

    def _errors(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """The tasks' weighted errors in the collider's pose, and their Jacobian."""
        data, weights = self._collider.data, self._weights[frame]
        mujoco.mj_comPos(self._collider.model, data)
        marks = self._anatomy.marks(data).reshape(-1, 3)
        # MuJoCo has each degree of freedom's motion about the robot's centre of mass.
        motions = data.cdof.take(self._dofs, 0).T
        levers = marks - data.subtree_com[self._anatomy.robot.base]
        turning = (levers @ (_TURNING @ motions[:3]).reshape(3, -1)).reshape(len(marks), 3, -1)
        of_marks = ((turning + motions[3:]) * self._moves).reshape(len(marks), -1)
        jacobian = (self._shares @ of_marks).reshape(weights.size, -1) * weights.reshape(-1, 1)
        return ((self._shares @ marks - self._targets[frame]) * weights).ravel(), jacobian

    def _step(
        self, hessian: np.ndarray, gradient: np.ndarray, bounds: _Bounds, gaps: np.ndarray
    ) -> np.ndarray:
        """With the constraints. Each contact's gap should equal a slack, which is not negative."""
        model, data = self._collider.model, self._collider.data
        mujoco.mj_tendon(model, data)
        mujoco.mj_makeConstraint(model, data)
        rows, loops = data.contact.efc_address, data.ne
        counts = (gaps >= 0) & (rows >= 0)
        rows = np.concatenate([np.arange(loops), rows[counts]])
        gaps = np.concatenate([np.zeros(loops), gaps[counts]])
        weights = np.where(gaps, _SOFT, _FIRM) / self._anatomy.leg_length
        errors = (data.efc_pos[rows] - gaps) * weights
        own, count = len(gradient), len(gradient) + len(rows) - loops
        jacobian = np.zeros((len(rows), count))
        jacobian[:, :own] = data.efc_J.reshape(-1, model.nv).take(rows, 0).take(self._dofs, 1)
        jacobian *= weights[:, None]
        np.fill_diagonal(jacobian[loops:, own:], -1)
        whole, slope = jacobian.T @ jacobian, errors @ jacobian
        whole[:own, :own] += hessian
        slope[:own] += gradient
        low, high, step = np.zeros(count), np.full(count, np.inf), np.zeros(count)
        low[:own] = np.maximum(bounds[0], np.minimum(bounds[1], 0) - _LONGEST_STEP)
        high[:own] = np.minimum(bounds[1], np.maximum(bounds[0], 0) + _LONGEST_STEP)
        step[own:] = errors[loops:]
        mujoco.mju_boxQP(step, np.empty((count, count + 7)), None, whole, slope, low, high)
        return step[:own]


def _ranges(anatomy: Anatomy) -> _Bounds:
    """The lowest and highest `qpos` that limits and servos allow, with each limb bent its way."""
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
