"""The wind estimate, the input that is kept for it, and flights in a fan's wind."""

import math

import numpy as np
import pytest

from rssa_mpc_ros.errors import DesignError, RssaError
from rssa_mpc_ros.flight.control.command_mapping import input_limits
from rssa_mpc_ros.flight.control.design import design_drone
from rssa_mpc_ros.flight.control.model import axis_models
from support.worlds import SPARSE, controller_for, engaged, events, failsafes, run, settings, solves

PROFILES = ("bebop2", "crazyflie")
WEAK = {
    "bebop2": {"tilt_gain": 7, "lag": 0.25, "delay": 0.1, "drag": 0.05},
    "crazyflie": {"tilt_gain": 6.8, "lag": 0.12, "delay": 0.05, "drag": 0.1},
}


def on_the_model(controller, pushes, reference):
    """Fly the exact model under pushes in m/s^2. Yield each step and the push that follows it."""
    config, problem = controller.config, controller.design.problem
    reach = np.array([axis.reach()[0] for axis in axis_models(config)])
    x = np.zeros(len(problem.A))
    x[4] = 1.4
    for push in pushes:
        step = controller.step(x[:6], reference)
        change = reach * push / np.abs(config.model.gain)
        x = problem.A @ x + problem.B @ step.u
        x[:6] += np.outer(change, [config.period / 2, 1]).ravel()
        yield step, push


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("rate", "most_error"), [(0.02, 0.06), (0.1, 0.14), (0.5, 0.4)])
def test_the_estimate_trails_a_changing_wind_by_under_a_second(profile, rate, most_error):
    """The wind rises at `rate` m/s^3 to 0.6 m/s^2, stays, and turns round. Errors are in m/s^2."""
    controller = controller_for(settings(profile))
    rise = 0.6 / rate
    times = np.arange(0, 3 * rise + 20, controller.period)
    size = np.interp(times, [0, rise, rise + 10, 3 * rise + 10], [0, 0.6, 0.6, -0.6])
    errors, usages = [], []
    for _, push in on_the_model(controller, np.outer(size, [1, -1, 0]), [0, 0, 1.4]):
        errors.append(np.abs(controller.wind - push).max())
        if controller.disturbance is not None:
            usages.append(controller.budget.usage(controller.disturbance).max())
    assert max(errors) < most_error
    assert errors[-1] < 0.02
    assert rate > 0.1 or max(usages) < 1


@pytest.mark.parametrize("profile", PROFILES)
def test_no_wind_takes_the_input_beyond_its_limit(profile):
    controller = controller_for(settings(profile))
    pushes = np.repeat(np.random.default_rng(1).uniform(-3, 3, (8, 3)), 15, axis=0)
    inputs = np.abs([step.u for step, _ in on_the_model(controller, pushes, [9, -9, 9])])
    share = inputs.max(axis=0) / controller.config.limits.input
    assert 0.9 < share.min() <= share.max() <= 1


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("side", [1, -1])
def test_the_weakest_drone_keeps_its_place_at_a_wall_while_a_fan_starts_and_stops(profile, side):
    drone = {f"simulator__{name}": value for name, value in WEAK[profile].items()}
    fan = {"push": [0, 0.6 * side, 0], "wind_gust": 0.15, "wind_time": 3, "wind_seconds": 15}
    fan = {f"simulator__{name}": value for name, value in fan.items()}
    start = {"simulator__plant": "custom", "simulator__start": [0, 1.5, 1], "reference": [0, 3, 1]}
    world = engaged(profile, **drone, **fan, **start, **SPARSE, leeway__drift=0)
    ticks = run(world, 8) + (blowing := run(world, 7)) + run(world, 6)
    assert events(ticks[1:]) == []
    assert max(tick.position[1] for tick in ticks) < 1.78
    place = np.mean([tick.position[1] for tick in blowing])
    assert place == pytest.approx(world.loop.controller.usable[1][1], abs=0.02)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    "load", [{"simulator__push": [0, 0, -0.5]}, {"simulator__trim": [0, 0, -0.15]}]
)
def test_a_payload_or_a_tired_battery_leaves_the_height_as_it_is(profile, load):
    world = engaged(profile, reference=[0, 0, 1], **load, **SPARSE)
    ticks = run(world, 10)
    assert events(ticks[1:]) == []
    assert world.drone.position[2] == pytest.approx(1, abs=0.01)
    assert -0.65 < solves(ticks)[-1].wind[2] < -0.4


