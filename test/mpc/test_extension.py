"""Rates, delays, mixed constraints and noise, and copies of a controller that remembers them."""

import copy
import pickle

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import plants
from rssa_mpc_ros import DesignError, RssaError, load_controller
from rssa_mpc_ros.mpc import Controller, Polytope, Zonotope, design, simulate
from support.problems import BUSY_CART, CART, HEATER
from systems import trial

box = Polytope.box
NO_W = Zonotope.box([0, 0])
TO_BOTH_WALLS = np.repeat([9, -9], 100)


@pytest.mark.filterwarnings("ignore::rssa_mpc_ros.mpc.FixedOutputWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("features", [*([name] for name in plants.FEATURES), plants.FEATURES])
def test_a_random_system_keeps_the_theorem_with_each_feature(features, seed):
    run, gap = trial(seed, steps=60, features=features, rows=seed % 2)
    assert (run.infeasible, run.fallbacks) == (0, 0)
    assert run.excess <= 0
    assert gap < 1e-3


@pytest.mark.parametrize("formulation", ["growing", "rigid"])
def test_a_rate_limit_is_used_fully_and_never_passed(formulation):
    problem = CART.replace(U_rate=box([-0.2], [0.3]), formulation=formulation)
    run = simulate(problem, [0, 0], TO_BOTH_WALLS, 200, disturbance="worst")
    changes = np.diff(run.u[:, 0], prepend=0)
    assert run.feasible.all()
    # The rigid formulation keeps a part of each limit for the tube, even in the first step.
    kept = 0.3 - run.design.XU_stages[0].h[0] + 1e-5
    assert -0.2 <= changes.min() < -0.2 + kept
    assert 0.3 - kept < changes.max() <= 0.3


def test_a_weight_on_the_rate_gives_the_lqr_of_the_model_whose_input_is_the_change():
    A = np.block([[CART.A, CART.B], [np.zeros((1, 2)), np.eye(1)]])
    B = np.vstack([CART.B, [[1]]])
    P = solve_discrete_are(A, B, np.eye(3), 7 * np.eye(1))
    change = -np.linalg.solve(7 + B.T @ P @ B, B.T @ P @ A)
    assert pytest.approx(change + np.array([0, 0, 1])) == design(CART.replace(Q_rate=7)).K


@pytest.mark.parametrize("K", [None, [[-1, -1.7]]])
def test_without_disturbance_a_delay_only_shifts_the_run(K):
    problem = CART.replace(W=NO_W, K=K, formulation="growing", N=12)
    prompt, late = (simulate(problem.replace(delay=d), [0, 0], [0.7], 60) for d in (0, 3))
    assert late.x[3:] == pytest.approx(prompt.x[:-3], abs=1e-5)
    assert late.u == pytest.approx(prompt.u, abs=1e-5)


def test_preview_makes_up_for_a_delay_longer_than_the_horizon():
    path = 1 - np.cos(np.arange(200) / 15)
    run = simulate(CART.replace(delay=12, W=NO_W), [0, 0], path, 150, preview=True)
    assert np.abs(run.y[80:, 0] - path[80:150]).max() < 0.01


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("formulation", ["growing", "rigid"])
def test_a_mixed_constraint_holds_for_the_input_that_acts(formulation, delay):
    problem = CART.replace(XU=Polytope([[0, 1, 1]], [1.2]), delay=delay, formulation=formulation)
    run = simulate(problem, [-3, 0], [9], 100, disturbance="vertices")
    used = run.x[delay:-1, 1] + run.u[: 100 - delay, 0]
    assert run.feasible.all()
    assert 0.9 < used.max() <= 1.2


@pytest.mark.parametrize("bias", [0, 0.3])
def test_the_true_state_keeps_the_walls_under_noise(bias):
    V = Zonotope.box([0.05, 0.02], [bias, 0])
    run = simulate(CART.replace(V=V), [0, 0], TO_BOTH_WALLS, 200, disturbance="worst")
    assert run.feasible.all()
    assert 3.7 < np.abs(run.x[:, 0]).max() <= 4
    assert np.abs(run.measured - run.x[:-1] - V.center) == pytest.approx(
        np.tile(V.half_widths, (200, 1))
    )


def test_on_a_fast_plant_the_filter_needs_a_far_narrower_tube_than_raw_measurements():
    problem, noise = plants.quadrotor().problem, np.repeat([0.001, 0.002, 0.005, 0.02], 3)
    raw = design(problem.replace(W=Zonotope.box(problem.W.half_widths + 2 * noise)))
    run = simulate(problem.replace(V=Zonotope.box(noise)), np.zeros(12), [3, 0, 0], 400)
    assert run.feasible.all()
    assert 1.9 < run.x[-1, 0] < 2
    assert run.design.tube_state[0] < raw.tube_state[0] / 4


def test_after_a_jump_the_estimate_starts_again_from_the_measurement():
    controller = Controller(CART.replace(V=Zonotope.box([0.05, 0.02])))
    controller.step([0, 0], [0])
    assert 0 < controller.step([0.04, 0], [0]).state[0] < 0.04
    assert controller.step([2, 0], [0]).state == pytest.approx([2, 0])


@pytest.mark.parametrize("formulation", ["growing", "rigid"])
@pytest.mark.parametrize("solver", ["osqp", "cvxpy"])
def test_the_other_solvers_agree(solver, formulation):
    found = design(BUSY_CART.replace(V=None, delay=0, formulation=formulation))
    ours, theirs = (simulate(Controller(found, s), [0, 0], [9], 12) for s in ("daqp", solver))
    assert not theirs.fallback.any()
    assert theirs.u == pytest.approx(ours.u, abs=2e-3)


def test_a_step_speaks_only_of_the_users_states():
    controller = Controller(BUSY_CART.replace(Q_sx=1))
    controller.set_desired(x_des=[1, 0])
    step = controller.step([0, 0], [1])
    assert step.state.shape == step.nominal_state.shape == step.steady_state.shape == (2,)
    assert step.nominal_states.shape == (6, 2)


def test_a_run_starts_from_the_input_that_was_held():
    controller = Controller(HEATER.replace(U=box([2], [10]), U_rate=box([-0.1], [0.1])))
    assert controller.step([2], [9]).u == pytest.approx([2.1], abs=1e-4)
    controller.reset(u=[5])
    with pytest.raises(RssaError, match="state must be finite"):
        controller.step([np.nan], [9])
    with pytest.raises(RssaError, match="reference must be"):
        controller.step([5], [1, 2])
    assert controller.step([5], [9]).u == pytest.approx([5.1], abs=1e-4)


def test_a_recovery_input_keeps_the_rate_limit():
    run = simulate(CART.replace(U_rate=box([-0.2], [0.2])), [4.5, 1], [0], 150)
    assert not run.feasible[0]
    assert run.feasible[-1]
    assert np.abs(np.diff(run.u[:, 0], prepend=0)).max() <= 0.2
    assert np.abs(run.u).max() <= 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"delay": -1}, "delay must be a whole number"),
        ({"delay": 1.5}, "delay must be a whole number"),
        ({"delay": 59}, "61 states; the limit is 60"),
        ({"U_rate": box([0], [1])}, "U_rate must hold zero"),
        ({"U_rate": [0.1]}, "U_rate must be a Polytope of dimension 1"),
        ({"U_rate": box([-0.01], [0.01])}, "no room in U_rate for input 0: scale W by"),
        ({"Q_rate": -1}, "Q_rate must be positive semidefinite"),
        ({"XU": box([-1], [1])}, "XU must be a Polytope of dimension 3"),
        ({"XU": Polytope([[1, 0, 0], [0, 1, 1]], [9, 0.01]), "Q_rate": 1}, "XU for row 1"),
        ({"XU": Polytope([[0, 1, 1]], [-1])}, "no steady state lies strictly inside X, U and XU"),
        ({"V": Zonotope.box([1])}, "V must be a Zonotope of dimension 2"),
        ({"V": box([0, 0], [np.inf, 1])}, "V must be bounded"),
        ({"V": Zonotope.box([2, 2])}, "scale W and V by less than"),
        ({"backoff": 0}, "backoff must lie between"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(change, cause):
    with pytest.raises(DesignError, match=cause):
        design(CART.replace(**change))


def _pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("clone", [_pickled, copy.deepcopy, copy.copy])
@pytest.mark.parametrize(
    ("problem", "start", "solver"),
    [(CART, [4, 0], "daqp"), (BUSY_CART, [0, 0], "daqp"), (CART, [0, 0], "osqp")],
)
def test_a_copy_goes_on_as_the_original_does(clone, problem, start, solver):
    controller, x = (
        Controller(problem.replace(Q_sx=1), solver, preview=True),
        np.array(start, float),
    )
    controller.set_desired(x_des=[-2, 0])
    controller.note = "mine"
    acting = [controller.step(x, [1]).u] + [np.zeros(1)] * problem.delay
    twin = clone(controller)
    for k in range(30):
        x = problem.A @ x + problem.B @ acting.pop()
        reference = [-9] if k < 15 else np.linspace(0, 1, 11)[:, None]
        ours, theirs = controller.step(x, reference), twin.step(x, reference)
        assert (theirs.feasible, theirs.u) == (True, pytest.approx(ours.u, abs=1e-5))
        acting.insert(0, ours.u)
    assert twin.note == "mine"


def test_a_copy_still_has_the_last_plan():
    controller = Controller(CART)
    u = controller.step([0, 0], [3]).u
    twin = _pickled(controller)
    twin.solver.solve = lambda p, z: False
    assert twin.step(CART.B @ u, [3]).fallback


def test_a_drones_controller_is_copied_with_its_observer():
    controller = load_controller("bebop2")
    for k in range(5):
        controller.step([0, 0.05 * k, 0, 0, 1, 0], [1, 0, 1])
    twin = _pickled(controller)
    ours, theirs = (c.step([0.1, 0.3, 0, 0, 1, 0], [1, 0, 1]) for c in (controller, twin))
    assert theirs.u == pytest.approx(ours.u, abs=1e-9)
    assert twin.disturbance == pytest.approx(controller.disturbance)


def test_a_pickled_step_is_small_and_whole():
    step = Controller(plants.quadrotor().problem).step(np.zeros(12), [1, 1, 1])
    assert len(pickle.dumps(step)) < 3000
    stored = _pickled(_pickled(step).with_input(-step.u))
    assert (stored.u == -step.u).all()
    assert repr(stored.with_input(step.u)) == repr(step)
    for name in (n for n, value in vars(type(step)).items() if isinstance(value, property)):
        assert name.startswith("_") or (getattr(stored, name) == getattr(step, name)).all()
