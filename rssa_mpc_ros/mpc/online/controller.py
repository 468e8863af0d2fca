"""The controller: it solves the QP, checks the answer, and has an input ready if that fails."""

from __future__ import annotations

import copy
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...errors import DesignError, RssaError
from ..offline.build import Design, design, quiet_design
from ..offline.moving_bounds import moving_of
from ..problem import DEFAULT_BACKOFF, Problem, dimensions, output_sizes
from ..scaling import in_scale
from ..sets import Polytope
from .check import Check
from .fallback import plans_from
from .memory import Memory
from .preview import rows_needed
from .qp import build_qp
from .recovery import Recovery
from .references import (
    Reference,
    Vector,
    is_rows,
    largest_value,
    require_rows,
    require_vector,
    stands_still,
)
from .solvers import DaqpSolver, PreviewSolver, Solver, make_solver
from .steady_cost import best_rest, drawn_in, steady_terms
from .step import Step, shared_part

# An answer may violate a tightened constraint by this much. The backoff then still keeps X and U.
TOLERANCE = DEFAULT_BACKOFF / 2
_ENTRY_BACKOFF = 1e-9
# The attributes that change during a run.
_RUN = ("_p", "_plan", "_memory", "_entry", "fallbacks")


class Controller:
    """Robust Steady-State-Aware MPC for a linear system. Call `step` once every period.

    The guarantee is this: once a step is feasible, and while the disturbance stays in W, all later
    steps are feasible, x stays in X and u stays in U. It holds for any sequence of references.
    Every answer of the solver is checked against every constraint before it is used. The sizes n,
    p, m and N are those of the `Problem`.

    A controller can be pickled or copied at any time, and the copy goes on as the original would.

    Args:
        problem: A `Problem`, or the `Design` that was already computed for one.
        solver: "daqp" is warm-started and the fastest. "osqp" serves as a cross-check, and some of
            its steps take longer than a control period. "cvxpy" states the problem as the paper
            prints it, and is the easiest place to try a change to the method.
        fixed_steady_state: If true, this is conventional tube MPC (Mayne, Seron and Raković, 2005),
            for use as a baseline. Each plan must then end near the admissible steady state that is
            closest to the reference, so a distant reference can be infeasible.
        time_limit: Time in s after which a solve is given up and the last plan is used, or None for
            no limit. A solver reads the clock only every few dozen iterations, so keep the limit
            well below your period. If no last plan can be used, as on the first step, the solve
            runs to its end.
        preview: If true, the second QP that rows of references need is built at once. Otherwise the
            first step that gets such rows has to build it.

    Attributes:
        design: The `Design`, with the gains, the tube and the terminal set.
        fallbacks: Number of steps since the last `reset` that used the last plan, because the
            solver failed or was late.
        preview_rows: Number of rows of references that `step` reads. It is N + 1 and at least 11,
            plus the problem's delay.
        qp: The matrices of the QP for a single reference.
        solver: The object that solves `qp`.

    Raises:
        DesignError: The design fails (see `design`), the QP would be too large, the solver's name
            is unknown, or `time_limit` is not above 0.
        SetupError: The chosen solver is not installed.

    Examples:
        >>> from rssa_mpc_ros.mpc import Controller, Polytope, Problem, Zonotope
        >>> box = Polytope.box([-1], [1])
        >>> W = Zonotope.box([0.01])
        >>> problem = Problem(A=1, B=0.1, C=1, X=box, U=box, W=W, N=5, Q_x=1, Q_u=1, Q_r=100)
        >>> step = Controller(problem).step(state=[0], reference=[0.5])
        >>> print(f"feasible: {step.feasible}, u: {step.u[0]:.1f}")
        feasible: True, u: 0.4
    """

    def __init__(
        self,
        problem: Problem | Design,
        solver: str = "daqp",
        *,
        fixed_steady_state: bool = False,
        time_limit: float | None = None,
        preview: bool = False,
    ) -> None:
        foreign = set(vars(self))  # A subclass may have set attributes already.
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
            raise DesignError(f"time_limit must be a number of seconds above 0, not {time_limit!r}")
        self.design = problem if isinstance(problem, Design) else design(problem)
        self._options = {
            "solver": solver,
            "fixed_steady_state": fixed_steady_state,
            "time_limit": time_limit,
        }
        self.qp = build_qp(self.design, fixed_steady_state=fixed_steady_state)
        self.solver = make_solver(solver, self.qp, time_limit)
        self._unlimited_solver = make_solver(solver, self.qp) if time_limit else None
        self._plan: Array | None = None
        self.fallbacks = 0
        self._recovery = Recovery(self.design, fixed_steady_state)
        self._memory = None if self.design.extension is None else Memory(self.design)
        self._may_enter = self.design.problem.formulation == "auto" and not fixed_steady_state
        self._entry: Controller | None = None

        given = self.design.model
        self._n, self._inputs, self._outputs = dimensions(given)
        self._limit = largest_value(given)
        self._limit_squared = self._limit**2
        self._solution = np.zeros(self.qp.check.shape[1])
        self._z, self._p = np.split(self._solution, [len(self.qp.H)])
        own, self._shifts, one = np.split(self._p, [-1 - self.qp.shifts, -1])
        self._x, self._r, self._x_des, self._u_des = np.split(
            own, [self._n, -self._inputs - self._n, -self._inputs]
        )
        one[:] = 1.0
        self._x_des[:], self._u_des[:] = given.x_des, given.u_des
        self._check = Check(self.qp, min(TOLERANCE, given.backoff / 2))
        self._steady_terms = steady_terms(self.design)
        self._sizes = np.concatenate([output_sizes(given), *given.scales])

        self.preview_rows = rows_needed(self.design)
        self._new_preview_solver = partial(PreviewSolver, self.qp, solver, time_limit)
        self._preview_solver = self._new_preview_solver() if preview else None
        self._built = set(vars(self)) - foreign

    def __getstate__(self) -> dict[str, Any]:
        # The solvers cannot be pickled, and many arrays are views of others. So a copy is built
        # anew, and takes over what the run has changed.
        kept = {k: v for k, v in vars(self).items() if k in _RUN or k not in self._built}
        options = self._options | {"preview": self._preview_solver is not None}
        return kept | {"design": self.design, "_options": options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Controller.__init__(self, state["design"], **state["_options"])
        self._p[:] = state.pop("_p")
        vars(self).update(state)
        self._memory = copy.copy(self._memory)
        self._entry = copy.copy(self._entry)

    def set_desired(self, x_des: Vector | None = None, u_des: Vector | None = None) -> None:
        """Change the desired steady state or input, from the next step on.

        They have an effect only if the problem gives them a weight, `Q_sx` or `Q_su`.

        Args:
            x_des: Desired steady state, of shape (n,), or None to keep the present one.
            u_des: Desired steady input, of shape (p,), or None to keep the present one.

        Raises:
            RssaError: A vector has the wrong length, or holds NaN or a huge value.
        """
        own_states = self._x_des[: len(self.design.problem.A)]
        for name, value, slot in (("x_des", x_des, own_states), ("u_des", u_des, self._u_des)):
            if value is not None:
                slot[:] = require_vector(name, value, len(slot), self._limit)

    def set_bounds(self, bounds: Polytope | None) -> None:
        """Move the state bounds, from the next step on. The problem needs `moving_bounds`.

        The guarantee holds across the change if the last step `fits` the new bounds. Otherwise the
        next step may be infeasible, and its input then steers toward them.

        Args:
            bounds: A `Polytope` of dimension n, which applies together with X. Each of its rows
                must have the direction of a row of X that may move. None restores X alone.

        Raises:
            RssaError: The problem has no `moving_bounds`, a row has another direction, or the
                bounds leave no room for the tube. The old bounds then stay.
        """
        moving = moving_of(self.design.moving)
        shifts = np.zeros(len(self._shifts)) if bounds is None else moving.shifts_for(bounds)
        # A plan that fits proves that a steady state exists, even if only a single one does.
        last = None if self._plan is None else Step(self._check.u, True, self.qp, self._plan)
        proved = bounds is None or (last is not None and last.fits(bounds))
        if not (proved or moving.leaves_room(shifts)):
            raise RssaError(
                "these bounds leave no steady state with room for the tube around it: a steady "
                f"state keeps {np.round(moving.gaps, 4).tolist()} from the rows that may move"
            )
        self._shifts[:] = shifts

    def adopt(self, step: Step) -> Step | None:
        """Take over the last plan of a controller whose problem differs only in `moving_bounds`.

        This controller can then fall back on that plan, so the guarantee holds across the change.

        Args:
            step: The other controller's last step.

        Returns:
            That step as one of this controller, or None if its plan breaks a constraint here.
        """
        plan = shared_part(step, self.qp)
        if plan is None:
            return None
        kept = self._p.copy()
        self._solution[: len(plan)] = plan
        adopted = self._checked(step.fallback)
        self._p[:] = kept
        return adopted

    def step(self, state: Vector, reference: Reference) -> Step:
        """Solve the MPC for the present state, and return the input to apply.

        An infeasible state or a failure of the solver raises no error. The flags `feasible` and
        `fallback` of the result report them.

        If the problem has a delay, a rate or noise, the controller assumes that it is called once
        in each period, and that each input is applied.

        Args:
            state: The measured state x, of shape (n,).
            reference: The output to reach, of shape (m,). To follow a trajectory, give an array of
                shape (rows, m). Its row k is the reference k steps from now, and its last row holds
                after that. Only the first `preview_rows` rows are used. The reference may lie
                outside the constraints, and may change freely between steps.

        Returns:
            A `Step`, whose attribute `u` is the input.

        Raises:
            RssaError: The state or the reference has the wrong shape, or holds NaN or a huge value.
        """
        if self._memory is not None:
            state = self._memory.model_state(state, self._limit)
        step = None
        if is_rows(reference):
            step = self._step_with_preview(state, reference)
        else:
            self._set_parameters(state, reference)
        # Both QPs have the same constraints, so the QP for a single reference and its fallbacks can
        # take over if the preview QP fails.
        step = step or self._solved(self.solver) or self._retry_with_nearer_reference()
        if self._memory is not None:
            self._memory.record(self._x, step.u)
        return step

    def reset(self, u: Vector | None = None) -> None:
        """Forget the last plan and the warm starts, so that a new run repeats exactly.

        This also forgets the past inputs and measurements, and sets `fallbacks` to zero. It keeps
        the values given to `set_desired` and `set_bounds`.

        Args:
            u: The input that was held before the run, of shape (p,). It matters only with a delay,
                `U_rate` or `Q_rate`. The default is the input in U that is nearest to zero.

        Raises:
            RssaError: The input has the wrong length, or holds NaN or a huge value.
        """
        held = None if u is None else require_vector("u", u, self._inputs, self._limit)
        self._plan = None
        self.fallbacks = 0
        self._recovery.reset()
        for solver in filter(None, (self.solver, self._unlimited_solver, self._preview_solver)):
            solver.reset()
        if self._entry is not None:
            self._entry.reset()
        if self._memory is not None:
            self._memory.reset(held)

    def best_theta(self, reference: Reference) -> Array:
        """Return the theta of the admissible steady state at which the closed loop settles.

        Args:
            reference: One constant reference, of shape (m,).

        Returns:
            The parameter theta, of shape (n_theta,). `design.M1 @ theta` is the steady state, and
            `design.L @ theta` is its output.

        Raises:
            RssaError: The reference has the wrong length, or holds NaN or a huge value.
        """
        point = require_vector("reference", reference, self._outputs, self._limit)
        wanted = np.concatenate([point, self._x_des, self._u_des, self._shifts, [1.0]])
        return best_rest(self.design, self._steady_terms, wanted)

    def _set_parameters(self, state: Vector, reference: Any) -> None:
        """Write x and r into the QP's parameters. The slow checks run only if a quick one fails."""
        try:
            self._x[...] = state
            self._r[...] = self.best_theta(reference) if self.qp.fixed_steady_state else reference
            usable = len(state) == self._n and len(reference) == self._outputs
        except (TypeError, ValueError):
            usable = False
        if not (usable and self._p.dot(self._p) < self._limit_squared):
            self._x[:] = require_vector("state", state, self._n, self._limit)
            point = require_vector("reference", reference, self._outputs, self._limit)
            self._r[:] = self.best_theta(point) if self.qp.fixed_steady_state else point

    def _step_with_preview(self, state: Vector, reference: Reference) -> Step | None:
        """Set the parameters, and solve the preview QP unless all rows are the same."""
        rows = require_rows(reference, self._outputs, self.preview_rows, self._limit)
        if stands_still(rows):
            self._set_parameters(state, rows[0])
            return None
        if self._preview_solver is None:
            self._preview_solver = self._new_preview_solver()
        self._preview_solver.rows[...] = rows
        self._set_parameters(state, self._preview_solver.last_planned)
        return self._solved(self._preview_solver)

    def _solved(self, solver: Solver) -> Step | None:
        """Return this solver's step, or None if it finds none that passes the check."""
        try:
            if not solver.solve(self._p, self._z):
                return None
        # A solver's exception must not end the control loop. NaN fails the check below, so the
        # caller falls back to the last plan.
        except Exception:
            self._z[:] = np.nan
        step = self._checked()
        if step is None:
            solver.reset()
        return step

    def _checked(self, fallback: bool = False) -> Step | None:
        """Return the present solution as a step and remember its plan, or None if infeasible."""
        if not self._check.passes(self._solution):
            return None
        self._plan = self._solution.copy()
        return Step(self._check.u.copy(), True, self.qp, self._plan, fallback)

    def _retry_with_nearer_reference(self) -> Step:
        """Solve again if a very distant reference may have caused the failure, or fall back."""
        # With a fixed steady state, the QP's reference is an admissible theta, so it is never far.
        if self.qp.fixed_steady_state:
            return self._fall_back()
        asked = self._p[self._n :].copy()
        nearer = drawn_in(self.design, self._steady_terms, self._sizes, asked)
        if nearer is None:
            return self._fall_back()
        try:
            self._p[self._n :] = nearer
            return self._solved(self.solver) or self._fall_back()
        finally:
            self._p[self._n :] = asked

    def _fall_back(self) -> Step:
        """Use the last plan, or else solve without the time limit, or else recover."""
        if self._plan is not None:
            for z in plans_from(self.qp, self._plan, self._p):
                self._z[:] = z
                if step := self._checked(fallback=True):
                    self.fallbacks += 1
                    return step
        # With no plan to fall back on, a late answer is better than none.
        late = None if self._unlimited_solver is None else self._solved(self._unlimited_solver)
        return (
            late
            or self._entered()
            or self._recovery.step(self._p, lambda: self.best_theta(self._r))
        )

    def _entered(self) -> Step | None:
        """Return a step that leads inward from a start at the edge of X, or None.

        The rigid tube and the backoff both need some room that such a start lacks. Until the QP is
        feasible for the first time, a growing design with almost no backoff takes its place. That
        has the same guarantee, and leads to the same steady state.
        """
        if self._plan is not None or not self._may_enter or not self._is_on_edge():
            return None
        if self._entry is None:
            given = self.design.problem
            N = max(given.N, given.delay + 1)  # The end of the plan must be able to move inward.
            try:
                problem = given.replace(formulation="growing", backoff=_ENTRY_BACKOFF, N=N)
                self._entry = Controller(quiet_design(problem))
            except DesignError:
                self._may_enter = False
                return None
            self._entry._memory = None  # It is given the model's whole state.
        self._entry._p[:] = self._p
        step = self._entry.step(self._x, self._r)
        self.fallbacks += step.fallback
        return step if step.feasible else None

    def _is_on_edge(self) -> bool:
        """Say whether x lies in X although the QP has no answer, whichever solver is asked."""
        X = self.design.model.X
        scale = self.design.model.scales.x
        if self.design.moving is not None:
            X = Polytope(X.H, X.h - np.eye(len(X.h))[:, self.design.moving.rows] @ self._shifts)
        if not in_scale(X, scale).contains(self._x / scale):
            return False
        if not isinstance(self.solver, DaqpSolver) and DaqpSolver(self.qp).solve(self._p, self._z):
            return not self._check.passes(self._solution)
        return True
