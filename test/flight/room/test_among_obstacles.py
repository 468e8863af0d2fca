"""Flights among obstacles, through mocap and the estimator."""

import math

import numpy as np
import pytest
from obstacles import clearance

from rssa_mpc_ros.client import Drone, FlightError
from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.errors import RssaError
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.orders import Orders
from rssa_mpc_ros.flight.worker import finish
from rssa_mpc_ros.trajectories.trajectory import Trajectory
from support.worlds import SPARSE, engaged, events, failsafes, on_ground, run, solves, until


def box(x0, x1, y0, y1, z0=0, z1=9):
    return {"min": [x0, y0, z0], "max": [x1, y1, z1], "overfly": True}


def door(width):
    return [box(-0.05, 0.05, -9, 0.6 - width / 2), box(-0.05, 0.05, 0.6 + width / 2, 9)]


PILLAR = {"centre": [0, 0], "radius": 0.3, "height": 3}
DESK, WALL = box(-0.5, 0.5, -0.4, 0.4, 0, 0.7), box(0, 0.01, -9, 9)
DEAD_END = [box(-0.4, -0.3, -0.6, 0.6), box(-1.3, -0.3, 0.5, 0.6), box(-1.3, -0.3, -0.6, -0.5)]
SLALOM = [
    box(x, x + 0.02, *((-9, 0.5), (-0.5, 9))[k % 2]) for k, x in enumerate((-0.8, -0.25, 0.3, 0.8))
]
# These tests are about the way. test_starts.py and test_endings.py give the drone a body.
POINT = {**SPARSE, "body_radius": 0}
LEFT, RIGHT = [-1.0, 0.0, 1.0], [1.2, 0.0, 1.0]


def among(obstacles, profile="bebop2", start=LEFT, **changes):
    return engaged(profile, obstacles=obstacles, simulator__start=start, **POINT | changes)


def at(world, place):
    return lambda: math.dist(world.drone.position, place) < 0.04


def landed(world):
    return until(world, lambda: world.loop.mode is Mode.IDLE)


def check(ticks, obstacles, least=0.04):
    """Assert a healthy flight, and return its positions."""
    places = np.array([tick.position for tick in ticks])
    assert clearance(obstacles, places).min() > least
    assert not failsafes(ticks)
    assert all(solve.step.feasible for solve in solves(ticks))
    return places


def notices(ticks):
    return [event.reason for event in events(ticks) if event.warning == "obstacle"]


def push(world, stick, seconds):
    ticks = []
    for _ in range(world.config.timing.ticks(seconds)):
        world.journal.feed("on_teleop", world.time, (*stick, 0.0))
        ticks.append(world.tick())
    return ticks


@pytest.mark.parametrize(
    ("profile", "obstacles", "changes"),
    [
        ("bebop2", [box(-0.2, 0.2, -9, 9, 0, 1.5)], {}),
        ("bebop2", [box(-0.2, 0.2, -9, 9, 0.8, 9)], {}),
        ("bebop2", door(0.35), {"disturbance": 0.015}),
        ("crazyflie", door(0.22), {}),
        ("bebop2", DEAD_END, {}),
        ("crazyflie", SLALOM, {}),
        ("bebop2_agile", [PILLAR], {}),
        ("bebop2", [PILLAR], {"period": 0.05}),
        ("bebop2", [PILLAR], {"simulator__wind": [1.0, 1.0, 0]}),
    ],
    ids=["over", "under", "door", "small door", "dead end", "slalom", "agile", "quick", "wind"],
)
def test_the_drone_finds_its_way(profile, obstacles, changes):
    world = among(obstacles, profile, reference=RIGHT, **changes)
    ticks = until(world, at(world, RIGHT))
    check(ticks, obstacles)
    assert not notices(ticks)


def test_each_waypoint_that_is_out_of_reach_is_announced_once():
    waypoints = [[-0.1, 0, 1, 6], [1.7, 0, 1, 9], [0, 1.2, 1, 7]]
    obstacles = [PILLAR, box(1.2, 1.25, -9, 9)]
    world, rests, ticks = among(obstacles, waypoints=waypoints), [], []
    for *_, seconds in waypoints:
        ticks += run(world, seconds)
        rests.append(list(world.drone.position))
    check(ticks, obstacles)
    assert np.array(rests) == pytest.approx(
        np.array([[-0.47, 0, 1], [1.03, 0, 1], [0, 1.2, 1]]), abs=0.05
    )
    inside, beyond = notices(ticks)
    assert "(-0.10, 0.00, 1.00) lies inside obstacle 1, so the drone will rest at (-0.47," in inside
    assert "is walled off by obstacles" in beyond


