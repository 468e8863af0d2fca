"""Refusals, checked answers and recovery."""

import numpy as np
import pytest

from rssa_mpc_ros import DesignError, RssaError
from rssa_mpc_ros.mpc import Controller, Polytope, Zonotope, design
from support import problems

CART = problems.CART.replace(X=Polytope.box([1, -2], [4, 2]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"B": [[1], [0]]}, "not stabilisable"),
        ({"A": [[1, 0.2]]}, "A has shape"),
        ({"B": [[1, 2, 3]]}, "B has shape"),
        ({"A": [[1, np.nan], [0, 1]]}, "A holds NaN"),
        ({"A": [[1, 2], [3]]}, "A is not a rectangular"),
        ({"Q_x": [1, -1]}, "Q_x must be positive semidefinite"),
        ({"Q_x": [[1, 1], [0, 1]]}, "Q_x is not symmetric"),
        ({"Q_x": 0}, "Q_x gives no stabilising"),
        ({"Q_u": 0}, "Q_u must be positive definite"),
        ({"K": [[1, 1]]}, "K does not stabilise"),
        ({"N": 0}, "horizon"),
        ({"N": 10**6}, "horizon"),
        ({"A": np.eye(61), "B": np.ones((61, 1)), "C": np.ones((1, 61))}, "limit is 1 to 60"),
        ({"epsilon": 1}, "epsilon"),
        ({"formulation": "fast"}, "formulation must be one of"),
        ({"W": Zonotope.box([1])}, "W must be a Zonotope of dimension 2"),
        ({"W": Zonotope.box([0, 0.5])}, "no room in U for input 0: scale W by less than"),
        ({"X": Polytope.box([0, -2], [0.01, 2])}, "no room in X for state 0"),
        ({"X": Polytope.box([0, 1], [1, 2])}, "no steady state"),
    ],
)
def test_a_design_that_cannot_work_is_refused_with_the_cause(change, cause):
    with pytest.raises(DesignError, match=cause):
        design(CART.replace(**change))


def test_a_set_without_the_origin_is_scaled_about_its_middle():
    controller = Controller(CART)
    clear = controller.design.tube_state[0] + 0.01 * (1.5 - controller.design.tube_state[0])
    for reference, rest in ((-9, 1 + clear), (9, 4 - clear)):
        assert (controller.design.L @ controller.best_theta([reference]))[0] == pytest.approx(
            rest, abs=1e-5
        )


def test_a_problem_without_constraints_is_plain_lqr():
    free = Polytope.box([-np.inf] * 2, [np.inf] * 2), Polytope.box([-np.inf], [np.inf])
    controller = Controller(CART.replace(X=free[0], U=free[1], W=Zonotope.box([0, 0]), Q_r=1e9))
    step = controller.step([3, 1], [0])
    assert step.feasible
    assert step.u == pytest.approx(controller.design.K_inf @ [3, 1], rel=1e-5)


@pytest.mark.parametrize(
    "state", [[2], [2, 0, 0], [np.nan, 0], [np.inf, 0], 2, None, "ab", np.eye(2), [1j, 0]]
)
def test_a_bad_state_is_refused_and_harms_nothing(state):
    controller = Controller(CART)
    before = controller.step([2, 0], [3]).u
    with pytest.raises(RssaError, match="state must be"):
        controller.step(state, [3])
    assert controller.step([2, 0], [3]).u == pytest.approx(before)


@pytest.mark.parametrize(
    ("solver", "formulation"),
    [("daqp", "rigid"), ("osqp", "rigid"), ("cvxpy", "rigid"), ("daqp", "growing")],
)
@pytest.mark.parametrize("start", [(3.9, 1.9), (-6, 0), (2, -5), (9, 3)])
def test_recovery_is_bounded_and_regains_feasibility(solver, start, formulation):
    pytest.importorskip(solver)
    controller, x = (
        Controller(CART.replace(formulation=formulation), solver),
        np.array(start, dtype=float),
    )
    feasible = []
    for _ in range(100):
        step = controller.step(x, [9])
        assert abs(step.u[0]) <= 1
        feasible.append(step.feasible)
        x = CART.A @ x + CART.B @ step.u
    assert not feasible[0]
    assert all(feasible[-15:])
    assert CART.X.contains(x)


@pytest.mark.parametrize("answer", [2.1e9, np.nan, 0.3])
def test_a_wrong_answer_from_the_solver_is_not_flown(answer):
    class Liar:
        def solve(self, p, z):
            z[:] = answer
            return True

        def reset(self):
            pass

    controller = Controller(CART)
    right = controller.step([2, 0], [3]).u
    controller.solver = Liar()
    step = controller.step([2, 0], [3])
    assert (step.feasible, step.fallback, step.u) == (True, True, pytest.approx(right))
    controller.reset()
    step = controller.step([2, 0], [3])
    assert (step.feasible, step.fallback) == (False, False)
    assert step.u == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("size", [1e3, 1e6, 9e8])
def test_an_absurd_state_still_gives_a_braking_input(size):
    step = Controller(CART).step([size, size], [2])
    assert not step.feasible
    assert -1 <= step.u[0] < -0.99


def test_the_input_is_the_plans_plus_the_tube_feedback():
    controller = Controller(CART)
    step = controller.step([2, 0.1], [3.5])
    error = step.state - step.nominal_state
    assert np.abs(error).max() > 0.01
    assert step.u == pytest.approx(step.nominal_inputs[0] + controller.design.K @ error)
    plan = step.nominal_states
    np.testing.assert_allclose(
        plan[1:], plan[:-1] @ CART.A.T + step.nominal_inputs @ CART.B.T, atol=1e-12
    )


@pytest.mark.parametrize("formulation", ["rigid", "growing"])
def test_a_late_solver_is_waited_for_only_where_there_is_no_plan(formulation):
    pytest.importorskip("osqp")
    controller = Controller(CART.replace(formulation=formulation), "osqp", time_limit=1e-9)
    x, steps = np.array([2.0, 0.0]), []
    for _ in range(60):
        steps.append(controller.step(x, [9]))
        x = CART.A @ x + CART.B @ steps[-1].u + [0, 0.02]
        assert CART.X.contains(x, 0)
    assert all(step.feasible for step in steps)
    assert [step.fallback for step in steps] == [False] + [True] * controller.fallbacks
    assert x[0] > 2.1
