"""The result of one step of the controller."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..offline.moving_bounds import MovingBounds, moving_of
from ..sets import Polytope
from .qp import QP


class Step:
    """The result of one `Controller.step`: the input to apply, and the plan behind it.

    The plan is the motion of the nominal system, which is the model without a disturbance. The
    sizes n, p and N are those of the `Problem`, and so are the units. Only the controller needs to
    construct a `Step`. A pickled or copied step holds only its own values, so it is small.

    Args:
        u: The input to apply, of shape (p,).
        feasible: Whether a plan was found that meets every constraint.
        qp: The QP that was solved.
        solution: That QP's variables, followed by its parameters.
        fallback: Whether the last plan took the place of the solver's answer.

    Attributes:
        u: The input to apply, of shape (p,). It is the optimal one if `feasible` is true and
            `fallback` is false.
        feasible: True if the guarantee holds for this step. If it is false, `u` is a recovery input
            inside U, and the plan starts from the nearest feasible state.
        fallback: True if the solver failed or passed its time limit, so that the last plan was
            shifted by one step and used instead. The guarantee still holds.
    """

    __slots__ = ("_qp", "_solution", "fallback", "feasible", "u")

    def __init__(
        self, u: Array, feasible: bool, qp: QP, solution: Array, fallback: bool = False
    ) -> None:
        self.u = u
        self.feasible = feasible
        self.fallback = fallback
        self._qp = qp
        self._solution = solution

    def __repr__(self) -> str:
        fallback = ", fallback=True" if self.fallback else ""
        return f"Step(u={self.u}, feasible={self.feasible}{fallback})"

    def __reduce__(self) -> tuple[Any, ...]:
        plan = {name: getattr(self, name) for name in _PLAN}
        if self._moving is not None:
            plan["hull"] = self.hull()
        return _StoredStep, (self.u, self.feasible, self.fallback, plan, self._moving)

    def with_input(self, u: Array) -> Step:
        """Return a copy of this step with another input and the same plan.

        Args:
            u: The input to apply instead, of shape (p,). It is not checked against U.
        """
        return Step(u, self.feasible, self._qp, self._solution, self.fallback)

    @property
    def state(self) -> Array:
        """The state x for which this step was solved, of shape (n,).

        If the problem has a noise bound V, this is the controller's estimate of the state.
        """
        start = len(self._qp.H)
        return self._solution[start : start + self._n].copy()

    @property
    def nominal_state(self) -> Array:
        """The first state of the plan, of shape (n,).

        On a feasible step, `state` differs from it by an error that lies in the tube.
        """
        return (self._qp.states[0] @ self._solution)[: self._n]

    @property
    def nominal_states(self) -> Array:
        """The planned states from now to the end of the horizon, of shape (N + 1, n)."""
        return (self._qp.states @ self._solution)[:, : self._n]

    @property
    def nominal_inputs(self) -> Array:
        """The planned inputs, of shape (N, p). They do not include the tube's feedback."""
        return self._qp.inputs @ self._solution

    @property
    def theta(self) -> Array:
        """The parameter of the steady state that this plan leads to, of shape (n_theta,)."""
        return self._qp.theta @ self._solution

    @property
    def steady_state(self) -> Array:
        """The steady state that this plan leads to, M1 theta, of shape (n,)."""
        return (self._qp.design.M1 @ self.theta)[: self._n]

    @property
    def steady_input(self) -> Array:
        """The input that holds the nominal system at `steady_state`, M2 theta, of shape (p,)."""
        return self._qp.design.M2 @ self.theta

    def hull(self) -> Polytope:
        """Return the tightest moving bounds that this plan keeps, as a `Polytope` of dimension n.

        It has the rows of X that may move. It holds the tube around the plan, and around the motion
        that then brings the system to rest.

        Raises:
            DesignError: The problem has no `moving_bounds`.
        """
        widest = moving_of(self._moving).widest
        assert self._qp.overruns is not None  # A design with moving bounds has them.
        spare = np.maximum(-(self._qp.overruns @ self._solution).max(axis=1), 0.0)
        return Polytope(widest.H, widest.h - self._solution[-1 - self._qp.shifts : -1] - spare)

    def fits(self, bounds: Polytope) -> bool:
        """Say whether this step is feasible and its `hull` lies inside these bounds.

        If so, `Controller.set_bounds` can move to them before the next step, and the guarantee
        still holds.

        Args:
            bounds: Bounds on the state, as for `Controller.set_bounds`.

        Raises:
            RssaError: The problem has no `moving_bounds`, or a row of `bounds` cannot move.
        """
        return self.feasible and moving_of(self._moving).holds(bounds, self.hull())

    @property
    def _moving(self) -> MovingBounds | None:
        return self._qp.design.moving

    @property
    def _n(self) -> int:
        """The number of the user's states. The model's state may also hold past inputs."""
        return len(self._qp.design.problem.A)


# The public properties, whose values a stored step keeps.
_PLAN = [name for name, v in vars(Step).items() if isinstance(v, property) and name[0] != "_"]


def shared_part(step: Step, qp: QP) -> Array | None:
    """Return the step's (z, p) up to the shifts, or None if it is no feasible plan in this QP."""
    if isinstance(step, _StoredStep) or not step.feasible:
        return None
    part = step._solution[: -1 - step._qp.shifts]
    same = len(step._qp.H) == len(qp.H) and len(part) + qp.shifts + 1 == qp.check.shape[1]
    return part if same else None


@dataclass(repr=False, eq=False)
class _StoredStep(Step):
    """A step that was pickled or copied. It holds its plan's values, and not the QP."""

    u: Array
    feasible: bool
    fallback: bool
    _plan: dict[str, Any]
    _moving: MovingBounds | None = None  # The default hides the property of `Step`.

    def __getattribute__(self, name: str) -> Any:
        return self._plan[name].copy() if name in _PLAN else super().__getattribute__(name)

    def with_input(self, u: Array) -> Step:
        return replace(self, u=u)

    def hull(self) -> Polytope:
        return Polytope(moving_of(self._moving).widest.H, self._plan["hull"].h)
