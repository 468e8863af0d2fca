"""A flight only starts where it has room, and the MPC never leaves a gap across an obstacle."""

import math
import random

import numpy as np
import pytest
from obstacles import clearance

from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.core.state import State
from rssa_mpc_ros.flight.estimation.takeoff_wind import TakeoffWind
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.settings.schema import Config
from support.worlds import SPARSE, engaged, failsafes, on_ground, run, solves

VEHICLES = ("bebop2", "crazyflie", "px4")


def refusal(profile="bebop2", service="takeoff", **changes):
    world = on_ground(profile, **SPARSE | changes)
    for _ in range(12):  # A drone's own estimate takes a moment to agree with mocap.
        accepted, reason = world.call(service)
        if accepted:
            return ""
        run(world, 0.25)
    return reason


def arena(width):
    return {"arena__min": [-width / 2, -2, 0.3], "arena__max": [width / 2, 2, 2.5]}


@pytest.mark.parametrize("profile", VEHICLES)
def test_a_take_off_near_a_wall_is_refused(profile):
    reason = refusal(profile, simulator__start=[0, 1.35, 0])
    assert "0.45 m from a wall, and a take-off may drift: put it at y = -1.30 to 1.30 m" in reason


@pytest.mark.parametrize("profile", VEHICLES)
def test_the_nearest_take_off_that_is_accepted_stays_clear_in_a_wind(profile):
    reach = on_ground(profile).config.body_radius
    pillar = {"centre": [0.7 + reach, 1.3], "radius": 0.2, "height": 3}
    for push in ([0, 0.6, 0], [0.6, 0, 0]):
        fan = {"simulator__push": push, "simulator__wind_gust": 0.15, **SPARSE}
        world = on_ground(profile, simulator__start=[0, 1.3, 0], obstacles=[pillar], **fan)
        places = np.array([tick.position for tick in world.fly(1)])
        assert places[:, 1].max() < 1.8
        assert clearance([pillar], places).min() > reach
    assert "too near obstacle 1" in refusal(
        profile, simulator__start=[0.05, 1.3, 0], obstacles=[pillar]
    )


@pytest.mark.parametrize("profile", VEHICLES)
def test_the_mpc_knows_the_wind_from_its_first_step(profile):
    firsts = []
    for push in ([0, 0, 0], [0.3, -0.5, 0]):
        world = on_ground(profile, simulator__push=push, simulator__yaw=2, **SPARSE)
        firsts.append(solves(world.fly(0.3))[0].wind[:2])
    assert not firsts[0].any()
    assert firsts[1] == pytest.approx([0.3, -0.5], abs=0.15)


@pytest.mark.parametrize(("on_floor", "in_air"), [(0.05, 0.05), (0.05, 0)], ids=["body", "floor"])
def test_a_lean_on_the_ground_is_no_wind(on_floor, in_air):
    wind = TakeoffWind(Config().model, (0, on_floor / 2, 0, 1))
    for tick in range(20):
        wind.on_tick(tick / 20, State([0.0] * 6), (0, in_air / 2, 0, 1))
    assert wind.push() is None


def test_a_crazyflie_starts_in_the_middle_of_a_small_arena():
    assert refusal("crazyflie", simulator__start=[0.08, 0, 0], **arena(0.6)) == ""
    assert "x = -0.10 to 0.10 m" in refusal("crazyflie", simulator__start=[0.2, 0, 0], **arena(0.6))
    middle = {"simulator__start": [0, 0, 0], **arena(0.8)}
    assert "the arena is 0.80 m wide along x" in refusal(**middle)
    assert refusal(leeway__takeoff_room=0.3, **middle) == ""


def test_a_low_ceiling_refuses_only_a_take_off_that_would_pass_it():
    low = {"arena__max": [2, 1.8, 0.95]}
    assert "the ceiling is at 0.95 m" in refusal(**low)
    for profile in ("crazyflie", "px4"):
        world = on_ground(profile, **low, **SPARSE)
        assert max(tick.position[2] for tick in world.fly(1)) < 0.95


def test_design_warns_of_an_arena_without_room_for_a_take_off(cli):
    small = "--set", "arena.min=[-0.4,-2,0.3]", "--set", "arena.max=[0.4,2,1.1]"
    narrow, low = cli("design", *small, "--json")[1]["warnings"]
    assert "every take-off will be refused, because the arena is 0.80 m wide" in narrow
    assert "the ceiling is at 1.1 m" in low


