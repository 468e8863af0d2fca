"""Paths through the whole flight loop, on a simulated clock."""

import math
from itertools import pairwise

import numpy as np
import pytest

from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.analysis.sweep.statistics import statistics
from rssa_mpc_ros.analysis.sweep.variations import random_trajectory
from rssa_mpc_ros.core.geometry import wrap
from rssa_mpc_ros.flight.guidance.path_governor import PathGovernor, path_limits
from rssa_mpc_ros.flight.guidance.path_warnings import path_warnings
from rssa_mpc_ros.flight.guidance.trajectory_setup import configured_path
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.trajectories.pace import pace_from
from rssa_mpc_ros.trajectories.shapes import shape
from rssa_mpc_ros.trajectories.trajectory import Trajectory
from rssa_mpc_ros.trajectories.view import PathView
from support.worlds import controller_for, engaged, events, failsafes, run, settings, solves

FAMILY = {"simulator__plant": "family", "disturbance": 0.015, "land_after_waypoints": True}


def on_path(ticks):
    return [t for t in ticks if t.output.solve and not math.isnan(t.output.solve.path_time)]


def errors(ticks):
    return np.array([math.dist(t.position, t.output.solve.target) for t in on_path(ticks)])


def jump(ticks):
    return np.abs(np.diff([solve.step.u[:2] for solve in solves(ticks)], axis=0)).max()


def until(world, time):
    ticks = []
    while world.loop.targets.task.progress.time < time:
        ticks += run(world, world.config.period)
        assert len(ticks) < 3000
    return ticks


@pytest.mark.parametrize("name", ["circle", "eight", "line", "helix"])
@pytest.mark.parametrize("seed", range(2))
def test_a_shape_is_followed_from_takeoff_to_landing(name, seed):
    config = settings(trajectory=name, **FAMILY)
    flown = Scenario(config, random=("heading",)).fly(seed, controller_for(config))
    found = statistics([{"seed": seed, **flown}])
    assert (found["kept_guarantee"], found["went_wrong"]) == (1, [])
    assert flown["path"]["rms_error"] < 0.045


@pytest.mark.parametrize("seed", range(10))
def test_any_path_stays_inside_the_walls(seed):
    config, drawn = settings(**FAMILY), ("heading", "trajectory")
    scenario = (
        Scenario(config, 50, (*drawn, "orders")) if seed > 6 else Scenario(config, None, drawn)
    )
    flown = scenario.fly(seed, controller_for(config))
    assert flown["path"]["steps"] > 0
    assert statistics([{"seed": seed, **flown}])["went_wrong"] == []
    assert flown["min_wall_margin_overall"] > 0.05


def test_the_drone_flies_to_the_start_and_ends_at_rest():
    world = engaged(trajectory="circle", simulator__start=[-1, -1, 0.8])
    ticks = run(world, 25)
    flown = on_path(ticks)
    assert flown[0].output.solve.path_time == 0
    assert math.dist(flown[0].position, (1, 0, 1.4)) < 0.06
    assert errors(ticks).max() < 0.06
    assert max(math.dist(t.position, (1, 0, 1.4)) for t in ticks if t.time > flown[-1].time) < 0.03
    assert (world.loop.mode, world.loop.targets.task.finished) == (Mode.TRACKING, True)
    assert jump(ticks) < 0.045


def test_a_path_that_starts_and_ends_at_rest_keeps_its_timing():
    time = np.linspace(0, 8, 401)
    world = engaged()
    world.loop.set_trajectory(
        Trajectory(np.c_[time, np.sin(time * np.pi / 8) ** 2, 0 * time, 1 + 0 * time])
    )
    times = [t.output.solve.path_time for t in on_path(run(world, 10))]
    np.testing.assert_allclose(times[:40], 0.2 * np.arange(40), atol=1e-9)


