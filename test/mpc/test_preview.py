"""Rows of references: the theorem for any of them, and a path that is met exactly."""

import numpy as np
import pytest
from scipy.signal import StateSpace, tf2ss

import plants
import systems
from rssa_mpc_ros import RssaError, load_controller
from rssa_mpc_ros.mpc import Controller, Polytope, Zonotope, simulate
from rssa_mpc_ros.mpc.online.preview import Preview
from rssa_mpc_ros.mpc.online.preview_source import motion_source
from support import problems

CART = problems.CART.replace(N=10)
FORMULATIONS = ["rigid", "growing"]


def outputs(controller, path, rows, w=0.0):
    """Fly from rest, with this many rows of the path at each step."""
    given, x, found = controller.design.problem, np.zeros(controller.design.F.dim), []
    for k in range(len(path)):
        step = controller.step(x, path[k : k + rows] if rows else path[k])
        assert step.feasible
        found.append(given.C @ x + given.D @ step.u)
        x = given.A @ x + given.B @ step.u + w
    assert not controller.fallbacks
    return np.array(found)


@pytest.mark.parametrize("seed", range(25))
def test_the_theorem_holds_for_rows_that_change_at_every_step(seed):
    run, gap = systems.trial(seed, steps=60, rows=True)
    assert (run.infeasible, run.fallbacks) == (0, 0)
    assert run.excess <= 0
    assert gap < 1e-4


@pytest.mark.parametrize(
    "make", [plants.cart_pole, plants.quadrotor, plants.afti16, plants.quadruple_tank]
)
def test_a_wave_is_followed_far_better_than_a_point_at_a_time(make):
    plant = make()
    path = np.outer(1 - np.cos(np.arange(420) / 50), plant.reference) / 10
    point, rows = (
        np.abs(outputs(Controller(plant.problem), path, count) - path)[200:380].max()
        for count in (0, 40)
    )
    assert rows < point / 10


def lagged(zero):
    """A plant with two lags and a zero at 1 / `zero`. A positive one gives an inverse response."""
    system = StateSpace(*tf2ss([-zero, 1], [2, 3, 1]))
    sets = {"X": Polytope.box([-20, -20], [20, 20]), "W": Zonotope.box([0.002, 0.002])}
    return CART.replace(system=system, period=0.2, N=15, Q_u=0.1, Q_r=1e3, **sets)


TANKS = plants.quadruple_tank().problem
AMBIGUOUS = {
    "tanks": TANKS,
    "spare pump": TANKS.replace(C=np.eye(1, 4), D=None, Q_r=1e3),
    **{f"zero {zero}": lagged(zero) for zero in (3, 10, -3, -10)},
}


@pytest.mark.parametrize("slow", [4, 10, 40])
@pytest.mark.parametrize("name", AMBIGUOUS)
def test_rows_beat_points_on_a_plant_with_a_slow_zero_or_a_spare_input(name, slow):
    problem = AMBIGUOUS[name]
    x, path = np.zeros(len(problem.A)), []
    for k in range(260):
        path.append(problem.C @ x)
        u = 0.05 * np.array([np.sin(k / slow), np.cos(k / slow / 1.4) - 1])
        x = problem.A @ x + problem.B @ u[: problem.B.shape[1]]
    rows, points = (
        simulate(problem, 0 * x, path, 200, disturbance="none", preview=ahead)
        for ahead in (True, False)
    )
    assert np.linalg.norm(rows.y - rows.reference) < 0.8 * np.linalg.norm(points.y - rows.reference)
    assert np.abs(rows.u).max() < 0.3  # The path itself needs 0.1.


@pytest.mark.parametrize("settings", [{}, {"period": 0.05}])
def test_a_drone_follows_the_inverse_of_its_model(settings):
    assert type(motion_source(load_controller("bebop2", settings).design, None)) is Preview


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("push", [0, 0.03])
@pytest.mark.parametrize("horizon", [3, 10, 25])
def test_a_path_that_can_be_flown_is_met(formulation, push, horizon):
    W = Zonotope(CART.W.G, [0, push])
    controller = Controller(CART.replace(W=W, N=horizon, formulation=formulation))
    path = 1 + np.sin(0.08 * np.arange(200))[:, None]
    assert np.abs(outputs(controller, path, 30, W.center) - path)[70:160].max() < 2e-3


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_step_is_met_halfway_and_the_last_row_holds(formulation):
    path = np.repeat([[0.0], [1.0]], [20, 60], axis=0)
    y = outputs(Controller(CART.replace(formulation=formulation)), path, 11)[:, 0]
    assert np.abs(y[:10]).max() < 1e-4
    assert 0.3 < y[20] < 0.8
    assert y.max() < 1.15
    assert y[-1] == pytest.approx(1, abs=1e-4)
    short, held = (Controller(CART).step([0, 0], [[0]] + [[1]] * count).u for count in (1, 30))
    assert short == held


@pytest.mark.parametrize("profile", ["paper", "bebop2"])
@pytest.mark.parametrize("point", [[0.5, -0.2, 1.1], [1, 5, 1.5]])
def test_rows_of_one_point_are_that_point(profile, point):
    controller, found = load_controller(profile), []
    for reference in (point, [point], [point] * 30, np.array([point]).T, np.tile(point, (3, 1))):
        controller.reset()
        found.append(controller.step([0, 0.1, 1, 0, 1, 0], reference).u.tolist())
    assert found == [found[0]] * 5


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_the_solvers_agree(formulation, solver):
    pytest.importorskip(solver)
    problem, path = CART.replace(formulation=formulation), 6 * np.sin(np.arange(40) / 9)[:, None]
    ours, theirs = (outputs(Controller(problem, name), path, 11) for name in ("daqp", solver))
    np.testing.assert_allclose(theirs, ours, atol=2e-3)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("size", [1e3, 1e6, 1e8])
def test_rows_that_are_absurdly_far_keep_the_constraints(formulation, size):
    controller, x = Controller(CART.replace(formulation=formulation)), np.zeros(2)
    for rows in size * np.random.default_rng(0).uniform(-0.5, 1, (80, 11, 1)):
        step = controller.step(x, rows)
        x = CART.A @ x + CART.B @ step.u + [0, 0.02]
        assert step.feasible
        assert (np.abs([*x, *step.u]) <= [4, 2, 1]).all()


def test_the_conventional_controller_takes_rows_too():
    path = 0.5 * np.sin(0.05 * np.arange(150))[:, None]
    found = outputs(Controller(CART, fixed_steady_state=True), path, 11)
    assert np.abs(found - path)[50:120].max() < 2e-3


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[0, 0, 1]] * 40 + [[0, np.nan, 1]], "row 40 of the reference must be finite"),
        ([[0, 0, 1], [np.inf, 0, 1]], "row 1 of"),
        ([[0, 0, 1], [0, 1]], "row 1 of the reference must be 3 numbers"),
        ([[0, 0, 1], [0, "up", 1]], "row 1 of"),
        (np.zeros((5, 4)), r"shape \(5, 4\)"),
        (np.zeros((0, 3)), r"shape \(0, 3\)"),
        (np.zeros((2, 2, 3)), "shape"),
    ],
)
@pytest.mark.parametrize("profile", ["paper", "bebop2"])
def test_bad_rows_are_named(profile, rows, cause):
    with pytest.raises(RssaError, match=cause):
        load_controller(profile).step([0, 0, 0, 0, 1, 0], rows)
