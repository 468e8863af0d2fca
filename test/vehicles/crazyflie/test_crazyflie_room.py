"""A Crazyflie among tables, with a wrong estimate of its own, and over a lossy radio."""

import math

import pytest

import landings
from rssa_mpc_ros.flight.estimation.falls import Falls
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim.world import START_TIME, World
from rssa_mpc_ros.vehicles.crazyflie.channels import POSE, STATUS
from support.worlds import SPARSE, controller_for, engaged, events, failsafes, run, settings


def room(changes=None, **drone):
    config = settings("crazyflie", **SPARSE | (changes or {}))
    server = landings.LossyServer(config, landings.RoomDrone(config, **drone))
    return World(config, controller_for(config), server, journalled=False)


def beside_a_table(height=0.75):
    """Return a drone that has left its table, and hovers over the floor."""
    task = {"arena.ground": height, "arena.min": [-2, -1.8, height + 0.3], "reference": [1, 0, 1.7]}
    world = room(task, table=height)
    run(world, 0.5)
    assert world.call("takeoff")[0]
    assert not failsafes(run(world, 10))
    return world


def is_down(world):
    return world.drone.phase == "landed" and world.drone.fall < 0.02 and not world.drone.locked


@pytest.mark.parametrize("seed", range(4))
def test_it_lands_on_a_table_or_beside_it_while_reports_are_lost(seed):
    config = landings.task(seed, highest=1.0)
    found = landings.flight(config, controller_for(config), loss=0.2)
    assert (found["landed"], found["failsafe"], found["fall"] < 0.02) == (True, False, True)
    assert found["impact"] < 0.8


@pytest.mark.parametrize("floor", [-0.24, -0.1, 0.2])
def test_it_finds_a_floor_that_is_not_where_the_config_says(floor):
    world = room(floor=floor)
    ticks = list(world.fly(3))
    assert (is_down(world), failsafes(ticks), events(ticks)[-1].reason) == (True, [], "landed")


@pytest.mark.parametrize("fault", ["controller", "guard", "mocap", "pose", "status"])
@pytest.mark.parametrize("after", [0, 2.2])
def test_a_landing_beside_a_table_survives_the_loss_of_one_part(fault, after):
    world = beside_a_table()
    world.call("land")
    run(world, after)
    world.dead.add(fault)
    world.driver.passes = lambda channel: channel.name != fault
    if fault == "mocap":
        world.mocap.frames = list
    run(world, 15)
    assert is_down(world)


def test_with_no_height_at_all_it_still_reaches_the_floor():
    world = beside_a_table()
    world.mocap.frames, world.driver.passes = list, lambda channel: channel is STATUS
    run(world, 20)
    assert is_down(world)


def test_a_process_that_must_exit_leaves_a_plan_that_reaches_the_floor():
    world = beside_a_table()
    world.call("land")
    run(world, 1)
    world.link.leave()
    run(world, 0.6)
    world.dead = {"controller", "guard"}
    run(world, 8)
    assert is_down(world)


@pytest.mark.parametrize("rate", [-0.3, -0.03, 0.05])
def test_an_own_estimate_that_drifts_is_named_and_lands_on_the_floor(rate):
    world = room(
        {"reference": [0, 0, 1.5]}, drift=lambda t: rate * min(max(t - 6, 0), 0.7 / abs(rate))
    )
    ticks = list(world.fly(30))
    assert "own estimate" in failsafes(ticks)[0].reason
    assert is_down(world)


@pytest.mark.parametrize(("rate", "height"), [(120, 1.2), (60, 1.2), (30, 2.2), (240, 0.4)])
def test_a_fall_is_reported_with_its_height(rate, height):
    world = engaged("crazyflie", simulator__start=[0, 0, height], simulator__mocap_rate=rate)
    run(world, 2)
    world.drone.locked = True
    last = events(run(world, 8))[-1]
    assert (last.mode, last.failsafe, last.reason[:15]) == (Mode.IDLE, True, "the drone fell ")
    assert float(last.reason.split()[3]) == pytest.approx(height, abs=0.08)


@pytest.mark.parametrize("rate", [30, 120, 360])
@pytest.mark.parametrize(
    ("height", "expected"),
    [
        (lambda t: max(0.5 - 4.9 * t * t, 0), 0.5),
        (lambda t: max(2 - 2 * t, 0), 0),  # A fast descent is no fall.
        (lambda t: 0.4 * (t < 0.5), 0),  # Nor is a jump of the pose.
    ],
)
def test_only_a_free_fall_counts_as_one(rate, height, expected):
    falls = Falls()
    for k in range(-rate, 2 * rate):
        falls.on_height(k / rate, height(max(k / rate, 0)))
    assert falls.distance() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("lost", "seconds", "expected"),
    [({STATUS}, 7, ""), ({POSE}, 7, ""), ({STATUS}, 12, "battery"), ({STATUS, POSE}, 4, "radio")],
)
def test_only_a_long_silence_ends_a_flight(lost, seconds, expected):
    world = room({"simulator.start": [0, 0, 1]})
    run(world, 0.5)
    assert world.call("engage")[0]
    world.driver.passes = lambda channel: channel not in lost
    reasons = [event.reason for event in failsafes(run(world, seconds))]
    assert expected in reasons[0] if expected else not reasons


@pytest.mark.parametrize("begins", [0.8, 2.5, 7])
@pytest.mark.parametrize("seconds", [1, 2, math.inf])
def test_a_battery_that_sags_for_a_moment_is_not_empty(begins, seconds):
    world = room()
    messages = world.driver.messages

    def sagging():
        low = 0 <= world.time - START_TIME - begins < seconds
        return [(c, f | {"battery_voltage": 3.05} if low else f) for c, f in messages()]

    world.driver.messages = sagging
    reasons = [event.reason for event in failsafes(world.fly(10))]
    assert "battery is at 3.05 V" in reasons[0] if seconds > 2 else not reasons
