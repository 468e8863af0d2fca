"""Cases with published answers, and the paper's second theorem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rssa_mpc_ros.mpc import Controller, Polytope, Problem, Zonotope, design, invariant_tube

A = np.array([[1.0, 1.0], [0.0, 1.0]])


def limon(**changes):
    return Problem(
        A=A,
        B=[[0, 0.5], [1, 0.5]],
        C=[[1, 0]],
        X=Polytope.box([-5, -5], [5, 5]),
        U=Polytope.box([-0.3, -0.3], [0.3, 0.3]),
        W=Zonotope.box([0.1, 0.1]),
        N=3,
        Q_x=1,
        Q_u=10,
        Q_r=1000,
    ).replace(**changes)


def settle(controller, reference, x=(0, 0), steps=150):
    problem = controller.design.problem
    for _ in range(steps):
        step = controller.step(x, reference)
        assert step.feasible
        x = problem.A @ x + problem.B @ step.u
    return x, step.u


def test_rakovic_2005():
    closed = A - np.array([[1.0], [1.0]]) @ [[1.17, 1.03]]
    tube = invariant_tube(closed, Zonotope.box([1, 1]), 5e-5)
    assert tube.terms == 10
    assert tube.alpha == pytest.approx(1.919e-5, rel=1e-3)
    assert_allclose(tube.F.half_widths, [1.298701, 2.597403], atol=5e-5)


@pytest.mark.parametrize("fixed", [False, True])
def test_mayne_2005(fixed):
    X = Polytope.box([-np.inf, -np.inf], [np.inf, 2])
    problem = limon(
        B=[[0.5], [1]], D=None, X=X, U=Polytope.box([-1], [1]), N=9, Q_u=0.01, Q_su=0, u_des=None
    )
    controller = Controller(problem, fixed_steady_state=fixed)
    found = controller.design
    assert_allclose(found.K, [[-0.660853, -1.326059]], atol=1e-6)
    assert_allclose(found.tube_state, [0.251649, 0.25], rtol=1e-3)
    assert_allclose(found.tube_input, [0.297383], rtol=1e-3)
    x = np.array([-5.0, -2.0])
    for _ in range(25):
        step = controller.step(x, [0])
        x = A @ x + problem.B @ step.u + [0.1, 0.1]
        assert step.feasible
        assert problem.X.contains(x, 0)
        assert problem.U.contains(step.u, 0)
    assert (np.abs(x) <= found.tube_state + 1e-4).all()


def test_limon_2010():
    found = design(limon())
    assert_allclose(found.tube_state, [0.709725, 0.312015], rtol=1e-3)
    assert_allclose(found.tube_input, [0.135093, 0.125616], rtol=1e-3)
    assert found.L.shape == (1, 2)


# At rest x2 = u1 = -u2 / 2, so one number s = x2 is free beside the output.
@pytest.mark.parametrize("solver", ["daqp", "osqp", "cvxpy"])
@pytest.mark.parametrize("s", [-0.05, 0.06])
def test_an_admissible_desired_steady_state_is_reached(solver, s):
    pytest.importorskip(solver)
    problem = limon(Q_sx=10, Q_su=10, x_des=[2, s], u_des=[s, -2 * s])
    x, u = settle(Controller(problem, solver), [2])
    assert_allclose([*x, *u], [2, s, s, -2 * s], atol=1e-3)


@pytest.mark.parametrize(
    ("weights", "desired"),
    [({"Q_sx": [0, 10]}, {"x_des": [0, 1]}), ({"Q_su": 10}, {"u_des": [1, -2]})],
)
def test_an_inadmissible_one_gives_the_best_admissible(weights, desired):
    controller = Controller(limon(**weights))
    controller.set_desired(**desired)
    x, _ = settle(controller, [2])
    assert_allclose(x, [2, 0.99 * (0.3 - 0.125616) / 2], atol=1e-3)
    assert_allclose(controller.design.M1 @ controller.best_theta([2]), x, atol=1e-3)


def test_the_output_error_shrinks_as_its_weight_grows():
    for Q_r in (10, 100, 10_000):
        x, _ = settle(Controller(limon(Q_r=Q_r, Q_sx=1, x_des=[0, 0])), [2], steps=250)
        assert x[0] == pytest.approx(2 * Q_r / (Q_r + 1), abs=1e-3)


def test_spare_freedom_without_a_preference_still_tracks():
    assert settle(Controller(limon()), [2])[0][0] == pytest.approx(2, abs=1e-3)


def test_limons_case_stays_feasible_without_the_fallback():
    controller, random, x = Controller(limon()), np.random.default_rng(0), np.zeros(2)
    for k in range(8000):
        if k % 40 == 0:
            reference = random.uniform(-20, 20, 1)
        step = controller.step(x, reference)
        assert step.feasible
        x = A @ x + controller.design.problem.B @ step.u + random.choice([-0.1, 0.1], 2)
    assert controller.fallbacks == 0
