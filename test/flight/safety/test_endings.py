"""Every ending keeps the walls and the obstacles, by the drone's true position."""

import math

import numpy as np
import pytest
from obstacles import clearance

from rssa_mpc_ros.analysis.sweep import Scenario, statistics
from rssa_mpc_ros.client import Drone
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.room import boxes
from rssa_mpc_ros.flight.room.free_space import FreeSpace
from rssa_mpc_ros.settings.values import convert
from rssa_mpc_ros.trajectories.trajectory import Trajectory
from support.worlds import (
    SPARSE,
    controller_for,
    engaged,
    events,
    failsafes,
    on_ground,
    run,
    settings,
    solves,
    until,
)

VEHICLES = ("bebop2", "crazyflie", "px4")
FAN = {"simulator__push": [0, 0.6, 0], "simulator__wind_gust": 0.15}
DESK = {"min": [-0.5, -0.5, 0], "max": [0.5, 0.5, 0.8]}
# It brakes least of the Bebops in the family.
WEAK = {"simulator__plant": "custom", "simulator__tilt_gain": 7, "simulator__lag": 0.25}
WEAK |= {"simulator__delay": 0.08, "simulator__drag": 0.05}


def flying(profile="bebop2", start=(0, 0, 1.4), **changes):
    return engaged(profile, simulator__start=start, **SPARSE | changes)


def places(ticks):
    return np.array([tick.position for tick in ticks])


def ended(world, how):
    if how == "mocap":
        world.mocap.frames = list
    elif how == "land":
        world.call("land")
    elif how == "ctrl_c":
        world.interrupt()
    else:
        world.dead.add(how)
    return until(world, lambda: world.drone.position[2] <= 0)


def told(ticks, kind="leeway"):
    return [event.reason for event in events(ticks) if event.warning == kind]


@pytest.mark.parametrize("profile", VEHICLES)
@pytest.mark.parametrize("how", ["mocap", "controller", "ctrl_c"])
def test_an_ending_at_the_downwind_wall_stays_inside(profile, how):
    world = flying(profile, (0, 1.2, 1.4), reference=[0, 3, 1.4], simulator__wind_time=1, **FAN)
    ticks = run(world, 9)
    assert "pushes the drone, so it rests at (0.00, " in told(ticks)[-1]
    assert places(ticks + ended(world, how))[:, 1].max() < 1.8


def test_the_drone_returns_to_the_wall_once_the_fan_has_stopped():
    world = flying(reference=[0, 3, 1.4], simulator__wind_seconds=8, **FAN)
    assert run(world, 7)[-1].position[1] < 1.1
    assert run(world, 16)[-1].position[1] == pytest.approx(1.65, abs=0.02)


@pytest.mark.parametrize("profile", VEHICLES)
def test_a_trim_error_and_fast_moves_are_not_taken_for_a_wind(profile):
    config = settings(profile, simulator__plant="family", **SPARSE)
    controller = controller_for(config)
    for seed in range(3):
        world, ticks = Scenario(config, 12, ("heading", "waypoints")).begin(seed, controller)
        assert not any(world.loop.room.leeway.any() for _ in ticks)


def test_a_script_is_told_where_the_wind_lets_it_rest(caplog):
    with Drone.simulated("bebop2", {"simulator.push": [0, 0.5, 0]}) as drone:
        drone.takeoff()
        drone.sleep(4)
        assert 0.9 < drone.go_to([0, 1.6, 1])[1] < 1.25
    assert "too little room to drift in this wind" in caplog.text


