"""Paths that come by message: a planner's series, repeats, and stamps from another clock."""

import math

import numpy as np
import pytest

from rssa_mpc_ros.errors import TrajectoryError
from rssa_mpc_ros.trajectories.shapes import shape
from rssa_mpc_ros.trajectories.trajectory import Trajectory
from support.worlds import engaged, events, failsafes, run, solves

PROFILES = pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
GOAL = (1.2, 1, 1.6)


def resting(place, profile="bebop2"):
    world = engaged(profile, simulator__start=list(place))
    run(world, 1)
    return world


def send(world, path, late=0.0):
    world.journal.feed("set_trajectory", path, late, world.time)


def circle(times):
    angle = 0.55 * np.atleast_1d(times)
    return np.column_stack([np.cos(angle), np.sin(angle), np.ones_like(angle)])


def arc(begin, seconds):
    times = np.linspace(0, seconds, round(10 * seconds) + 1)
    return Trajectory(np.column_stack([times, circle(begin + times)]))


def line_to_the_goal(world):
    here = world.loop.tracker.state(world.time)[0::2]
    return Trajectory([[0, *here], [max(math.dist(here, GOAL) / 0.5, 0.5), *GOAL]])


def largest_step(ticks):
    return np.abs(np.diff([solve.step.u[:2] for solve in solves(ticks)], axis=0)).max()


def warnings(ticks):
    return [event.reason for event in events(ticks) if event.warning]


@pytest.mark.parametrize(
    ("profile", "every", "late"),
    [("bebop2", 0.05, 0), ("bebop2", 0.5, 0.2), ("bebop2", 2, 0), ("crazyflie", 0.1, 0.03)],
)
def test_lines_from_the_drones_position_lead_to_the_goal(profile, every, late):
    world, ticks = resting((-1.2, -0.5, 1), profile), []
    for _ in range(round(10 / every)):
        send(world, line_to_the_goal(world), late)
        ticks += run(world, every)
    assert math.dist(world.drone.position, GOAL) < 0.06
    assert not events(ticks)
    assert not any(solve.outside for solve in solves(ticks))


@pytest.mark.parametrize(
    ("profile", "start", "every", "window", "late"),
    [
        ("bebop2", (1, 0, 1), 0.1, 5, 0),
        ("bebop2", (-1, -1, 1.5), 1.0, 4, 0.3),
        ("bebop2", (1, 0, 1), 0.1, 3, -1.0),
        ("crazyflie", (0, 0, 1), 0.2, 2, -0.2),
    ],
)
def test_a_rolling_window_is_joined_from_rest(profile, start, every, window, late):
    world, ticks = resting(start, profile), []
    begun = world.time
    for _ in range(round(11 / every)):
        send(world, arc(world.time - late - begun, window), late)
        ticks += run(world, every)
    assert max(math.dist(t.position, circle(t.time - begun)[0]) for t in ticks[-50:]) < 0.08
    assert not failsafes(ticks)


@pytest.mark.parametrize("restamped", [False, True])
def test_a_message_that_is_repeated_changes_nothing(restamped):
    flights = []
    for repeats in (False, True):
        world = resting((1, 0, 1))
        send(world, arc(0, 5))
        for second in range(1, 7):
            run(world, 1)
            if repeats:
                send(world, arc(0, 5), 0 if restamped else second)
        flights.append(world.drone.position)
    assert flights[0] == flights[1]


def test_a_path_is_flown_again_once_it_is_over_but_only_with_a_new_stamp():
    world, path = resting((1, 0, 1)), arc(0, 1)
    send(world, path)
    run(world, 8)
    send(world, path, 8)
    assert world.loop.targets.task.finished
    send(world, path)
    assert not world.loop.targets.task.finished


def test_a_path_that_has_ended_is_refused_and_the_target_stays():
    world = engaged(reference=[0, 0, 1])
    with pytest.raises(TrajectoryError, match=r"ended 3\.0 s ago \(do the clocks agree"):
        send(world, arc(0, 4), 7)
    assert (world.loop.targets.task.reference, world.loop.targets.task.progress) == (
        (0, 0, 1),
        None,
    )
    send(world, Trajectory([[0, 0.5, 0, 1]]), 100)  # One point is a goal, which does not expire.
    run(world, 5)
    assert world.drone.position == pytest.approx([0.5, 0, 1], abs=0.03)


def test_a_path_that_is_under_way_is_joined_where_it_is_by_now():
    world = resting((0, 0, 1))
    begun = world.time - 4
    send(world, arc(0, 20), 4)
    ticks = run(world, 8)
    assert math.dist(world.drone.position, circle(world.time - begun)[0]) < 0.05
    assert "stamped 4.0 s ago" in warnings(ticks)[0]


def test_a_planner_whose_clock_is_ahead_is_told_once_and_the_drone_moves():
    world, ticks = resting((-1.2, -0.5, 1)), []
    for _ in range(40):
        send(world, line_to_the_goal(world), -1.5)
        ticks += run(world, 0.2)
    assert ["1.5 s ahead" in text and "clocks" in text for text in warnings(ticks)] == [True]
    assert world.drone.position[0] > -1.0


def test_hold_stops_a_planners_drone_and_engage_catches_up():
    world, places = resting((1, 0, 1)), {}
    begun = world.time
    for k in range(80):
        if service := {15: "hold", 40: "engage"}.get(k):
            assert world.call(service)[0]
        send(world, arc(world.time - begun, 4))
        places[k] = run(world, 0.2)[-1].position
    assert math.dist(places[34], places[39]) < 0.05
    assert math.dist(places[79], circle(world.time - begun)[0]) < 0.05


@PROFILES
@pytest.mark.parametrize("name", ["eight", "line", "back", "point"])
def test_replacing_a_path_at_speed_is_eased_in(profile, name):
    world = engaged(profile, trajectory="circle", simulator__start=[1, 0, 1.4])
    ticks = run(world, 6)
    if name == "point":
        world.loop.set_reference([1, -1, 1])
    elif name == "back":
        send(world, Trajectory([[0, *world.drone.position], [4, 1, -1, 1]]))
    else:
        world.loop.set_trajectory(shape(name, (0, 0, 1.4)))
    ticks += run(world, 3)
    assert largest_step(ticks) < 2 * world.config.limits.input_step[0]
    assert max(np.abs(solve.step.u[:2]).max() for solve in solves(ticks)) < 0.11  # Full is 0.14.
    assert not any(solve.outside for solve in solves(ticks))