def test_a_script_goes_round_is_told_of_a_miss_and_changes_the_obstacles(caplog):
    with Drone.simulated("bebop2", {"obstacles": [PILLAR], "body_radius": 0}) as drone:
        drone.takeoff()
        assert drone.go_to(RIGHT) == pytest.approx(RIGHT, abs=0.04)
        assert drone.go_to([0.1, 0, 1]) == pytest.approx([0.47, 0, 1], abs=0.04)
        assert "lies inside obstacle 1" in caplog.text
        with pytest.raises(FlightError, match="obstacle 2 overlaps the space that the drone needs"):
            drone.set_obstacles([PILLAR, box(0.5, 0.7, -1, 1)])
        with pytest.raises(FlightError, match="obstacle 1 is malformed"):
            drone.set_obstacles([{"centre": [0, 0]}])
        assert drone.status.arrived
        drone.set_obstacles([])
        assert not drone.status.arrived
        drone.sleep(5)
        assert drone.position == pytest.approx([0.1, 0, 1], abs=0.04)


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
def test_a_stick_leads_round_and_the_drone_stops_when_it_is_released(profile):
    world = among([PILLAR], profile)
    ticks = []
    while world.drone.position[0] < 0.55 or abs(world.drone.position[1]) > 0.15:
        ticks += push(world, (0.4, 0, 0), 0.2)
        assert len(ticks) < world.config.timing.ticks(15)
    released = world.drone.position[0]
    check(ticks + push(world, (0, 0, 0), 5), [PILLAR])
    assert world.drone.position[0] - released < 0.7
    assert world.drone.position[1] == pytest.approx(0, abs=0.05)


def test_a_stick_that_is_released_inside_an_obstacle_stops_the_drone_on_this_side():
    world, ticks = among([PILLAR]), []
    while not ticks or world.loop.targets.task.reference[0] < 0.15:
        ticks += push(world, (0.4, 0, 0), 0.2)
    check(ticks + push(world, (0, 0, 0), 5), [PILLAR])
    assert world.drone.position[0] < -0.3
    assert "in the way of teleop" in notices(ticks)[0]


def test_a_stick_does_not_wind_up_behind_a_wall():
    world = among([WALL])
    ticks = push(world, (1.0, 0, 0), 8)
    assert world.drone.position[0] == pytest.approx(-0.17, abs=0.04)
    check(ticks + push(world, (-0.4, 0, 0), 2.5), [WALL])
    assert world.drone.position[0] < -0.5


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
def test_a_free_trajectory_round_a_pillar_is_followed_as_in_an_empty_room(profile):
    errors = []
    for obstacles in ([], [PILLAR]):
        world = among(obstacles, profile, trajectory="circle")
        ticks = until(world, lambda: world.loop.targets.task.finished)  # noqa: B023
        on_path = [t for t in ticks if t.output.solve and t.output.solve.path_time >= 0]
        errors.append(max(math.dist(t.position, t.output.solve.target) for t in on_path))
    assert not notices(ticks)
    assert errors[1] < errors[0] + 0.02


def line(*places):
    return Trajectory([[5 * k, *place] for k, place in enumerate(places)])


def test_a_trajectory_is_left_and_joined_again():
    world, end = among([PILLAR]), [1.2, 1, 1]
    world.loop.set_trajectory(line(LEFT, RIGHT, end))
    ticks = until(world, lambda: world.loop.targets.task.finished)
    places = check(ticks, [PILLAR])
    for place in ([-0.6, 0, 1], [0.55, 0, 1], RIGHT, end):
        assert np.linalg.norm(places - place, axis=1).min() < 0.08
    (notice,) = notices(ticks)
    assert "from 1.5 to 3.3 s, because some of that part lies inside obstacle 1" in notice


def test_the_drone_waits_in_front_of_a_wall_until_it_is_gone():
    world = among([WALL])
    world.loop.set_trajectory(line(LEFT, RIGHT))
    ticks = until(world, lambda: world.loop.targets.task.finished) + run(world, 3)
    assert check(ticks, [WALL])[-1] == pytest.approx([-0.17, 0, 1], abs=0.04)
    (notice,) = notices(ticks)
    assert "the drone waits at (-0.17, 0.00, 1.00), and cannot reach the trajectory" in notice
    world.loop.set_obstacles(world.time, [])
    until(world, at(world, RIGHT))


def test_a_trajectory_that_starts_inside_an_obstacle_and_pauses_is_flown_to_its_end():
    world = among([PILLAR])
    world.loop.set_trajectory(line([0, 0, 1], RIGHT, RIGHT, [1.2, 1, 1]))
    places = check(until(world, lambda: world.loop.targets.task.finished, 30), [PILLAR])
    assert places[-1] == pytest.approx([1.2, 1, 1], abs=0.05)


