"""The simulated closed loop, and the figures."""

import numpy as np
import pytest

import plants
from rssa_mpc_ros import RssaError
from rssa_mpc_ros.mpc import Controller, Polytope, Zonotope, design, plot_run, plot_sets, simulate
from rssa_mpc_ros.mpc.study.shadows import polytope_shadow, zonotope_shadow
from support.problems import BUSY_CART, CART, HEATER, WARM_HEATER


def area(corners):
    x, y = corners.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_a_run_obeys_the_model_and_repeats_with_its_seed():
    controller = Controller(BUSY_CART)
    run, again, other = (simulate(controller, [0, 0], [2], 40, seed=s) for s in (1, 1, 2))
    acting = np.vstack([np.zeros((2, 1)), run.u[:-2]])
    assert run.x[1:] == pytest.approx(run.x[:-1] @ CART.A.T + acting @ CART.B.T + run.w)
    assert (run.x == again.x).all()
    assert (run.w != other.w).any()
    assert 0.015 < np.abs(run.w).max() <= 0.02


@pytest.mark.parametrize("plant", [plants.cart_pole, plants.quadruple_tank, plants.quadrotor])
def test_the_worst_case_uses_nearly_the_whole_tube(plant):
    problem, reference, _ = plant()
    controller = Controller(problem)
    calm, drawn, worst = (
        simulate(controller, np.zeros(len(problem.A)), 9 * reference, 1200, disturbance=kind)
        for kind in ("none", "vertices", "worst")
    )
    shares = [
        np.max(np.abs(run.x[600:] - calm.x[600:]) / controller.design.tube_state)
        for run in (drawn, worst)
    ]
    assert worst.feasible.all()
    assert worst.violation <= 0
    assert shares[1] > max(shares[0], 0.9)


def test_a_disturbance_outside_W_shows_in_the_record():
    w = np.zeros((80, 2))
    w[50] = 0.5, 0
    run = simulate(CART, [0, 0], [9], 80, disturbance=w)
    assert run.violation == pytest.approx((run.x[:, 0].max() - 4) / 4)
    assert run.violation > 0.05
    assert not run.feasible[51]
    assert "infeasible" in {text.get_text() for text in plot_run(run).legends[0].texts}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"disturbance": "wrost"}, "disturbance must be an array or one of"),
        ({"disturbance": np.zeros((3, 2))}, "must be 100 x 2"),
        ({"steps": 0}, "steps must be"),
        ({"start": [0]}, "start must be 2 numbers"),
        ({"reference": [[1, 2]]}, "reference must be rows of 1"),
        ({"reference": "far"}, "reference must be"),
    ],
)
def test_bad_arguments_of_a_run_are_named(change, cause):
    with pytest.raises(RssaError, match=cause):
        simulate(CART, **{"start": [0, 0], "reference": [1]} | change)


def test_a_run_that_diverges_says_where_the_guarantee_was_lost():
    unstable = HEATER.replace(A=[[2]], U=Polytope.box([-20], [20]), X=Polytope.box([-9], [9]))
    with pytest.raises(RssaError, match="diverges: step 0 was infeasible"):
        simulate(unstable, [8], [0])


def test_the_shadows_of_sets_have_the_right_area():
    assert area(zonotope_shadow(Zonotope([[1, 0, -1], [0, 2, 1]], [5, 5]))) == pytest.approx(20)
    signs = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1).T
    octahedron, window = Polytope(signs, np.ones(8)), np.array([[-2.0, -2], [2, 2]])
    assert area(polytope_shadow(octahedron, np.eye(2, 3), np.ones(3), window)) == pytest.approx(2)
    half = Polytope([[1, 1]], [0])
    assert area(polytope_shadow(half, np.eye(2), np.ones(2), window)) == pytest.approx(8)


UNBOUNDED = CART.replace(X=Polytope.box([0, -np.inf], [1e17, np.inf]), W=Zonotope.box([0, 0]))
FAR = CART.replace(X=Polytope.box([-4, -1e17], [4, 1e17]))


@pytest.mark.parametrize("problem", [CART, BUSY_CART, HEATER, WARM_HEATER, UNBOUNDED, FAR])
def test_the_figures_show_the_run_and_its_bounds(problem, tmp_path):
    start = np.full(len(problem.A), 295 if problem is WARM_HEATER else 0.5)
    run = simulate(problem, start, start[:1] + 1.5, 30)
    timeline, sets = plot_run(run), plot_sets(run)
    assert len(timeline.axes) == 2 + len(problem.A)
    assert (timeline.axes[1].lines[0].get_ydata() == run.x[:, 0]).all()
    shapes = {patch.get_label(): area(patch.get_xy()) for patch in sets.axes[0].patches}
    assert 0 < shapes["terminal set"] <= shapes["constraints"] * 1.001
    assert 0 < shapes["tightened constraints"] <= shapes["constraints"] * 1.001
    assert max(np.ptp(sets.axes[0].get_xlim()), np.ptp(sets.axes[0].get_ylim())) < 20
    rests = sets.axes[0].lines[0].get_xdata()
    assert rests.min() < start[0] < rests.max()
    sets.savefig(tmp_path / "sets.png")


def test_bad_arguments_of_a_figure_are_named():
    with pytest.raises(RssaError, match="two different numbers from 0 to 2"):
        plot_sets(CART, (0, 3))
    with pytest.raises(RssaError, match="needs the result of simulate"):
        plot_run(CART)
    with pytest.raises(RssaError, match="a Problem is needed here, not a dict"):
        plot_sets({})
    with pytest.raises(RssaError, match="2 states and 1 inputs, but has 1"):
        plot_sets(design(CART), names=["x"])
