import re
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rssa_mpc_ros import DesignError, RssaError, load_controller
from rssa_mpc_ros.core.arrays import spectral_radius
from rssa_mpc_ros.flight.control.command_mapping import injection_limits
from rssa_mpc_ros.flight.control.design import design_drone, resting_box
from rssa_mpc_ros.flight.control.margins import axis_states, closed_on
from rssa_mpc_ros.flight.control.model import axis_models, sampled
from support.worlds import controller_for, engaged, failsafes, on_ground, run, settings, solves

TASK = {"simulator__start": [-1, 0, 0.8], "reference": [1, 2, 1.5], "simulator__plant": "family"}


@pytest.mark.parametrize(("lag", "delay"), list(product([0, 0.15], [0, 0.05, 0.2, 0.33])))
def test_sampling_matches_the_differential_equation(lag, delay):
    inputs = np.random.default_rng(1).normal(size=6)

    def flow(t, x):
        u = inputs[min(int((t - delay) / 0.2), 5)] if t >= delay else 0
        return [x[1], -0.3 * x[1] - 9 * (x[2] if lag else u), (u - x[2]) / (lag or 1)]

    truth = solve_ivp(flow, (0, 1.2), [0, 0, 0], max_step=0.005, rtol=1e-8, atol=1e-8).y[:2, -1]
    model = sampled(-9, lag, delay, 0.3)
    x = np.zeros(len(model.A))
    for u in inputs:
        x = model.A @ x + model.B[:, 0] * u
    np.testing.assert_allclose(x[:2], truth, atol=1e-4)


def test_the_injector_and_a_trim_alone_stay_inside_w():
    config = settings(
        budget__model_error=[0, 0, 0], budget__estimation_error=0, budget__position_error=[0, 0, 0]
    )
    controller, random = controller_for(config), np.random.default_rng(0)
    A, B = controller.design.problem.A, controller.design.problem.B
    x = np.zeros(len(A))
    x[4] = 1
    trim, estimates = np.array(config.budget.trim), []
    for k in range(400):
        step = controller.step(x[:6], [9, -9, 9])
        d = random.choice([-1, 1], 3) * injection_limits(config.beta) if k % 3 == 0 else 0
        x = A @ x + B @ (step.u + d + trim)
        assert step.feasible
        assert k == 0 or controller.budget.usage(controller.disturbance).max() <= 1
        estimates.append(controller.trim)
    assert np.mean(estimates[200:], axis=0) == pytest.approx(trim, rel=0.3)


def test_every_w_in_the_set_keeps_walls_speeds_and_inputs():
    config = settings()
    controller, random = controller_for(config), np.random.default_rng(2)
    problem = controller.design.problem
    x = np.zeros(len(problem.A))
    x[4] = 1
    for k in range(600):
        if k % 40 == 0:
            reference = random.choice([-9, 9], 3)
        step = controller.step(x[:6], reference)
        assert step.feasible
        assert (np.abs(step.u) <= config.limits.input).all()
        push = np.repeat(np.sign(reference), 2) if k % 80 < 60 else random.choice([-1, 1], 6)
        x = problem.A @ x + problem.B @ (step.u + controller.trim) + problem.W.G @ push
        assert problem.X.contains(x, 0)
    assert controller.mpc.fallbacks == 0


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("disturbance", [0.015, 0.035])
def test_the_family_stays_inside_the_wall(seed, disturbance):
    ticks = run(engaged(seed=seed, disturbance=disturbance, beta=0.015, **TASK), 15)
    y = np.array([tick.position[1] for tick in ticks])
    assert y.max() < 1.8
    assert y[-80:].mean() > 1.6
    assert not failsafes(ticks)


@pytest.mark.parametrize(
    ("gain", "lag", "delay", "vertical_gain", "vertical_lag"),
    [
        (11, 0.25, 0.1, 1.25, 0.2),
        (11, 0.1, 0.1, 1.25, 0.55),
        (7, 0.25, 0.1, 0.9, 0.55),
        (7, 0.1, 0.03, 0.9, 0.2),
        (11, 0.1, 0, 1.25, 0.2),
        (7, 0.25, 0, 1.227, 0.337),
    ],
)
def test_the_corners_of_the_family_come_to_rest(gain, lag, delay, vertical_gain, vertical_lag):
    values = {"tilt_gain": gain, "lag": lag, "delay": delay, "drag": 0.02, "plant": "custom"}
    values |= {"vertical_gain": vertical_gain, "vertical_lag": vertical_lag}
    ticks = run(engaged(**TASK | {f"simulator__{k}": v for k, v in values.items()}), 25)
    path = np.array([tick.position for tick in ticks])
    assert path[:, 1].max() < 1.8
    assert np.ptp(path[-100:], axis=0).max() < 0.04
    assert max(abs(tick.sent.up) for tick in ticks[-100:]) < 0.06
    assert not failsafes(ticks)