def test_a_planners_trajectories_are_left_and_caught_up_with():
    world, ticks = among([PILLAR]), []
    for k in range(28):
        rows = [[t, min(-1 + 0.3 * (k / 2 + t), 1.5), 0, 1] for t in (0, 1, 2, 3)]
        world.loop.set_trajectory(Trajectory(rows), 0.0, world.time)
        ticks += run(world, 0.5)
    assert check(ticks, [PILLAR])[-1] == pytest.approx([1.5, 0, 1], abs=0.05)
    assert "the planner's trajectory" in notices(ticks)[0]


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [
        (PILLAR, "the drone is inside obstacle 2"),
        (box(-1, 1, -1, 1, 0.7, 0.75), "the drone is under obstacle 2"),
        (box(-1, 1, -1, 1, 2.2, 2.6), "the drone is under obstacle 2"),
        (box(0.1, 1, -1, 1), "the drone is too near obstacle 2"),
        (box(0.45, 1, -1, 1), "put its centre at least 0.50 m to the side"),
        (box(0.5, 1, -1, 1), ""),
        (box(-1, 1, -1, 1, 2.6, 3), ""),
    ],
)
def test_a_take_off_needs_free_floor(obstacle, cause):
    world = on_ground(simulator__start=[0, 0, 0], **POINT)
    world.loop.set_obstacles(world.time, [box(1.5, 2, 1.5, 2), obstacle])
    accepted, reason = world.call("takeoff")
    assert accepted == (not cause)
    assert cause in reason


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
@pytest.mark.parametrize("below", [DESK, box(-0.5, 0.5, -0.4, 0.4, 0, 0.1)], ids=["desk", "mat"])
def test_a_landing_moves_to_free_floor(profile, below):
    world = among([below], profile, start=[0, 0.1, 1.2])
    run(world, 1)
    assert world.call("land") == (True, "landing")
    ticks = landed(world)
    assert "moves to free floor" in events(ticks)[0].reason
    assert 0.5 < check(ticks, [below], 0.1)[-1, 1] < 0.8
    run(world, 5)
    assert "too near obstacle 1" in world.call("takeoff")[1]


def test_a_landing_over_free_floor_begins_at_once_unless_the_drone_would_coast_into_something():
    world = among([WALL], start=[-1.8, 0, 1])
    run(world, 1)
    world.call("land")
    assert world.loop.mode is Mode.LANDING
    world = among([WALL], start=[-1.8, 0, 1], reference=[-0.2, 0, 1])
    until(world, lambda: world.drone.position[0] > -0.6)
    world.call("land")
    assert world.loop.about_to_land
    check(landed(world), [WALL], 0.12)


def test_a_low_battery_moves_to_free_floor_too():
    world = among([DESK], start=[0, 0.1, 1.2])
    run(world, 1)
    world.loop.on_driver(world.time, "battery", 5)
    ticks = landed(world)
    assert clearance([DESK], np.array([tick.position for tick in ticks])).min() > 0.1
    assert [(e.mode, "battery" in e.reason) for e in failsafes(ticks)] == [(Mode.LANDING, True)]


def test_a_second_land_lost_mocap_or_no_floor_lands_where_the_drone_is():
    world = among([DESK], start=[0, 0, 1.2])
    world.call("land")
    world.call("land")
    assert world.loop.mode is Mode.LANDING

    world = among([DESK], start=[0, 0, 1.2], simulator__fault="silent", simulator__fault_time=1.2)
    run(world, 0.5)
    world.call("land")
    ticks = until(world, lambda: world.loop.mode is Mode.LANDING, 5)
    assert "mocap is silent" in failsafes(ticks)[-1].reason

    world = among([box(-9, 9, -9, 9, 0, 0.5)], start=[0, 0, 1.2])
    world.call("land")
    assert "no free floor is in reach" in world.loop.supervisor.event.reason


def failing(drone):
    drone.land(wait=False)
    drone.sleep(0.3)
    raise FlightError("the script fails")


def until_the_battery_is_low(drone):
    drone._session._connection._world.loop.on_driver(drone.time, "battery", 5)
    drone.sleep(0.1)
    drone.go_to([0, 0, 1.3])


def landing_twice(drone):
    drone.land(wait=False)
    drone.land()
    raise FlightError("the script is over")


