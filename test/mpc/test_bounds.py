"""Far bounds, starts on the edge of X, outputs that cannot move, and the choice of formulation."""

import warnings

import numpy as np
import pytest

import plants
from rssa_mpc_ros.errors import TubeTooLargeError
from rssa_mpc_ros.mpc import (
    Controller,
    FixedOutputWarning,
    Polytope,
    Zonotope,
    design,
    simulate,
)
from support.problems import CART, HEATER, WARM_HEATER

box = Polytope.box
TANKS = plants.quadruple_tank().problem
# For each problem: how a far bound enters it, a start, and a reference near the other bound.
FAR = {
    "input": (lambda far: HEATER.replace(X=box([-np.inf], [np.inf]), U=box([0], [far])), [1], 0.3),
    "state and input": (lambda far: HEATER.replace(X=box([0], [far]), U=box([0], [far])), [1], 0.3),
    "below": (lambda far: HEATER.replace(X=box([-far], [0]), U=box([-far], [0])), [-1], -0.3),
    "offset": (lambda far: HEATER.replace(X=box([20], [far]), U=box([0], [far])), [25], 20.5),
    "both sides": (lambda far: HEATER.replace(X=box([0], [far]), U=box([-far], [far])), [1], 0.3),
    "no W": (lambda far: HEATER.replace(U=box([0], [far]), W=Zonotope.box([0])), [1], 0.01),
    "operating point": (lambda far: WARM_HEATER.replace(U=box([0], [far])), [291], 290.3),
    "cheap": (lambda far: HEATER.replace(U=box([0], [far]), Q_u=1e-6), [1], 0.3),
    "long horizon": (lambda far: CART.replace(X=box([0, -2], [far, 2]), N=40), [2, 0], 0.2),
    "all": (
        lambda far: CART.replace(X=box([0, -far], [far, far]), U=box([-far], [far])),
        [2, 0],
        0.2,
    ),
    "tanks": (
        lambda far: TANKS.replace(X=box([0] * 4, [far] * 4), U=box([0, 0], [far, far])),
        [2, 2, 1, 1],
        [3, 3],
    ),
}


@pytest.mark.parametrize("far", [np.inf, 1e3, 1e6, 1e17])
@pytest.mark.parametrize("name", FAR)
def test_a_bound_that_is_never_approached_does_not_move_the_rest(name, far):
    make, start, reference = FAR[name]
    run = simulate(make(far), start, reference, 600, disturbance="none")
    assert run.feasible.all()
    assert not run.fallback.any()
    assert run.y[-1] == pytest.approx(reference, abs=1e-3)


def test_a_far_bound_does_not_move_the_rest_at_the_near_one():
    rests = [
        simulate(CART.replace(X=box([0, -2], [far, 2])), [2, 0], [-1], disturbance="none").y[-1, 0]
        for far in (np.inf, 1e3, 1e6, 1e17)
    ]
    tube = design(CART).tube_state[0]
    assert rests == pytest.approx([rests[0]] * 4, abs=1e-6)
    assert tube < rests[0] < 1.1 * tube


def test_the_factor_on_a_W_that_is_too_wide_spares_the_operating_point():
    with pytest.raises(TubeTooLargeError, match="scale the width of W by") as refusal:
        design(WARM_HEATER.replace(W=Zonotope.box([5], [29])))
    assert design(WARM_HEATER.replace(W=Zonotope.box([4.9 * refusal.value.scale], [29])))
    with pytest.raises(TubeTooLargeError):
        design(WARM_HEATER.replace(W=Zonotope.box([5.1 * refusal.value.scale], [29])))