@pytest.mark.parametrize("changes", [{}, {"beta": 0.035}, {"model__delay": [0.03, 0.03, 0]}])
def test_the_loop_is_stable_on_the_whole_family_with_any_delay(changes):
    config = settings(**changes)
    K, models = controller_for(config).design.K, axis_models(config)
    tilting = list(product((-7, -11), (0.1, 0.25), (0, 0.05, 0.1), (0.02, 0.35)))
    climbing = [
        (-gain / lag, 0, delay, 1 / lag)
        for gain, lag, delay in product((0.9, 1.25), (0.2, 0.263, 0.55), (0, 0.05, 0.1))
    ]
    for i, (states, drones) in enumerate(
        zip(axis_states(models), (tilting, tilting, climbing), strict=True)
    ):
        loops = [closed_on(sampled(*drone), models[i])(K[i : i + 1, states]) for drone in drones]
        assert max(map(spectral_radius, loops)) < 0.95


@pytest.mark.parametrize("plant", ["lab", "delft", *range(6)])
def test_the_guarantee_holds_from_takeoff_to_landing(plant):
    drone = (
        {"simulator__plant": "family", "seed": plant}
        if plant in range(6)
        else {"simulator__plant": plant}
    )
    points = [[1, 2, 1.5, 3], [-3, -1, 3, 1.6], [1, 1, 0, 3]]
    world = on_ground(waypoints=points, disturbance=0.015, **drone)
    ticks = list(world.fly(8))
    assert all(solve.step.feasible and not solve.outside for solve in solves(ticks))
    assert not failsafes(ticks)
    assert world.drone.phase == "landed"


def test_a_new_target_is_eased_in_and_still_reached():
    ticks = run(engaged(reference=[1.5, -1.5, 2], simulator__gust=0), 8)
    jumps = np.abs(np.diff([[0, 0, 0], *(solve.step.u for solve in solves(ticks)[:4])], axis=0))
    assert (jumps <= np.multiply(settings().limits.input_step, 1.05)).all()
    assert (jumps[0] > np.multiply(settings().limits.input_step, 0.6)).all()
    assert ticks[-1].position == pytest.approx((1.5, -1.5, 2), abs=0.03)


@pytest.mark.parametrize("trim", [(0.01, -0.01, 0.03), (-0.01, 0.01, -0.03)])
def test_a_trim_leaves_no_offset(trim):
    ticks = run(engaged(simulator__trim=trim, simulator__yaw=0, reference=[0.5, -0.5, 1.5]), 30)
    rest = np.mean([tick.position for tick in ticks[-200:]], axis=0)
    assert rest == pytest.approx((0.5, -0.5, 1.5), abs=0.005)
    assert solves(ticks)[-1].trim == pytest.approx(np.negative(trim), rel=0.3)


def test_the_optimised_gain_beats_the_lqr_gain():
    optimised, lqr = (design_drone(settings(tube_gain__optimise=on)) for on in (True, False))
    assert (optimised.tube_state[0:6:2] < 0.7 * lqr.tube_state[0:6:2]).all()
    lower, upper = resting_box(optimised)
    assert lower[2] > 0.3
    assert 1.6 < upper[1] < 1.8


def test_reset_repeats_a_run_and_a_refused_step_changes_nothing():
    controller = controller_for(settings())
    states = [[0, 0.02 * k, 0, 0, 1, 0] for k in range(5)]
    first = [controller.step(state, [1, 1, 1]).u for state in states]
    controller.reset()
    for state, expected in zip(states, first, strict=True):
        with pytest.raises(RssaError, match="reference must be"):
            controller.step(state, [1, 1])
        assert (controller.step(state, [1, 1, 1]).u == expected).all()


def test_a_drone_set_to_5_degrees_is_refused_with_the_remedy():
    with pytest.raises(DesignError, match=r"no input on x.*max_tilt_deg"):
        load_controller("bebop2", {"max_tilt_deg": 5})


def test_the_largest_beta_that_is_named_works():
    with pytest.raises(DesignError, match="at most") as refusal:
        load_controller("bebop2", {"beta": 0.1})
    largest = float(re.search(r"at most ([\d.]+)", str(refusal.value))[1])
    assert largest >= 0.035
    assert (
        load_controller("bebop2", {"beta": largest}).step([0, 0, 0, 0, 1.4, 0], [0, 0, 1]).feasible
    )