@pytest.mark.parametrize(
    ("script", "cause"),
    [(failing, "fails"), (until_the_battery_is_low, "about to land"), (landing_twice, "over")],
)
def test_a_script_never_cuts_the_move_to_free_floor_short(script, cause):
    given = {"obstacles": [DESK], "simulator.start": [0, 0, 1.2], "simulator.mocap_rate": 60}
    given["body_radius"] = 0
    with pytest.raises(FlightError, match=cause), Drone.simulated("bebop2", given) as drone:  # noqa: PT012
        drone.engage()
        script(drone)
    assert drone.mode == "idle"
    assert clearance([DESK], drone.position) > 0.1


def test_a_first_land_does_not_cut_short_a_move_that_began_by_itself():
    world = among([DESK], start=[0, 0, 1.2], waypoints=[[0, 0, 1.2, 1]], land_after_waypoints=True)
    until(world, lambda: world.loop.about_to_land)
    assert world.call("land")[0]
    check(landed(world), [DESK], 0.1)


def test_a_landing_says_when_the_free_floor_is_too_narrow():
    world = among([box(-9, -0.19, -9, 9, 0, 0.7), box(0.19, 9, -9, 9, 0, 0.7)], start=[0.5, 0, 1.2])
    world.call("land")
    assert "floor is so narrow" in events(landed(world))[-2].reason
    assert abs(world.drone.position[0]) < 0.1


def test_a_take_off_minds_what_hangs_just_above_a_low_ceiling():
    world = on_ground(arena__max=[2, 2, 0.9], obstacles=[box(-2, 2, -1, 1, 0.95, 2)], **SPARSE)
    assert "under obstacle 1" in world.call("takeoff")[1]


def test_likely_mistakes_in_a_change_are_pointed_out():
    world = among([PILLAR])
    orders = Orders(world.journal, lambda: world.time, world.call)
    for nothing in (None, "", " "):
        with pytest.raises(RssaError, match="to remove them all"):
            finish(orders.change({"obstacles": nothing}))
    (warning,) = finish(orders.change({"obstacles": [PILLAR, {**PILLAR, "centre": [80, 0]}]}))
    assert warning.startswith("obstacle 2 lies 77.7 m outside the arena")


def test_an_obstacle_that_appears_under_a_landings_place_is_avoided():
    world, both = among([DESK], start=[0, 0.1, 1.2]), [DESK, box(-2, 2, 0.4, 2, 0, 0.7)]
    run(world, 1)
    world.call("land")
    run(world, 0.3)
    world.loop.set_obstacles(world.time, both)
    assert check(landed(world), both, 0.1)[-1, 1] < 0.3


def test_a_change_is_refused_whole_if_the_drone_could_not_stop():
    world = among([], start=[-1.8, 0, 1], reference=[1.8, 0, 1])
    orders = Orders(world.journal, lambda: world.time, world.call)
    ticks = until(world, lambda: world.drone.position[0] > -0.8)
    with pytest.raises(RssaError, match=r"obstacle 2 overlaps .* to stop \(x from -"):
        finish(orders.change({"obstacles": [box(1, 2, 1, 2), PILLAR], "reference": [0, 1, 1]}))
    assert (world.loop.room.obstacles, world.loop.targets.task.reference) == ((), (1.8, 0, 1))
    behind = [box(-1.5, -1.4, -0.5, 0.5)]
    assert finish(orders.change({"obstacles": behind, "reference": [-1.8, 0, 1]})) == []
    ticks += until(world, at(world, [-1.8, 0, 1]))
    check(ticks[len(ticks) // 4 :], behind)


@pytest.mark.parametrize("mode", ["taking_off", "landing"])
def test_the_way_of_a_take_off_or_a_landing_must_stay_free(mode):
    world = on_ground(**SPARSE) if mode == "taking_off" else engaged(**SPARSE)
    world.call("takeoff" if mode == "taking_off" else "land")
    run(world, 0.2)
    with pytest.raises(FlightError, match="needs to take off or land"):
        world.loop.set_obstacles(world.time, [box(-1, 1, -1, 1, 0.5, 0.6)])
    world.loop.set_obstacles(world.time, [box(1, 2, -1, 1)])


def test_a_drone_that_is_pushed_into_an_obstacle_has_a_failsafe():
    world = among([box(0, 2, -9, 9)], start=[-0.2, 0, 1])
    run(world, 2)
    world.drone.velocity[0] = 1.2
    assert "obstacle" in " ".join(event.reason for event in failsafes(run(world, 3)))


def test_a_pilot_is_warned_of_an_obstacle_and_cannot_engage_in_it():
    world, ticks = among([PILLAR], start=[-0.6, 0, 1]), []
    while world.drone.position[0] < -0.2:
        world.guard.on_pilot(world.time, Command(0.1, 0, 0, 0))
        ticks.append(world.tick())
    assert "the pilot is inside obstacle 1" in events(ticks)[-1].reason
    assert "the drone is inside obstacle 1" in world.call("engage")[1]
