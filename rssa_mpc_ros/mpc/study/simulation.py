"""Runs the closed loop of a controller and its linear model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, Mask
from ...errors import RssaError
from ..offline.build import Design
from ..online.controller import Controller
from ..online.recovery import resting_input
from ..online.references import Reference, Vector, is_rows, require_rows, require_vector
from ..problem import Problem, dimensions
from ..scaling import in_scale
from .disturbances import Disturbances


@dataclass(frozen=True)
class Run:
    """The record of a closed loop, which `simulate` returns. Row t of each array is step t.

    Attributes:
        design: The controller's `Design`.
        x: The true states, of shape (steps + 1, n).
        u: The controller's inputs, of shape (steps, p).
        y: The true outputs, of shape (steps, m).
        reference: The references, of shape (steps, m).
        w: The disturbances, of shape (steps, n).
        measured: What the controller was given, which is x plus any noise, of shape (steps, n).
        nominal: The first state of each plan, of shape (steps, n).
        steady: The steady state that each plan leads to, of shape (steps, n).
        feasible: Each step's flag `feasible`, of shape (steps,).
        fallback: Each step's flag `fallback`, of shape (steps,).
        violation: The most by which the run passed a bound of X, U, XU or `U_rate`, as a fraction
            of that constraint's scale. It is negative if the run stayed strictly inside them all.
    """

    design: Design
    x: Array
    u: Array
    y: Array
    reference: Array
    w: Array
    measured: Array
    nominal: Array
    steady: Array
    feasible: Mask
    fallback: Mask
    violation: float

    def __repr__(self) -> str:
        return (
            f"Run({len(self.u)} steps, {np.count_nonzero(~self.feasible)} infeasible, "
            f"violation={self.violation:.3g})"
        )


def simulate(
    controller: Controller | Design | Problem,
    start: Vector,
    reference: Reference,
    steps: int = 100,
    *,
    disturbance: str | ArrayLike = "random",
    seed: int = 0,
    preview: bool = False,
    u: Vector | None = None,
) -> Run:
    """Run the closed loop on the problem's own model, with its delay and its noise.

    Args:
        controller: A `Controller`, which is reset first, or the `Problem` or `Design` for one.
        start: The first state, of shape (n,).
        reference: One reference, of shape (m,), or an array with a row for each step. The last row
            holds after that.
        steps: Number of steps.
        disturbance: How w is drawn from W, and the noise from V. "random" draws the weight of each
            generator uniformly, and "vertices" sets it to 1 or -1 at random. "worst" picks the
            vertices that push hardest against the constraint with the least room. It looks ahead
            under the tube's feedback, and does not search all sequences, so a worse one may exist.
            "none" takes the centres. An array of shape (steps, n) gives each w itself, which may
            lie outside W, and the noise is then random.
        seed: Seed of the random draws.
        preview: If true, each step is also given the references of the coming steps.
        u: The input that was held before the run, as in `Controller.reset`.

    Returns:
        The `Run`.

    Raises:
        RssaError: An argument has the wrong shape or value, or the state has grown beyond all
            bounds after the guarantee was lost.

    Examples:
        >>> from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope, simulate
        >>> box = Polytope.box([-1], [1])
        >>> W = Zonotope.box([0.01])
        >>> problem = Problem(A=1, B=0.1, C=1, X=box, U=box, W=W, N=5, Q_x=1, Q_u=1, Q_r=100)
        >>> run = simulate(problem, start=[0], reference=[9], disturbance="worst")
        >>> print(f"feasible: {run.feasible.all()}, constraints kept: {run.violation <= 0}")
        feasible: True, constraints kept: True
    """
    if not isinstance(steps, (int, np.integer)) or steps < 1:
        raise RssaError(f"steps must be a whole number (an int) above 0, not {steps!r}")
    if not isinstance(controller, Controller):
        controller = Controller(controller)
    problem = controller.design.problem
    n, p, m = dimensions(problem)
    x = [require_vector("start", start, n, np.inf)]
    references = _references(reference, m, steps + controller.preview_rows)
    draws = Disturbances(controller.design, disturbance, steps, seed)
    controller.reset(u)
    held = resting_input(problem) if u is None else require_vector("u", u, p, np.inf)
    # The inputs start one step before the delay, so that inputs[k + 1] acts in step k.
    inputs = [held] * (problem.delay + 1)
    w, v = np.zeros((2, steps, n))
    plans = []
    for k in range(steps):
        w[k], v[k] = draws.draw(k, x[k], inputs[k])
        coming = references[k : k + controller.preview_rows] if preview else references[k]
        try:
            plans.append(controller.step(x[k] + v[k], coming))
        except RssaError as error:
            lost = [i for i, plan in enumerate(plans) if not plan.feasible]
            if not lost:
                raise
            raise RssaError(
                f"the run diverges: step {lost[0]} was infeasible, and at step {k} the {error}"
            ) from error
        inputs.append(plans[k].u)
        x.append(problem.A @ x[k] + problem.B @ inputs[k + 1] + w[k])
    states = np.array(x)
    sent = np.array(inputs[problem.delay :])
    acting = np.array(inputs[1 : steps + 1])
    return Run(
        design=controller.design,
        x=states,
        u=sent[1:],
        y=states[:-1] @ problem.C.T + acting @ problem.D.T,
        reference=references[:steps],
        w=w,
        measured=states[:-1] + v,
        nominal=np.array([plan.nominal_state for plan in plans]),
        steady=np.array([plan.steady_state for plan in plans]),
        feasible=np.array([plan.feasible for plan in plans]),
        fallback=np.array([plan.fallback for plan in plans]),
        violation=largest_violation(problem, states, sent, acting),
    )


def largest_violation(problem: Problem, x: Array, sent: Array, acting: Array) -> float:
    """Return `Run.violation`. `sent` starts with the input that was held before the run."""
    x_scale, u_scale = problem.scales
    checks = [(problem.X, x, x_scale), (problem.U, sent[1:], u_scale)]
    if problem.XU is not None:
        checks.append((problem.XU, np.hstack([x[:-1], acting]), np.append(x_scale, u_scale)))
    if problem.U_rate is not None:
        checks.append((problem.U_rate, np.diff(sent, axis=0), u_scale))
    scaled = ((in_scale(S, scale), values / scale) for S, values, scale in checks)
    return max(float((values @ S.H.T - S.h).max(initial=-np.inf)) for S, values in scaled)


def _references(reference: Reference, m: int, count: int) -> Array:
    """Return `count` rows. With one output, a plain list holds one reference for each step."""
    if not is_rows(reference):
        size = m if m > 1 else int(np.size(np.asarray(reference, dtype=object)))
        reference = require_vector("reference", reference, size, np.inf).reshape(-1, m)
    return np.array(require_rows(reference, m, count, np.inf))
