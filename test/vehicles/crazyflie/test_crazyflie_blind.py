"""A Crazyflie that gets no poses flies on an estimate that drifts, and must still come down."""

import math
from itertools import pairwise

import pytest

from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim.world import World
from rssa_mpc_ros.vehicles.crazyflie import channels
from support import worlds
from support.worlds import SPARSE, events, failsafes, run

BIASES = pytest.mark.parametrize("bias", [-0.1, 0.1])
LOSS = 3.0  # The poses stop this long after the start, in s.
UNSEEN = "mocap never showed the landing: look at the drone"


def losing(height, bias, fault="silent", **changes):
    """Return a drone that hovers at this height, at the moment when it loses its poses."""
    key = "simulator__driver_fault" if fault == "poses_lost" else "simulator__fault"
    flight = {
        key: fault,
        "simulator__fault_time": LOSS,
        "simulator__accelerometer_bias": [0, 0, bias],
        "simulator__start": [0, 0, height],
        "reference": [0, 0, height],
    }
    world = worlds.engaged("crazyflie", **SPARSE | flight | changes)
    while not world.drone.fault_is_due():
        world.tick()
    return world


def comes_down(world, seconds=10):
    """Check that the drone neither climbs nor falls nor crashes, and return the ticks."""
    start = world.drone.position[2]
    ticks = run(world, seconds)
    heights = [tick.position[2] for tick in ticks]
    assert max(heights) < start + 0.15
    assert (world.drone.phase, world.drone.fallen, world.drone.locked) == ("landed", 0, False)
    steps = [above - below for above, below in pairwise(heights)]
    assert max(steps) / world.config.timing.tick < 1.7
    return ticks


def test_the_simulated_drone_flies_against_the_drift_of_its_estimate():
    lost = {"simulator__driver_fault": "poses_lost", "simulator__fault_time": 0}
    bias = {"simulator__accelerometer_bias": [0.05, 0, -0.1], "simulator__start": [0, 0, 1]}
    config = worlds.settings("crazyflie", **lost | bias)
    world = World(config, worlds.controller_for(config))
    run(world, 4)
    assert world.drone.position == pytest.approx([-0.4, 0, 1.8], abs=0.05)
    assert world.loop.driver.heights.newest[1] == pytest.approx(1, abs=0.05)


@BIASES
@pytest.mark.parametrize(
    ("fault", "height"), [("silent", 0.5), ("frozen", 1.2), ("missing", 2.3), ("poses_lost", 2.3)]
)
def test_it_comes_down_without_poses(fault, height, bias):
    ticks = comes_down(losing(height, bias, fault), 13)
    assert events(ticks)[-1].reason == "landed"


def test_a_drone_that_we_still_see_is_sent_down_faster_as_its_estimate_runs_away():
    world = losing(2.3, -0.16, "poses_lost")
    assert "own estimate" in failsafes(comes_down(world, 13))[0].reason
    assert 1.2 < world.drone.parameters["posCtlPid.zVelMax"] <= 1.6


def test_it_comes_down_from_high_in_a_hall():
    comes_down(losing(6, -0.05, arena__max=[2, 1.8, 7]), 13)


@pytest.mark.parametrize("node", ["controller", "guard"])
@pytest.mark.parametrize("after", [0, 1.5, 4])
def test_it_comes_down_although_a_node_dies_too(node, after):
    world = losing(2.3, -0.1)
    run(world, after)
    world.dead.add(node)
    comes_down(world)


def test_it_comes_down_after_both_nodes_have_exited():
    world = losing(2.3, -0.1)
    world.call("land")
    run(world, 0.1)
    world.link.leave()
    run(world, 0.2)
    world.dead = {"controller", "guard"}
    comes_down(world)


@pytest.mark.parametrize("fault", ["silent", "poses_lost"])
@pytest.mark.parametrize("after", [0.5, 2.5, 4.2])
def test_a_landing_that_loses_its_poses_goes_on(fault, after):
    world = losing(2.3, -0.1, fault)
    world.drone._started += after  # This puts the fault off.
    world.call("land")
    run(world, after)
    comes_down(world)


@pytest.mark.parametrize("after", [0.1, 1, 2])
def test_a_take_off_that_loses_mocap_ends_on_the_floor(after):
    fault = {"simulator__fault": "silent", "simulator__fault_time": after}
    world = worlds.on_ground("crazyflie", simulator__accelerometer_bias=[0, 0, -0.1], **fault)
    ticks = list(world.fly(5))
    assert max(tick.position[2] for tick in ticks) < 1.15
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)


def test_a_brief_loss_costs_no_height():
    world = losing(0.5, -0.1, simulator__fault_seconds=0.5)
    assert min(tick.position[2] for tick in run(world, 3)) > 0.45
    assert world.loop.mode is Mode.TRACKING


def test_a_blind_landing_is_quick_and_stays_near_in_a_wind():
    world = losing(2.3, 0, simulator__push=[0, 0.6, 0], simulator__wind_time=0)
    start = tuple(world.drone.position)
    run(world, 3.4)
    assert world.drone.position[2] == 0
    assert math.dist(start[:2], world.drone.position[:2]) < 0.65


@pytest.mark.parametrize("fault", ["none", "gaps", "stalls", "jitter"])
def test_a_landing_with_mocap_stays_gentle(fault):
    world = losing(2.3, -0.1, fault)
    world.call("land")
    climbs = [world.drone.velocity[2] for tick in world.run(10) if tick.position[2] < 0.05]
    assert min(climbs) > -0.5
    assert world.drone.phase == "landed"


def test_motors_that_stop_in_the_air_are_not_called_a_landing():
    world = losing(2.3, -0.6)
    last = events(run(world, 12))[-1]
    assert world.drone.fallen > 0
    assert (last.mode, last.reason, last.failsafe) == (Mode.IDLE, UNSEEN, True)


def test_a_landing_that_no_height_shows_is_not_called_one():
    world = losing(1, 0)
    messages = world.driver.messages
    world.driver.messages = lambda: [each for each in messages() if each[0] is not channels.POSE]
    assert events(comes_down(world))[-1].reason == UNSEEN


def test_a_stored_speed_limit_is_replaced_before_the_take_off():
    world = worlds.on_ground("crazyflie", **SPARSE)
    world.drone.parameters |= {"posCtlPid.zVelMax": 0.5, "locSrv.extQuatStdDev": 0.0045}
    assert world.call("takeoff")[0]
    run(world, 1)
    assert world.drone.parameters["posCtlPid.zVelMax"] == 1
    assert world.drone.parameters["locSrv.extQuatStdDev"] == 0.05