def test_a_wind_pushes_through_the_drag():
    world = engaged(simulator__wind=[2, -1, 0], simulator__yaw=1, simulator__gust=0, **SPARSE)
    assert solves(run(world, 10))[-1].wind == pytest.approx([0.36, -0.18, 0], abs=0.03)


def test_an_injected_disturbance_is_not_taken_for_wind():
    injector = {"disturbance": 0.035, "injector__kind": "alternating", "injector__period": 8}
    flown = solves(run(engaged(reference=[0, 0, 1], **injector, **SPARSE), 14))
    assert not any(solve.outside for solve in flown)
    assert np.abs([solve.trim[0] for solve in flown]).max() < 0.02  # The injector adds 0.032.


def test_the_estimate_outlasts_a_brief_hover():
    fault = {"simulator__fault": "silent", "simulator__fault_seconds": 0.45}
    ticks = run(engaged(simulator__push=[0, 0.6, 0], **fault, **SPARSE), 11)
    resumed = events(ticks)[-1]
    assert resumed.reason == "the fault was brief"
    after = [solve for solve in solves(ticks) if solve.time >= resumed.time]
    assert after[0].wind[1] == pytest.approx(0.6, abs=0.08)


def test_reset_starts_from_a_given_wind_and_refuses_a_bad_one():
    controller = controller_for(settings())
    controller.reset([0.45, 0, 0])
    assert controller.step([0, 0, 0, 0, 1, 0], [0, 0, 1]).u[0] == pytest.approx(0.05, abs=1e-4)
    with pytest.raises(RssaError, match="wind"):
        controller.reset([math.nan, 0, 0])


@pytest.mark.parametrize(("profile", "rest"), [("bebop2", 1.647), ("crazyflie", 1.712)])
def test_the_wind_costs_no_room_in_calm_air(profile, rest):
    assert controller_for(settings(profile)).usable[1][1] == pytest.approx(rest, abs=0.002)


def test_the_paper_profile_estimates_nothing():
    config = settings("paper")
    assert (input_limits(config), controller_for(config).budget.wind.any()) == (
        (0.05, 0.05, 0.6),
        False,
    )


def test_design_says_how_much_wind_a_config_can_take(cli):
    assert cli("design", "--json")[1]["wind"] == pytest.approx([0.9, 0.9, 0.64])
    text = cli("design", "--set", "max_tilt_deg=15")[1]
    assert "cancels only 0.36 m/s². To fly in a fan's wind, raise the maximum tilt" in text
    more = cli("design", "--set", "budget.wind=1.2", "--json")[1]
    assert more["wind"][:2] == pytest.approx([1.2, 1.2])
    assert more["budget"]["gusts"][0] > 0


@pytest.mark.parametrize("wind", [1.7, 3])
def test_a_wind_that_the_tilt_cannot_cancel_is_refused(wind):
    with pytest.raises(DesignError, match=r"'budget.wind'.*max_tilt_deg"):
        design_drone(settings(budget__wind=wind))


def test_a_design_for_more_wind_takes_it():
    fan = {"simulator__push": [1.3, 0, 0], "simulator__wind_gust": 0.2, "simulator__wind_time": 1}
    world = engaged("crazyflie", budget__wind=1.5, max_tilt_deg=30, **fan, **SPARSE)
    ticks = run(world, 8)
    assert (failsafes(ticks), any(solve.outside for solve in solves(ticks))) == ([], False)


@pytest.mark.figures
def test_the_bag_and_the_report_hold_the_estimate(cli, tmp_path):
    fan = "--set", "simulator.push=[0.5,0,0]", "--set", "reference=[1.9,0,1]"
    cli("simulate", *fan, "--set", "simulator.mocap_rate=60", "--seconds", 8, "--record", "bag")
    status, report = cli("analyze", "bag", "--out", "report", "--json")
    assert status == 0
    assert report["wind"]["mean"] == pytest.approx([0.5, 0, 0], abs=0.08)
    assert report["wind"]["limit"] == pytest.approx(cli("design", "--json")[1]["wind"])
    assert "wind_x" in (tmp_path / "report/flight.csv").read_text()
    assert "put down to the wind" in (tmp_path / "report/report.html").read_text()
    assert cli("replay", "bag", "--json")[1]["identical"]
