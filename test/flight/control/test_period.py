"""Everything follows the period."""

import math

import numpy as np
import pytest

from rssa_mpc_ros import ConfigError, load_controller
from rssa_mpc_ros.analysis.sweep.outcome import outcome
from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.flight.control.budget import disturbance_budget
from rssa_mpc_ros.flight.control.margins import instabilities
from rssa_mpc_ros.flight.control.model import axis_models
from rssa_mpc_ros.settings.timing import Timing
from support.worlds import controller_for, engaged, failsafes, run, settings, solves

PERIODS = [0.02, 0.035, 0.1, 0.13]


@pytest.mark.parametrize("period", np.arange(20, 201, 9) / 1000)
def test_whole_ticks_make_a_period_and_come_often_enough(period):
    timing = Timing(period)
    assert timing.ticks(period) * timing.tick == pytest.approx(period)
    assert 0.02 <= timing.tick <= 0.05
    assert 0.13 < timing.stride_seconds < 0.27


def test_the_range_the_default_and_the_horizon():
    assert (load_controller().period, load_controller("close").period) == (0.2, 0.1)
    assert [settings(period=period).horizon for period in (0.2, 0.1, 0.02)] == [10, 20, 40]
    assert settings(period=0.1, horizon=7).horizon == 7
    for period in (0.01, 0.25):
        with pytest.raises(ConfigError, match=r"'period' must lie between 0\.02 and 0\.2"):
            settings(period=period)


@pytest.mark.parametrize("profile", ["paper", "bebop2"])
def test_ten_short_steps_are_one_long_one(profile):
    ends = []
    for period in (0.2, 0.02):
        for model in axis_models(settings(profile, period=period)):
            x = np.eye(len(model.A))[1]
            for _ in range(round(0.4 / period)):
                x = model.A @ x + model.B[:, 0]
            ends.append(x[:2])
    np.testing.assert_allclose(ends[3:], ends[:3], atol=2e-4)
    long, short = (disturbance_budget(settings(profile, period=p)).velocity for p in (0.2, 0.02))
    np.testing.assert_allclose(10 * short, long, rtol=0.25)


@pytest.mark.parametrize("period", PERIODS)
def test_a_step_to_the_wall_and_an_eight(period):
    changes = {"simulator__plant": "family", "seed": 3, "disturbance": 0.015}
    world = engaged(period=period, reference=[1, 2, 1.5], **changes)
    assert not instabilities(world.config, world.loop.controller.design.K)
    ticks = run(world, 9)
    assert 1.6 < world.drone.position[1] <= max(tick.position[1] for tick in ticks) < 1.75
    np.testing.assert_allclose(np.diff([solve.time for solve in solves(ticks)]), period, atol=1e-6)
    draws = {tuple(np.round(tick.injected, 2)) for tick in ticks}
    changed = np.diff([tick.injected for tick in ticks], axis=0).any(axis=1).sum()
    assert len(draws) > 10
    assert changed > 0.8 * 9 / period

    world = engaged(period=period, trajectory="eight", simulator__start=[0, 0, 1.4], **changes)
    ticks += (flown := run(world, 16))
    misses = [math.dist(t.position, t.output.solve.target) for t in flown if t.output.solve]
    assert np.sqrt(np.mean(np.square(misses))) < 0.04
    assert not failsafes(ticks)
    assert all(solve.step.feasible for solve in solves(ticks))
    assert np.mean([solve.outside for solve in solves(ticks)]) < 0.005


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"simulator__plant": "custom", "simulator__delay": 0.5}, "late"),
        ({"simulator__plant": "custom", "simulator__tilt_gain": 2.2}, "max_tilt_deg"),
        ({"simulator__fault": "turned_180", "simulator__fault_time": 0}, "opposite"),
        ({"simulator__fault": "silent", "simulator__fault_time": 1}, "mocap"),
    ],
)
def test_the_supervisor_names_a_fault_at_any_period(period, changes, cause):
    world = engaged(period=period, reference=[0, 3, 1], **changes)
    ticks = run(world, 12)
    assert cause in failsafes(ticks)[0].reason
    assert world.drone.phase == "landed"
    noticed = failsafes(ticks)[0].time
    assert np.abs([tick.position[:2] for tick in ticks if tick.time <= noticed]).max() < 1.6


@pytest.mark.parametrize("seed", range(4))
def test_close_rests_within_a_decimetre_and_is_quick(seed):
    config = settings("close", simulator__plant="family", reference=[1, 2, 1.5], disturbance=0.015)
    world, flight = Scenario(config, 20).begin(seed, controller_for(config))
    found = outcome(world, ticks := list(flight))
    assert (found["steps_outside_w"], found["infeasible_steps"], failsafes(ticks)) == (0, 0, [])
    assert 0 < found["min_wall_margin_overall"] < found["final_wall_margin"] < 0.1
    passed = next(tick.time for tick in ticks if tick.position[1] > 1.5)
    assert passed - solves(ticks)[0].time < 6


def test_the_report_the_replay_and_identify_follow_the_period(cli):
    cli(
        "simulate", "--config", "excite", "--set", "period=0.05", "--seconds", 40, "--record", "bag"
    )
    status, report = cli("analyze", "bag", "--json")
    assert (status, report["period"], report["infeasible_steps"]) == (0, 0.05, 0)
    assert report["longest_period"] == pytest.approx(0.05, abs=1e-6)
    assert cli("analyze", "bag", "--config", "bebop2", "--json")[1]["w_bound"] == report["w_bound"]
    assert cli("replay", "bag", "--json")[1]["identical"]
    found = cli("identify", "bag", "--out", "own.yaml", "--json")[1]
    assert found["period"] == settings("own.yaml").period == 0.05
    assert found["axes"]["x"]["gain"] == pytest.approx(-9, rel=0.05)
    flown = cli("simulate", "--config", "own.yaml", "--seconds", 10, "--json")[1]
    assert flown["steps_outside_w"] < 0.02 * flown["steps"]
    assert 0 < flown["min_wall_margin"] < report["min_wall_margin"]
