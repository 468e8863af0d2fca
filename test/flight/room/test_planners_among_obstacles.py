"""Planners that start each plan at the drone, and so wait for it at an obstacle."""

import math
from dataclasses import replace

import numpy as np
import pytest
from obstacles import clearance

from rssa_mpc_ros.sim.world import World
from rssa_mpc_ros.trajectories.trajectory import Trajectory
from support.worlds import SPARSE, controller_for, engaged, events, failsafes, run, settings, solves


def box(x0, x1, y0, y1):
    return {"min": [x0, y0, 0], "max": [x1, y1, 3]}


def pillar(radius, x=0, y=0):
    return {"centre": [x, y], "radius": radius, "height": 3}


START, GOAL = [-1.5, 0, 1.2], [1.5, 0, 1.2]
DEAD_END = [box(0.2, 0.3, -0.8, 0.8), box(-0.9, 0.3, 0.7, 0.8), box(-0.9, 0.3, -0.8, -0.7)]
WIND = {"simulator__push": [0.2, 0.3, 0]}


def among(obstacles, profile="bebop2", start=START, **changes):
    return engaged(profile, obstacles=obstacles, simulator__start=start, **SPARSE | changes)


def send(world, rows):
    world.loop.set_trajectory(Trajectory(rows), 0.0, world.time)


def replan(world, goal, hertz=5, speed=0.5, reach=math.inf):
    """Send a line toward the goal that is at most `reach` long, and fly until the next is due."""
    here = np.array(world.loop.tracker.state(world.time).position)
    distance = math.dist(here, goal)
    length = min(distance, reach)
    send(world, [[0, *here], [max(length / speed, 1), *here + (goal - here) * length / distance]])
    return run(world, 1 / hertz)


def fly_there(world, obstacles, seconds, **planner):
    ticks = []
    while math.dist(world.drone.position, world.loop.room.resting_place(GOAL, START)) > 0.1:
        ticks += replan(world, GOAL, **planner)
        assert ticks[-1].time - ticks[0].time < seconds
    places = np.array([tick.position for tick in ticks])
    assert clearance(obstacles, places).min() > world.config.body_radius + 0.07
    assert not failsafes(ticks)
    assert all(solve.step.feasible for solve in solves(ticks))
    return ticks


@pytest.mark.parametrize(
    ("profile", "hertz", "y"),
    [("bebop2", 1, 0), ("crazyflie", 2, 0.3), ("px4", 5, 0), ("crazyflie", 10, -0.1)],
)
def test_the_drone_gets_past_a_pillar(profile, hertz, y):
    obstacles = [pillar(0.3, y=y)]
    ticks = fly_there(among(obstacles, profile), obstacles, 14, hertz=hertz)
    assert not any(solve.outside for solve in solves(ticks))
    assert "the planner's trajectory" in events(ticks)[-1].reason


@pytest.mark.parametrize(
    ("obstacles", "planner", "changes"),
    [
        (DEAD_END, {}, {}),
        (DEAD_END, {"reach": 2}, {}),
        ([pillar(0.2, -0.6), box(0.5, 0.6, -0.3, 9)], {"speed": 1}, {}),
        ([box(-0.3, 0.3, -1, -0.38)], {}, {}),
        ([pillar(0.3)], {"speed": 0.2}, WIND),
    ],
    ids=["dead end", "rolling window", "two", "grazed corner", "slow in a wind"],
)
def test_the_drone_gets_past_other_obstacles(obstacles, planner, changes):
    fly_there(among(obstacles, **changes), obstacles, 22, **planner)


def test_a_goal_that_is_too_near_the_far_side_is_flown_to_in_one_go():
    obstacles = [pillar(0.6, 0.7)]
    fly_there(among(obstacles), obstacles, 15)


def test_a_new_goal_ends_the_way_round():
    world = among([pillar(0.3)], start=[-1, 0, 1.2])
    for _ in range(10):
        replan(world, GOAL)
    assert world.loop.solve.target[0] > 0.5
    replan(world, [-1.5, 0, 1.2])
    assert world.loop.solve.target[0] < -0.5


def circle(angles, radius):
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), 1.2 + 0 * angles])


def test_free_plans_that_hug_a_pillar_lead_round_it():
    world = among([pillar(0.3)], start=[0.84, 0, 1.2])
    times = np.linspace(0, 4, 21)
    for _ in range(50):
        x, y, _ = world.drone.position
        send(world, np.column_stack([times, circle(math.atan2(y, x) + 0.6 * times, 0.84)]))
        assert not failsafes(run(world, 0.2))
    assert world.drone.position[0] < -0.5


@pytest.mark.parametrize("early_rules", [False, True])
def test_only_an_early_bag_has_a_drone_that_stays_in_front_of_the_pillar(early_rules):
    config = settings(obstacles=[pillar(0.3)], simulator__start=[-1, 0, 1.2], **SPARSE)
    config = replace(config, early_rules=early_rules)
    world = World(config, controller_for(config))
    run(world, 0.5)
    world.call("engage")
    for _ in range(35):
        replan(world, GOAL)
    assert (world.drone.position[0] < 0) == early_rules


def test_the_drone_does_not_fly_back_to_a_slow_plan_whose_planner_has_stopped():
    world = among([pillar(0.3)], start=[-1, 0, 1.2])
    for _ in range(30):
        replan(world, GOAL, speed=0.1)
    behind = world.loop.solve.target[0]
    assert behind > 0.5
    xs = np.array([tick.position[0] for tick in run(world, 30)])
    assert xs[(xs > behind).argmax() :].min() > behind - 0.1
    assert world.loop.targets.task.finished