QUADROTOR = plants.quadrotor().problem
EDGES = {
    "empty tank": (HEATER, [0], [5]),
    "full tank": (HEATER, [10], [5]),
    "empty tank without W": (HEATER.replace(W=Zonotope.box([0])), [0], [5]),
    "empty tank with a delay": (HEATER.replace(W=Zonotope.box([0]), delay=7), [0], [5]),
    "full speed": (CART, [-3, 2], [0]),
    "at the wall": (CART, [4, 0], [0]),
    "at the wall, which the input reaches late": (CART.replace(B=[[0], [0.2]]), [4, 0], [0]),
    "in a corner": (CART, [-4, 2], [0]),
    "on the floor": (QUADROTOR, [0, 0, -2, *[0] * 9], [0, 0, 0]),
}


@pytest.mark.parametrize("name", EDGES)
def test_a_start_on_the_edge_is_feasible_and_keeps_the_guarantee(name):
    problem, start, reference = EDGES[name]
    controller = Controller(problem)
    for kind in ("worst", "vertices"):
        run = simulate(controller, start, reference, 300, disturbance=kind)
        assert run.feasible.all()
        assert run.violation <= 1e-12
        assert run.y[-1] == pytest.approx(reference, abs=0.15)


def test_after_the_edge_the_rigid_formulation_takes_over():
    run = simulate(CART, [4, 0], [0], disturbance="none")
    assert run.design.formulation == "rigid"
    assert (run.nominal[0] == run.x[0]).all()
    assert np.abs(run.nominal[20] - run.x[20]).max() > 1e-3


@pytest.mark.parametrize("start", [[4.001, 0], [4, 0.5]])
def test_a_start_that_cannot_stay_inside_is_still_infeasible(start):
    assert not Controller(CART).step(start, [0]).feasible


@pytest.mark.parametrize(
    ("C", "cause"),
    [
        ([[0, 1]], "no steady state moves output 0"),
        ([[1, 0], [0, 1e-6]], "no steady state moves output 1"),
        ([[1, 1], [1, -1]], "only 1 of the 2 outputs"),
    ],
)
def test_outputs_that_the_steady_states_cannot_set_are_named(C, cause):
    with pytest.warns(FixedOutputWarning, match=cause):
        design(CART.replace(C=C, D=None, Q_r=1))


@pytest.mark.parametrize("plant", [plants.cart_pole, plants.quadrotor, plants.afti16])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_outputs_that_can_be_set_give_no_warning(plant, unit):
    problem = plant().problem
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = design(problem.replace(C=unit * problem.C, Q_r=problem.Q_r / unit**2))
    assert np.linalg.matrix_rank(found.L) == len(problem.C)


@pytest.mark.parametrize("preview", [False, True])
@pytest.mark.parametrize("solver", ["daqp", "osqp", "cvxpy"])
def test_an_output_without_weight_is_as_good_as_absent(solver, preview):
    path = 1 - np.cos(np.arange(25) / 8)
    plain = simulate(CART, [0, 0], path, 20, preview=preview)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FixedOutputWarning)
        both = Controller(CART.replace(C=np.eye(2), D=None, Q_r=[100, 0]), solver)
    run = simulate(both, [0, 0], np.column_stack([path, 7 - path]), 20, preview=preview)
    assert run.x == pytest.approx(plain.x, abs=1e-3)


def test_with_no_weight_on_any_output_the_desired_state_decides():
    problem = CART.replace(Q_r=0, Q_sx=100, x_des=[2, 0])
    assert simulate(problem, [0, 0], [-3], disturbance="none").x[-1] == pytest.approx(
        [2, 0], abs=1e-3
    )


@pytest.mark.parametrize("period", [0.2, 0.1, 0.08, 0.05])
def test_no_tolerance_decides_the_formulation(period):
    cart = CART.replace(A=[[1, period], [0, 1]], B=[[period**2 / 2], [period]])
    cart = cart.replace(W=Zonotope.box([0, period / 10]))
    chosen = {design(cart.replace(tube_tolerance=t)).formulation for t in (0.2, 1e-2, 1e-3, 1e-6)}
    assert len(chosen) == 1
