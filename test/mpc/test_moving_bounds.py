"""State bounds that move from step to step."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest

from rssa_mpc_ros.errors import DesignError, RssaError, TubeTooLargeError
from rssa_mpc_ros.mpc import Controller, Polytope, Problem, Zonotope, design
from support.problems import BUSY_CART, CART, WARM_HEATER

INF = np.inf
MOVING_CART = CART.replace(moving_bounds=[0])


def between(low, high):
    return Polytope.box([low, -INF], [high, INF])


@cache
def random_design(seed):
    """Every bound moves. One of them is slanted, and the units differ widely."""
    random = np.random.default_rng(seed)
    n, units = 2 + seed % 3, 10 ** random.uniform(-2, 2, 2 + seed % 3)
    A = random.normal(size=(n, n))
    A *= random.uniform(0.7, 1.1) / max(abs(np.linalg.eigvals(A)))
    H = np.vstack([np.eye(n), -np.eye(n), random.normal(size=n)])
    G, center = random.normal(size=(n, 2)), random.normal(size=n) * (seed % 3 == 0) / 3
    problem = Problem(
        A=A * units[:, None] / units,
        B=random.normal(size=(n, 1)) * units[:, None],
        C=random.normal(size=(1, n)) / units,
        X=Polytope(H / units, random.uniform(2, 5, 2 * n + 1)),
        U=Polytope.box([-1], [1.5]),
        W=Zonotope(100 * units[:, None] * G, 100 * units * center),
        N=int(random.integers(1, 7)),
        Q_x=1 / units**2,
        Q_u=1,
        Q_r=100,
        tube_tolerance=0.01,
        formulation=("rigid", "growing")[seed % 2],
        moving_bounds=range(n),
    )
    with pytest.raises(TubeTooLargeError) as refusal:
        design(problem)
    scale = 0.3 * refusal.value.scale
    return design(problem.replace(W=Zonotope(scale * problem.W.G, scale * problem.W.center)))


def chased(controller, x, random, references, steps=60):
    """Run with w on W's vertices, while bounds jump to the plan's hull and back."""
    problem = controller.design.problem
    bounds, past = problem.X, [np.zeros(problem.B.shape[1])] * problem.delay
    for k in range(steps):
        noise = (
            0 if problem.V is None else problem.V.center + problem.V.G @ signs(problem.V, random)
        )
        step = controller.step(x + noise, references[k // 10 % len(references)])
        assert step.feasible
        assert bounds.contains(x, 0)
        yield step
        hull = step.hull()
        assert hull.contains(x)
        bounds = Polytope(hull.H, hull.h + random.choice([0, 0, 0.3, 10], len(hull.h)))
        assert step.fits(bounds)
        controller.set_bounds(bounds)
        past.append(step.u)
        w = problem.W.center + problem.W.G @ signs(problem.W, random)
        x = problem.A @ x + problem.B @ past.pop(0) + w


def signs(zonotope, random):
    return random.choice([-1.0, 1.0], zonotope.G.shape[1])


@pytest.mark.parametrize("seed", range(12))
def test_bounds_that_hold_the_hull_keep_the_guarantee(seed):
    found, random = random_design(seed), np.random.default_rng(seed)
    steps = list(chased(Controller(found), found.F.center, random, [[30.0], [-30.0]]))
    assert not any(step.fallback for step in steps)


@pytest.mark.parametrize("seed", range(4))
def test_the_last_plan_alone_keeps_such_bounds(seed):
    found, random = random_design(seed), np.random.default_rng(seed)
    controller = Controller(found)
    for k, step in enumerate(chased(controller, found.F.center, random, [[30.0]], 30)):
        assert step.fallback == (k > 3)
        if k == 3:
            controller.solver.solve = lambda p, z: False


@pytest.mark.parametrize(
    ("problem", "start", "references"),
    [(BUSY_CART, [0, 0], [[9], [-9]]), (WARM_HEATER, [295], [[310], [280]])],
)
def test_a_delay_noise_and_an_operating_point_work_too(problem, start, references):
    controller = Controller(problem.replace(moving_bounds=[0]))
    steps = list(chased(controller, np.array(start, float), np.random.default_rng(0), references))
    assert np.ptp([step.state[0] for step in steps]) > 0.3


def test_the_hull_is_the_tightest_that_fits():
    step = Controller(MOVING_CART).step([0, 1], [1])
    high, low = step.hull().h * [1, -1]
    assert high >= step.nominal_states[:, 0].max() + 0.99 * design(CART).tube_state[0]
    assert step.fits(between(low, high))
    assert not step.fits(between(low, high - 1e-6))
    assert not step.fits(between(low + 1e-6, high))


@pytest.mark.parametrize("formulation", ["rigid", "growing"])
def test_unmoved_bounds_give_the_plain_controller(formulation):
    plain, moving = (Controller(p.replace(formulation=formulation)) for p in (CART, MOVING_CART))
    moving.set_bounds(between(-1, 1))
    moving.set_bounds(None)
    x = np.zeros(2)
    for _ in range(40):
        u = plain.step(x, [9]).u
        assert moving.step(x, [9]).u == pytest.approx(u, abs=1e-6)
        x = CART.A @ x + CART.B @ u


@pytest.mark.parametrize("reference", [[3.0], [3e7], np.linspace(3, 4, 11)[:, None]])
def test_the_system_rests_a_gap_from_a_moved_bound(reference):
    controller, x = Controller(MOVING_CART), np.zeros(2)
    controller.set_bounds(Polytope([[2, 0]], [3]))
    for _ in range(150):
        x = CART.A @ x + CART.B @ controller.step(x, reference).u
    found = controller.design
    assert found.moving.gaps[0] == pytest.approx(found.tube_state[0], abs=0.005)
    assert found.L @ controller.best_theta([3]) == pytest.approx([1.5 - found.moving.gaps[0]])
    assert 1.5 - found.moving.gaps[0] - 1e-3 < x[0] < 1.5


@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_the_solvers_agree(solver):
    pytest.importorskip(solver)
    controllers = Controller(MOVING_CART), Controller(MOVING_CART, solver)
    for controller in controllers:
        controller.set_bounds(between(-0.5, 0.6))
    for reference in ([3], np.linspace(0, 2, 11)[:, None]):
        first, second = (each.step([0, 0.6], reference) for each in controllers)
        assert first.feasible
        assert second.nominal_states == pytest.approx(first.nominal_states, abs=2e-3)


def test_bounds_that_do_not_fit_are_regained():
    controller, x = Controller(MOVING_CART), np.zeros(2)
    assert not controller.step(x, [0]).fits(between(1, 3))
    controller.set_bounds(between(1, 3))
    steps = []
    for _ in range(40):
        steps.append(controller.step(x, [0]))
        x = CART.A @ x + CART.B @ steps[-1].u
    assert not steps[0].feasible
    assert not steps[0].fits(between(-4, 4))
    assert steps[-1].feasible
    assert x[0] > 1


def test_a_controller_adopts_the_plan_of_one_without_moving_bounds():
    step, controller = Controller(CART).step([0, 1], [3]), Controller(MOVING_CART)
    controller.set_bounds(controller.adopt(step).hull())
    controller.solver.solve = lambda p, z: False
    following = controller.step(CART.A @ [0, 1] + CART.B @ step.u, [3])
    assert following.feasible
    assert following.fallback
    assert Controller(CART).adopt(following).steady_state == pytest.approx(step.steady_state)
    controller.set_bounds(between(-1, 0.2))
    assert controller.adopt(step) is None
    assert Controller(CART.replace(N=3)).adopt(step) is None


def test_copies_keep_the_bounds_and_the_hull():
    controller = Controller(MOVING_CART)
    controller.set_bounds(between(-1, 1))
    step = controller.step([0, 0.5], [3])
    stored = pickle.loads(pickle.dumps(copy.copy(step).with_input(step.u)))
    assert stored.hull().h == pytest.approx(step.hull().h)
    assert stored.fits(between(-1, 1))
    assert not stored.fits(between(-1, 0.1))
    copied = pickle.loads(pickle.dumps(controller))
    copied.reset()
    assert copied.step([0, 0.5], [3]).u == pytest.approx(step.u)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        (between(0, 0.01), "no steady state"),
        (between(5, 6), "no steady state"),
        (Polytope.box([-1, -1], [1, 1]), r"row 1 of the bounds, \[0.0, 1.0\]"),
        (Polytope.box([-1], [1]), "dimension 2"),
        ([-1, 1], "a Polytope"),
    ],
)
def test_unusable_bounds_are_refused_and_the_old_ones_stay(bounds, cause):
    controller = Controller(MOVING_CART)
    controller.set_bounds(between(-1, 1))
    with pytest.raises(RssaError, match=cause):
        controller.set_bounds(bounds)
    assert 0.8 < controller.design.L @ controller.best_theta([3]) < 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"moving_bounds": [2]}, "the states are 0 to 1"),
        ({"moving_bounds": True}, "by index"),
        ({"moving_bounds": "x"}, "by index"),
        ({"moving_bounds": [1], "X": between(-1, 1)}, "X has no row"),
    ],
)
def test_the_problem_checks_its_moving_bounds(changes, cause):
    with pytest.raises(DesignError, match=cause):
        CART.replace(**changes)


def test_a_plain_problem_says_how_to_get_moving_bounds():
    controller = Controller(CART)
    for use in (lambda: controller.set_bounds(None), lambda: controller.step([0, 0], [1]).hull()):
        with pytest.raises(DesignError, match=r"moving_bounds=\[0\]"):
            use()


def test_a_speed_bound_that_allows_no_rest_is_refused():
    controller = Controller(CART.replace(moving_bounds=[1]))
    controller.set_bounds(Polytope.box([-INF, -0.5], [INF, 0.5]))
    with pytest.raises(RssaError, match="no steady state"):
        controller.set_bounds(Polytope.box([-INF, 0.1], [INF, 0.5]))