def test_a_trajectory_that_starts_at_the_downwind_wall_is_flown():
    world = flying(**FAN)
    world.loop.set_trajectory(Trajectory([[0, -1, 1.6, 1], [5, 1, 1.6, 1]]))
    ticks = until(world, lambda: world.loop.targets.task.finished)
    assert places(ticks)[:, 1].max() < 1.25
    assert world.drone.position[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("profile", VEHICLES)
def test_a_drone_keeps_more_room_upwind_of_an_obstacle(profile):
    world = flying(profile, (0, -1.5, 1.2), reference=[0, -0.85, 1.2], obstacles=[DESK], **FAN)
    ticks = run(world, 9)
    assert "in this wind" in told(ticks, "obstacle")[-1]
    assert clearance([DESK], places(ticks + ended(world, "mocap"))).min() > world.config.body_radius


def test_a_drone_leaves_a_corridor_that_a_rising_wind_makes_too_narrow():
    screen = {"min": [-0.6, 0.85, 0], "max": [0.6, 0.9, 3]}
    world = flying(start=(0, 1.5, 1.2), obstacles=[screen], simulator__wind_time=2, **FAN)
    ticks = run(world, 16)
    assert not failsafes(ticks)
    assert all(solve.step.feasible for solve in solves(ticks))
    assert world.drone.position[1] < 1.1
    ticks += ended(world, "mocap")
    assert clearance([screen], places(ticks)).min() > 0.25
    assert places(ticks)[:, 1].max() < 1.8


def test_an_arena_that_is_too_small_for_the_wind_gives_what_room_it_has():
    small = {"arena__min": [-0.3, -0.3, 0.3], "arena__max": [0.3, 0.3, 2]}
    ticks = run(flying("crazyflie", reference=[0, 1, 1], **small, **FAN), 8)
    assert not failsafes(ticks)
    assert -0.25 < ticks[-1].position[1] < -0.05


def test_a_narrowed_map_is_that_of_obstacles_which_are_larger_upwind():
    footprint = controller_for(settings()).avoidance.footprint
    larger = {"min": [-0.5, -1.0, 0], "max": DESK["max"]}
    narrowed = FreeSpace(convert("obstacles", [DESK]), footprint).narrowed(0.5 * np.eye(6)[1], 0)
    points = np.random.default_rng(0).uniform([-1.8, -1.6, 0.5], [1.8, 1.1, 2.3], (500, 3))
    held = [
        boxes.inside(boxes.faces(points.T, points.T), space.rests).any(axis=1)
        for space in (narrowed, FreeSpace(convert("obstacles", [larger]), footprint))
    ]
    assert 50 < held[0].sum() < 450
    assert (held[0] == held[1]).all()


@pytest.mark.parametrize(
    ("config", "drone"), [("bebop2_agile", WEAK), ("crazyflie_agile", {})], ids=["bebop", "cf"]
)
@pytest.mark.parametrize("x", [-0.5, 0.3, 1.0, 1.5])
def test_a_blind_stop_from_full_speed_stays_inside(config, drone, x):
    world = flying(config, (-4, 0, 1.4), arena__min=[-5, -1.8, 0.3], **drone)
    world.loop.set_trajectory(Trajectory([[0, -4, 0, 1.4], [0.5, -4, 0, 1.4], [0.6, 9, 0, 1.4]]))
    ticks = until(world, lambda: world.drone.position[0] > x)
    assert np.diff(places(ticks)[:, 0]).max() / world.config.timing.tick > 1.1
    assert not failsafes(ticks)
    assert places(ended(world, "controller"))[:, 0].max() < 2


@pytest.mark.parametrize("how", ["land", "ctrl_c"])
@pytest.mark.parametrize("profile", ["paper", *VEHICLES])
def test_the_mpc_brakes_before_a_landing(profile, how):
    world = flying(profile, (-1.5, 0, 1.4), reference=[1.8, 0, 1.4])
    until(world, lambda: world.drone.velocity[0] > 0.45)
    world.interrupt() if how == "ctrl_c" else world.call("land")
    ticks = until(world, lambda: world.loop.mode is Mode.LANDING)
    assert "the drone first brakes" in events(ticks)[0].reason
    assert abs(world.drone.velocity[0]) < 0.3
    assert not failsafes(ticks + until(world, lambda: world.loop.mode is Mode.IDLE))


@pytest.mark.parametrize("profile", VEHICLES)
def test_a_landing_from_a_very_high_hall_raises_nothing(profile):
    world = on_ground(profile, simulator__start=[0, 0, 25], arena__max=[2, 2, 26], **SPARSE)
    ticks = list(world.fly(0.5))
    assert not failsafes(ticks)
    assert (world.loop.mode, world.drone.phase) == (Mode.IDLE, "landed")


def test_ctrl_c_moves_to_free_floor_and_a_second_one_lands_at_once():
    desk = [{**DESK, "overfly": True}]
    world = flying(obstacles=desk)
    run(world, 0.5)
    assert clearance(desk, places(ended(world, "ctrl_c"))).min() > 0.3
    world = flying(obstacles=desk)
    run(world, 0.5)
    world.interrupt()
    run(world, 0.5)
    assert world.loop.about_to_land
    world.interrupt()
    assert not failsafes(run(world, 0.1))
    assert (world.loop.mode, world.drone.phase) == (Mode.LANDING, "landing")


def test_a_guard_that_is_stopped_alone_lets_the_mpc_move_first():
    desk = [{**DESK, "overfly": True}]
    world = flying(obstacles=desk)
    run(world, 0.5)
    world.guard.stop(world.time)
    ticks = until(world, lambda: world.loop.mode is Mode.IDLE)
    assert clearance(desk, places(ticks)).min() > 0.3


@pytest.mark.parametrize("profile", VEHICLES)
def test_the_way_leads_round_a_desk_unless_it_may_be_flown_over(profile):
    widest = []
    for overfly in (False, True):
        desk = {**DESK, "overfly": overfly}
        world = flying(profile, (-1.5, 0, 1.4), reference=[1.5, 0, 1.4], obstacles=[desk])
        path = places(until(world, lambda: world.drone.position[0] > 1.3))  # noqa: B023
        widest.append(np.abs(path[np.abs(path[:, 0]) < 0.5, 1]).min())
    assert widest[0] > 0.5 + world.config.body_radius
    assert widest[1] < 0.1


@pytest.mark.parametrize(
    ("profile", "reach"), [("bebop2", 0.25), ("crazyflie", 0.07), ("px4", 0.3)]
)
def test_the_drones_size_is_added_to_an_obstacle(profile, reach):
    pillar = {"centre": [0, 0], "radius": 0.3, "height": 3}
    world = flying(profile, (0, -1.2, 1.2), reference=[0, -0.2, 1.2], obstacles=[pillar])
    tube = world.loop.room.space.footprint.clearance[1]
    assert clearance([pillar], places(run(world, 7)))[-1] == pytest.approx(reach + tube, abs=0.02)


def shift_poses(world, by):
    frames = world.mocap.frames
    world.mocap.frames = lambda: [
        (time, [(name, (p[0], p[1] - by, *p[2:])) for name, p in bodies])
        for time, bodies in frames()
    ]


@pytest.mark.parametrize("profile", VEHICLES)
@pytest.mark.parametrize("shifts", [(0.18,), (0.08,), (0.04, 0.04)])
def test_a_shift_of_the_poses_takes_the_drone_from_the_wall(profile, shifts):
    world = engaged(profile, simulator__start=[0, 1.5, 1.4], reference=[0, 3, 1.4])
    ticks = run(world, 3)
    for by in shifts:
        shift_poses(world, by)
        ticks += run(world, 1)
    ticks += run(world, 2)
    (hold,) = failsafes(ticks)
    assert (hold.mode, f"shifted by {sum(shifts):.2f} m" in hold.reason) == (Mode.HOLDING, True)
    assert places(ticks)[:, 1].max() < 1.8
    assert world.call("engage")[0]
    assert not failsafes(run(world, 0.5))


@pytest.mark.parametrize("fault", ["gaps", "repeats"])
def test_missing_poses_at_speed_are_no_shift(fault):
    config = settings("crazyflie_agile", simulator__fault=fault, simulator__fault_time=3, **SPARSE)
    controller = controller_for(config)
    for seed in range(3):
        world, ticks = Scenario(config, 12, ("trajectory",)).begin(seed, controller)
        tracking = (tick for tick in ticks if world.loop.mode is Mode.TRACKING)
        assert max(math.hypot(*world.loop.tracker.shifted) for _ in tracking) < 0.03


@pytest.mark.parametrize("name", [*VEHICLES, "bebop2_agile", "crazyflie_agile"])
def test_random_endings_among_obstacles_in_a_wind(name):
    config = settings(name, simulator__plant="family", **SPARSE)
    scenario = Scenario(config, 12, ("ending", "wind", "obstacles", "waypoints"))
    controller = controller_for(config)
    results = [{"seed": seed, **scenario.fly(seed, controller)} for seed in range(5)]
    assert len({result["ending"]["way"] for result in results}) > 2
    assert statistics(results)["went_wrong"] == []


def test_simulate_names_the_ending_and_fails_after_a_crossing(cli):
    status, text = cli("simulate", "--random", "ending", "--seconds", 3)
    assert (status, text.count("wall margin")) == (0, 1)
    assert Scenario(settings(), 3, ("ending",)).ending(0).way in text
    blind = {"push": [0, 0.6, 0], "start": [0, 1.6, 1], "fault": "silent", "fault_time": 5}
    words = [word for key, value in blind.items() for word in ("--set", f"simulator.{key}={value}")]
    status, text = cli("simulate", *words, "--set", "leeway.drift=0")
    assert (status, "a wall was CROSSED" in text) == (1, True)