@pytest.mark.parametrize("time", [0, 3, 9.5])
@pytest.mark.parametrize("rate", [0, 0.3, 1])
def test_the_pace_passes_a_given_place_at_a_given_rate_and_stops_at_the_end(time, rate):
    pace, clock = pace_from(shape("circle", (0, 0, 1)), time, rate)
    now, soon = pace.path_time([clock, clock + 1e-6])
    assert (now, (soon - now) / 1e-6) == pytest.approx((time, rate), abs=1e-4)
    rates = np.diff(pace.path_time(np.arange(clock, pace.seconds + 1, 0.01))) / 0.01
    assert -1e-9 < rates.min() <= rates.max() < 1 + 1e-9
    assert np.abs(np.diff(rates)).max() < 0.07
    assert pace.path_time(pace.seconds) == pytest.approx(10)


@pytest.mark.parametrize("pause", [0.4, 6])
def test_hold_pauses_and_engage_resumes_without_a_jump(pause):
    world = engaged(trajectory="eight", simulator__start=[0, 0, 1.4])
    until(world, 4)
    paused = world.loop.targets.task.progress.time
    world.call("hold")
    assert not on_path(run(world, pause))
    world.call("engage")
    ticks = run(world, 20)
    assert paused <= on_path(ticks)[0].output.solve.path_time <= paused + 1
    assert errors(ticks).max() < (0.06 if pause > 1 else 0.25)
    assert jump(ticks) < 0.06
    assert world.loop.targets.task.finished


def test_a_brief_stall_does_not_send_the_drone_back():
    world = engaged(trajectory="circle", simulator__start=[1, 0, 1.4])
    until(world, 4)
    world.dead.add("controller")
    run(world, 0.4)
    world.dead.clear()
    ticks = run(world, 3)
    assert events(ticks)[-1].reason == "the fault was brief"
    assert len(on_path(ticks)) == len(solves(ticks))
    assert errors(ticks).max() < 0.12


def test_a_reference_replaces_the_path_for_good():
    world = engaged(trajectory="circle", simulator__start=[1, 0, 1.4])
    ticks = until(world, 4)
    world.loop.set_reference([0.5, 0, 1])
    ticks += run(world, 12)
    assert math.dist(world.drone.position, (0.5, 0, 1)) < 0.03
    assert world.loop.targets.task.progress is None
    assert not any(solve.outside for solve in solves(ticks))


def test_a_landing_rewinds_the_path():
    world = engaged(trajectory="circle", simulator__start=[1, 0, 1.4])
    until(world, 3)
    world.call("land")
    run(world, 8)
    assert world.call("takeoff")[0]
    assert on_path(run(world, 15))[0].output.solve.path_time == 0


@pytest.mark.parametrize("every", [0.2, 1.0])
def test_a_planner_that_keeps_sending_does_not_stop_the_drone(every):
    world, whole = engaged(simulator__start=[-1, 0, 1.4]), shape("line", (0, 0, 1.4), laps=2)
    start, misses = world.time, []
    for _ in range(round(15 / every)):
        times = world.time - start + np.arange(0, 5, 0.1)
        world.loop.set_trajectory(Trajectory(np.column_stack([times, whole.at(times)])), -0.05)
        misses += [math.dist(t.position, whole.at(t.time - start)) for t in run(world, every)]
    assert max(misses) < 0.15


def test_a_path_waits_for_its_time():
    world = engaged(simulator__start=[1, 0, 1.4])
    world.loop.set_trajectory(shape("circle", (0, 0, 1.4)), -3.0)
    start = world.time
    assert on_path(run(world, 5))[0].time - start == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(("start", "yaw"), [(0, 3), (3, -2.5), (-1, -2)])
def test_a_point_has_a_yaw(start, yaw):
    world = engaged(reference=[1, 1, 1.5], reference_yaw=yaw, simulator__yaw=start)
    assert not failsafes(run(world, 12))
    assert world.drone.yaw - start == pytest.approx(wrap(yaw - start), abs=0.03)
    assert math.dist(world.drone.position, (1, 1, 1.5)) < 0.03


def test_a_paths_yaw_is_reached_first_and_then_followed():
    world = engaged(reference_yaw=-1)
    world.loop.set_trajectory(Trajectory([[0, 0, 0, 1, 2], [10, 0.5, 0, 1, 5]]))
    until(world, 0.1)
    for time in (0.1, 5, 10):
        until(world, time)
        assert world.drone.yaw == pytest.approx(2 + 0.3 * time, abs=0.2)


