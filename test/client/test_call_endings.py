"""A call ends when its work does. The drone's true state judges that."""

import math

import numpy as np
import pytest
from obstacles import clearance

from rssa_mpc_ros.client import Drone
from rssa_mpc_ros.core.geometry import wrap
from support.scripts import world_of

START = [-1.5, 0, 1.2]
WIND = {"simulator__push": [0.35, 0.2, 0], "simulator__wind_gust": 0.05}
WALL = {"min": [0, -9, 0], "max": [0.1, 9, 3]}


def pillar(x, radius):
    return {"centre": [x, 0], "radius": radius, "height": 3}


def engaged(make, config, **changes):
    drone = make(config, simulator__start=START, **changes)
    drone.engage()
    return drone


def assert_rests(drone, place, yaw=0):
    true = world_of(drone).drone
    assert math.dist(true.position, place) < 0.05
    assert np.linalg.norm(true.velocity) < 0.1
    assert abs(wrap(true.yaw - yaw)) < 0.07


@pytest.mark.parametrize("call", ["fly", "replan"])
@pytest.mark.parametrize(
    ("config", "last"),
    [
        ("bebop2", [0.5, 1.8, 0, 1.2, 0]),
        ("crazyflie", [0.2, 1.5, 1.5, 2, -1]),
        ("px4", [2, *START, 3]),
    ],
    ids=["fast", "fast and turning", "on the spot"],
)
def test_a_trajectory_with_too_little_time_ends_at_its_end(make, call, config, last):
    drone = engaged(make, config)
    rows = [[0, *START, 0], last]
    if call == "fly":
        drone.fly(rows, timeout=30)
    else:
        drone.replan([[0, *START], [1, *START]])  # The second plan then continues a series.
        drone.replan(rows).wait(30)
    assert_rests(drone, last[1:4], last[4])


def test_a_fast_trajectory_through_a_wall_in_a_wind_ends_at_its_destination(make):
    drone = engaged(make, "bebop2", **WIND)
    drone.fly([[0, *START], [1, 4, 0, 1.2]], timeout=30)
    assert 1 < drone.status.destination[0] < 1.8
    assert_rests(drone, drone.status.destination)


def test_a_turn_that_the_yaw_loop_cannot_make_is_not_waited_for(make):
    drone = engaged(make, "bebop2", yaw__gain=0)
    drone.fly([[0, *START, 0], [1, *START, 2]], timeout=10)
    assert_rests(drone, START)


def test_a_turn_at_the_edge_of_an_obstacles_clearance_is_flown(make):
    drone = engaged(make, "bebop2", obstacles=[pillar(-0.6, 0.3)])
    drone.go_to([-0.8, 0, 1.2])
    place = np.add(drone.status.destination, [0.02, 0, 0])
    drone.fly([[0, *place, 0], [1, *place, 1]], timeout=30)
    assert_rests(drone, place, 1)


def test_a_planned_landing_waits_for_the_end_of_a_fast_trajectory(make):
    drone = engaged(make, "bebop2", land_after_waypoints=True)
    drone.fly([[0, *START], [0.5, 1.5, 0, 1.2]], timeout=30)
    assert drone.mode == "landing"
    assert_rests(drone, [1.5, 0, 1.2])


@pytest.mark.parametrize(
    ("config", "obstacle", "gap"),
    [("bebop2", pillar(1, 0.5), 0.45), ("crazyflie", pillar(0.7, 0.9), 0.2), ("px4", WALL, 0.5)],
)
def test_a_plan_that_cannot_be_reached_ends_as_near_as_the_drone_gets(make, config, obstacle, gap):
    drone = engaged(make, config, obstacles=[obstacle])
    for _ in range(2):
        last = drone.replan([[0, *drone.position], [3, 0.9, 0, 1.2]])
        drone.sleep(0.2)
    assert clearance([obstacle], last.wait(30)) < gap
    assert_rests(drone, drone.status.destination)


def test_a_trajectory_that_goes_on_behind_a_removed_wall_has_not_arrived(make):
    drone = engaged(make, "bebop2", obstacles=[WALL])
    assert drone.fly([[0, *START], [3, 1, 0, 1.2]], timeout=30)[0] < 0
    drone.set_obstacles([])
    drone.sleep(0.5)
    assert not drone.status.arrived


def test_every_path_may_be_given_as_text(tmp_path):
    (tmp_path / "lab.yaml").write_text(f"simulator: {{start: {START}}}")
    (tmp_path / "up.csv").write_text("t,x,y,z\n0,-1.5,0,1.2\n1,-1.5,0,1.3\n")
    with Drone.simulated(f"{tmp_path}/lab.yaml", record=f"{tmp_path}/bag") as drone:
        drone.engage()
        assert drone.fly(f"{tmp_path}/up.csv")[2] == pytest.approx(1.3, abs=0.04)
    assert (tmp_path / "bag" / "metadata.yaml").exists()


def test_a_trajectory_does_not_use_up_the_patience_of_the_next_call(make):
    drone = engaged(make, "bebop2")
    drone.go_to(START)
    drone.fly([[0, *START], [20, -1.1, 0, 1.2]])
    drone.go_to(START)
    assert_rests(drone, START)
