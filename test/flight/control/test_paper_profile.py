import json
import subprocess
import sys

import numpy as np
import pytest

from rssa_mpc_ros import DesignError, load_controller, mpc
from rssa_mpc_ros.flight.control.model import PAPER_MODEL, axis_models, sampled
from support.shared import ROOT, shared
from support.worlds import engaged, failsafes, run, settings, solves


@pytest.mark.parametrize("solver", ["daqp", "osqp", "cvxpy"])
@pytest.mark.parametrize("index", range(3))
def test_the_independent_reference_is_met(solver, index):
    pytest.importorskip(solver)
    reference = json.loads(shared("reference/paper.json").read_text())
    case = reference["cases"][index]
    controller = load_controller("paper", {"beta": case["beta"], "solver": solver})
    design, limits = controller.design, np.array([0.05, 0.05, 0.6])
    ratios = np.append(
        design.tube_state / case["tube_state"], design.tube_input / case["tube_input"]
    )
    assert ((ratios >= 1) & (ratios <= 1.001)).all()
    np.testing.assert_allclose(
        design.K[design.K != 0], np.ravel(reference["gain_per_axis"]), atol=1e-5
    )
    for expected in case["steps"]:
        step = controller.step(expected["state"], reference=[1, 2, 1.5])
        assert (np.abs(step.u) <= limits).all()
        assert step.feasible == (expected["u"] != "infeasible")
        if step.feasible:
            assert (np.abs(step.u - expected["u"]) <= 0.03 * limits).all()
    x = np.array([-1, 0, 0, 0, 0.5, 0])
    for _ in range(120):
        x = design.problem.A @ x + design.problem.B @ controller.step(x, [1, 2, 1.5]).u
    assert x[2] == pytest.approx(case["resting_y"], abs=1e-3)


def test_too_large_a_beta_names_the_largest_that_works():
    with pytest.raises(DesignError, match=r"^β = 0.05 leaves no input on x; at most 0.0438$"):
        load_controller("paper", {"beta": 0.05})
    assert load_controller("paper", {"beta": 0.0438}).step([0] * 6, [0, 0, 0]).feasible


def test_the_printed_matrices_sample_the_continuous_model():
    for i, printed in enumerate(axis_models(settings("paper"))):
        exact = sampled(PAPER_MODEL.gain[i], 0, 0, PAPER_MODEL.drag[i])
        np.testing.assert_allclose(printed.A, exact.A, atol=2e-5)
        np.testing.assert_allclose(printed.B, exact.B, atol=2e-5)


def test_an_infeasible_axis_leaves_the_others_alone():
    controller = load_controller("paper")
    assert len(controller.design.parts) == 3
    healthy = controller.step([0.9, 0.05, 0, 0, 1.4, 0.1], [1, 2, 1.5])
    step = controller.step([0.9, 0.05, 1.7, 1.0, 1.4, 0.1], [1, 2, 1.5])
    assert not step.feasible
    assert step.u == pytest.approx([healthy.u[0], 0.05, healthy.u[2]], abs=1e-4)


@pytest.mark.parametrize("yaw", [0, 2, -3.1])
def test_the_experiment_rests_before_the_wall_at_any_heading(yaw):
    start = {"simulator__start": [-1, 0, 0.5], "simulator__yaw": yaw}
    ticks = run(engaged("paper", reference=[1, 2, 1.5], disturbance=0.015, **start), 20)
    assert ticks[-1].position == pytest.approx((1, 1.76, 1.5), abs=0.035)
    assert max(tick.position[1] for tick in ticks) < 1.8
    assert all(solve.step.feasible and not solve.outside for solve in solves(ticks))
    assert not failsafes(ticks)


def test_the_library_imports_neither_ros_nor_cvxpy():
    code = (
        "import sys, rssa_mpc_ros; rssa_mpc_ros.load_controller('paper');"
        "print({'rclpy', 'cvxpy', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


def test_a_solver_that_is_always_late_is_counted_and_keeps_the_guarantee(cli):
    late = "--set", "solver=osqp", "--set", "supervisor.solve_seconds=1e-9"
    found = cli("simulate", *late, "--seconds", "2", "--json")[1]
    assert (found["infeasible_steps"], found["fallback_steps"]) == (0, found["steps"] - 1)


def test_osqp_solves_every_step_of_a_disturbed_flight():
    found = load_controller("paper").design
    references = np.repeat(np.random.default_rng(0).uniform(-2.5, 2.5, (8, 3)), 50, axis=0)
    run = mpc.simulate(mpc.Controller(found, "osqp"), np.zeros(6), references, 400)
    assert run.feasible.all()
    assert not run.fallback.any()