def test_a_spin_is_still_noticed_during_a_turn():
    world, ticks = engaged(reference_yaw=3), []
    for _ in range(100):
        world.drone.yaw += 0.06
        ticks.append(world.tick())
    assert "heading" in failsafes(ticks)[0].reason


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"simulator__plant": "custom", "simulator__delay": 0.5}, "late"),
        ({"simulator__fault": "turned_90", "simulator__fault_time": 0}, "off"),
        ({"simulator__fault": "frozen", "simulator__fault_time": 5}, "mocap"),
    ],
)
def test_a_fault_on_a_path_still_lands(changes, cause):
    world = engaged(trajectory="eight", simulator__start=[0, 0, 1.4], **changes)
    assert cause in failsafes(run(world, 20))[0].reason
    assert world.drone.phase == "landed"


def test_the_paper_profile_keeps_a_path_inside_its_arena():
    world = engaged("paper", trajectory="circle", shape__size=3.5, shape__lap_seconds=40)
    positions = np.abs([tick.position for tick in run(world, 55)]).max(axis=0)
    assert 2.2 < positions[0] < 2.45
    assert 1.7 < positions[1] < 1.8


@pytest.mark.parametrize("period", [0.2, 0.07])
def test_the_governor_passes_a_gentle_path_and_tames_any_other(period):
    config = settings(period=period)
    model = controller_for(config).model

    def governed(path):
        governor = PathGovernor(model, config.limits.input_step, 11)
        governor.restart([value for place in path.at(0) for value in (place, 0)])
        times = period * np.arange(round(20 / period))
        return path.at(times), np.array(
            [governor.next(lambda s, t=t: path.at(t + s))[0] for t in times]
        )

    wanted, found = governed(shape("line", (0, 0, 1), laps=3))
    assert np.abs(found - wanted)[round(5 / period) :].max() < 1e-3
    most = path_limits(model)
    for seed in range(5):
        speed = np.diff(governed(random_trajectory(config, seed))[1], axis=0) / period
        push = np.diff(speed, axis=0) / period + config.model.drag * (speed[1:] + speed[:-1]) / 2
        assert (np.abs(speed) <= most.speed + 1e-5).all()
        assert (np.abs(push / config.model.gain) <= 1.03 * most.input).all()


@pytest.mark.parametrize("speed", [1.4, -3])
def test_the_governor_keeps_its_limits_for_a_drone_that_starts_too_fast(speed):
    config = settings()
    model = controller_for(config).model
    governor = PathGovernor(model, config.limits.input_step, 11)
    governor.restart([0, speed] * 3)
    places = [governor.next(lambda s, t=t: np.outer(t + s, [speed] * 3))[0] for t in range(30)]
    assert (np.abs(np.diff(places, axis=0)) / 0.2 <= path_limits(model).speed + 1e-5).all()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"trajectory": "circle"}, []),
        ({"trajectory": "eight", "shape__laps": 3}, []),
        (
            {"trajectory": "eight", "shape__lap_seconds": 8.1},
            ["rad on y, where a trajectory has 0.091"],
        ),
        (
            {"trajectory": "circle", "shape__centre": [0, 1, 1], "shape__lap_seconds": 20},
            ["on y (-1.65 to 1.65 m) by up to 0.35 m, from 2.3 to 7.7 s"],
        ),
    ],
)
def test_the_warnings_say_what_and_where(changes, expected):
    config = settings(**changes)
    found = path_warnings(config, controller_for(config).model, configured_path(config))
    assert len(found) == len(expected)
    assert all(part in warning for part, warning in zip(expected, found, strict=True))


def test_the_view_moves_along_a_long_path_and_clears():
    progress, view = (
        engaged(trajectory="circle", shape__laps=60).loop.targets.task.progress,
        PathView(),
    )
    shown = []
    for progress.time in range(601):
        if (rows := view.news(progress)) is not None:
            shown.append(rows[[0, -1], 0])
        assert shown[-1][0] <= progress.time <= shown[-1][1]
    assert all(later[0] - earlier[0] == 75 for earlier, later in pairwise(shown))
    assert (len(view.news(None)), view.news(None)) == (0, None)
