"""Closing a robot's kinematic loops: where its passive joints are, given the driven ones."""

import copy
import math
import threading
from collections.abc import Collection

import mujoco
import numpy as np

_EQ, _DISABLE = mujoco.mjtEq, mujoco.mjtDisableBit
_KINDS = list(map(int, (_EQ.mjEQ_CONNECT, _EQ.mjEQ_WELD, _EQ.mjEQ_JOINT, _EQ.mjEQ_TENDON)))
_OTHER_CONSTRAINTS = (_DISABLE.mjDSBL_CONTACT, _DISABLE.mjDSBL_LIMIT, _DISABLE.mjDSBL_FRICTIONLOSS)
# Weights of squares: a gap counts far more than a spring's deflection, and that more than a step.
_GAP, _SPRING, _STEP = 1e7, 1.0, 1e-2
_LONGEST_STEP = 0.25  # Radians. Short steps keep a linkage from flipping to its mirror image.
_ITERATIONS = 20  # Ends the search for a loop that cannot close.
_CONVERGED = 1e-4  # Radians. So short a step is well below an encoder's noise.
_NO_EFFECT = 1e-6  # An entry of the constraints' Jacobian below this is rounding.
OPEN = 0.01  # A constraint that is off by more, in metres or radians, does not hold.


class Loops:
    """Gauss-Newton on MuJoCo's own equality constraints, within the joints' limits.

    Where the constraints leave a choice, springs relax, and other joints move the least.

    Args:
        given: The degrees of freedom that are never moved: the base's and the driven joints'.

    Attributes:
        passive: The degrees of freedom that are solved for: all that constraints link to a given
            one, or to a spring.
        passive_qpos: Their entries of `qpos`.
    """

    def __init__(self, model: mujoco.MjModel, given: Collection[int]) -> None:
        self._model = model = copy.copy(model)
        model.eq_active0[~np.isin(model.eq_type, _KINDS)] = False
        model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        model.opt.disableflags |= sum(map(int, _OTHER_CONSTRAINTS))
        # Making new data takes longer than closing a pose, so all threads share these.
        self._data, self._lock = mujoco.MjData(model), threading.Lock()
        _, jacobian, equalities = self._constraints(model.qpos0)
        acts = abs(jacobian) > _NO_EFFECT
        for row, equality in enumerate(equalities):  # A curve may be flat in that one pose.
            if model.eq_type[equality] == int(_EQ.mjEQ_JOINT) and model.eq_obj2id[equality] >= 0:
                acts[row, model.jnt_dofadr[model.eq_obj2id[equality]]] = True
        is_given = np.isin(np.arange(model.nv), list(given))
        is_own = np.isin(model.dof_treeid, model.dof_treeid[is_given])
        is_held = is_given | (is_own & (model.jnt_stiffness[model.dof_jntid] > 0))
        is_linked = is_held
        for _ in range(model.neq):  # Each round reaches one constraint further.
            is_linked = acts.T @ (acts @ is_linked)
        # Constraints among other objects are not the robot's.
        own = equalities[acts[:, is_linked].any(axis=1)]
        model.eq_active0[~np.isin(np.arange(model.neq), own)] = False
        self.passive, self._given = np.flatnonzero(is_linked & ~is_given), np.flatnonzero(is_given)

        joints = model.dof_jntid[self.passive]
        is_scalar = np.bincount(model.dof_jntid)[joints] == 1
        self._positions = model.jnt_qposadr[joints]  # Only those of scalar joints count.
        self._springs = _SPRING * (is_scalar & (model.jnt_stiffness[joints] > 0))
        is_limited = is_scalar & model.jnt_limited[joints]
        self._ranges = np.where(is_limited, model.jnt_range[joints].T, [[-np.inf], [np.inf]])
        # A keyframe shows which way the linkage is assembled, unless it leaves the loops open.
        closed = [q for q in model.key_qpos if abs(self._constraints(q)[0]).max(initial=0) < OPEN]
        self._assembled = closed[0] if closed else model.qpos0
        owners = np.searchsorted(model.jnt_qposadr, np.arange(model.nq), side="right") - 1
        self.passive_qpos = np.flatnonzero(np.isin(owners, joints))

    def closed(self, qpos: np.ndarray) -> np.ndarray:
        """`[frames, nq]` with its passive joints solved, each frame from the one before."""
        solved, pose, change = qpos.copy(), self._assembled.copy(), np.zeros(self._model.nv)
        for goal in solved if len(self.passive) else ():
            mujoco.mj_differentiatePos(self._model, change, 1.0, pose, goal.astype(float))
            change[self.passive] = 0
            steps = max(math.ceil(abs(change).max() / _LONGEST_STEP), 1)
            for _ in range(steps):
                mujoco.mj_integratePos(self._model, pose, change, 1 / steps)
                self._settle(pose)
            goal[self.passive_qpos] = pose[self.passive_qpos]
        return solved

    def moving(self, qpos: np.ndarray, qvel: np.ndarray) -> np.ndarray:
        """`[..., nv]` with the passive velocities that keep the loops closed at one `qpos`."""
        jacobian = self._constraints(qpos)[1]
        own, given = jacobian[:, self.passive], jacobian[:, self._given]
        ratios = np.linalg.solve(self._hessian(own), -_GAP * own.T @ given)
        solved = qvel.copy()
        solved[..., self.passive] = qvel[..., self._given] @ ratios.T
        return solved

    def gaps(self, qpos: np.ndarray) -> np.ndarray:
        """`[frames, neq]`: how far each of the robot's equality constraints is from holding."""
        gaps = np.zeros((len(qpos), self._model.neq))
        for pose, row in zip(qpos, gaps, strict=True):
            errors, _, equalities = self._constraints(pose)
            np.add.at(row, equalities, errors**2)
        return np.sqrt(gaps)

    def _settle(self, pose: np.ndarray) -> None:
        """Changes `pose` in place."""
        count, change = len(self.passive), np.zeros(self._model.nv)
        step, workspace = np.zeros(count), np.zeros((count, count + 7))  # As `mju_boxQP` asks.
        for _ in range(_ITERATIONS):
            errors, jacobian, _ = self._constraints(pose)
            own, at = jacobian[:, self.passive], pose[self._positions]
            deflections = at - self._model.qpos_spring[self._positions]
            gradient = _GAP * own.T @ errors + self._springs * deflections
            # The lower bound stays below the upper, also for a joint that is far past a limit.
            low = (self._ranges[0] - at).clip(-_LONGEST_STEP, _LONGEST_STEP / 2)
            high = (self._ranges[1] - at).clip(-_LONGEST_STEP / 2, _LONGEST_STEP)
            mujoco.mju_boxQP(step, workspace, None, self._hessian(own), gradient, low, high)
            change[self.passive] = step
            mujoco.mj_integratePos(self._model, pose, change, 1.0)
            if abs(step).max() < _CONVERGED:
                return

    def _hessian(self, own: np.ndarray) -> np.ndarray:
        return _GAP * own.T @ own + np.diag(self._springs + _STEP)

    def _constraints(self, qpos: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row of the constraints: its error, its Jacobian and the id of its equality."""
        with self._lock:
            data = self._data
            data.qpos = qpos
            mujoco.mj_fwdPosition(self._model, data)
            jacobian = data.efc_J.reshape(data.nefc, self._model.nv)
            return data.efc_pos.copy(), jacobian.copy(), data.efc_id.copy()