def test_engage_is_refused_over_a_desk_and_in_a_narrow_gap():
    desk = {"min": [-1, -1, 0], "max": [1, 1, 0.5]}
    aloft = {"service": "engage", "simulator__start": [0, 0, 1.2]}
    assert "over obstacle 1, which lacks `overfly: true`" in refusal(obstacles=[desk], **aloft)
    sides = [{"min": [-1, y, 0], "max": [1, y + 0.02, 3]} for y in (-0.37, 0.35)]
    assert "in too narrow a gap" in refusal(obstacles=sides, **aloft)


def slot(draw):
    """Return two slabs with a gap between them, in which the drone is at (0, 0, 1.3)."""
    axis, gap, found = draw.randrange(3), draw.uniform(0.12, 0.42), []
    for side in (-1, 1):
        lower = [middle - draw.uniform(0.05, 0.7) for middle in (0, 0, 1.3)]
        upper = [middle + draw.uniform(0.05, 0.7) for middle in (0, 0, 1.3)]
        near = (0, 0, 1.3)[axis] + side * gap / 2
        lower[axis], upper[axis] = sorted([near, near + side * draw.uniform(0.02, 0.3)])
        found.append({"min": lower, "max": upper, "overfly": True})
    return found


@pytest.mark.parametrize("profile", VEHICLES)
def test_no_start_in_a_gap_leads_into_an_obstacle(profile):
    world, flown = on_ground(profile, simulator__start=[0, 0, 1.3], body_radius=0, **SPARSE), 0
    for seed in range(12):
        draw = random.Random(seed)
        obstacles = slot(draw)
        world = type(world)(world.config, world.loop.controller, journalled=False)
        world.loop.set_obstacles(world.time, obstacles)
        world.loop.set_reference([draw.uniform(-2, 2), draw.uniform(-2, 2), 1.3])
        run(world, 0.5)
        if world.call("engage")[0]:
            flown += 1
            assert clearance(obstacles, np.array([t.position for t in run(world, 4)])).min() > 0
    assert 2 < flown < 12


def test_a_drone_that_drifts_into_a_gap_leaves_along_it():
    partition = [{"min": [-0.4, 1.3, 0], "max": [0.4, 1.52, 3]}]
    given = {"obstacles": partition, "body_radius": 0, "reference": [0.2, 0, 1], **SPARSE}
    world = engaged(simulator__start=[0.2, 0, 1], **given)
    frames, world.mocap.frames = world.mocap.frames, list
    run(world, 0.4)
    world.drone.position[1] = 1.67
    world.drone._end_hover()
    world.loop.tracker.restart()
    world.mocap.frames = frames
    places = np.array([tick.position for tick in run(world, 8)])
    assert clearance(partition, places).min() > 0.05
    assert places[:, 0].max() > 0.55


@pytest.mark.parametrize("lander", ["service", "pilot"])
def test_a_new_flight_forgets_what_a_gamepad_left(lander):
    world = engaged(**SPARSE)
    for _ in range(25):
        world.journal.feed("on_teleop", world.time, (0.5, 0.2, 0, 0.5))
        run(world, 0.1)
    run(world, 2)
    if lander == "service":
        world.call("land")
    else:
        world.guard.on_pilot(world.time, Command(0, 0, 0, 0))
        world.drone.land()
    run(world, 6)
    world.drone.position[:2], world.drone.yaw = (-1, -1), 0.0
    run(world, 2)
    assert world.call("takeoff")[0]
    run(world, 8)
    assert world.loop.mode is Mode.TRACKING
    assert math.dist(world.drone.position[:2], (-1, -1)) < 0.1
    assert abs(world.drone.yaw) < 0.1


def test_a_reference_that_the_user_set_outlasts_a_landing():
    world = engaged(reference=[0.3, 0, 1], **SPARSE)
    world.call("land")
    run(world, 6)
    assert world.loop.targets.task.reference == (0.3, 0, 1)


@pytest.mark.parametrize("pause", [0.1, 0.5, 1.0, 2.0])
def test_engage_after_a_short_hold_stays_near_the_path(pause):
    world = engaged(simulator__start=[1, 0, 1.4], trajectory="circle", shape__laps=2, **SPARSE)
    run(world, 8)
    world.call("hold")
    ticks = run(world, pause)
    world.call("engage")
    ticks += run(world, 8)
    assert not failsafes(ticks)
    assert max(abs(math.hypot(*tick.position[:2]) - 1) for tick in ticks) < 0.3
    assert world.loop.targets.task.progress.stage == "on the path"
