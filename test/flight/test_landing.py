"""Take-off, landing and the driver's reports: we are never idle under a drone that flies."""

import pytest

from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.flight.journal import Journal
from rssa_mpc_ros.flight.loop import FlightLoop
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.vehicles.bebop.status import FLYING_STATE, PHASES
from support.worlds import SPARSE, engaged, events, failsafes, on_ground, run

DRIVERS = pytest.mark.parametrize("driver", ["ros2", "autonomy"])


def watched(world, seconds):
    ticks = []
    for tick in world.run(seconds):
        ticks.append(tick)
        assert world.drone.phase == "landed" or world.loop.mode is not Mode.IDLE
    return ticks


def is_down(world):
    return (world.drone.phase, world.loop.mode, world.guard.state) == ("landed", Mode.IDLE, "idle")


@pytest.mark.parametrize("driver", ["ros2", "autonomy", "bridged"])
@pytest.mark.parametrize(("ramp", "after"), [(1, 0.05), (1.5, 1.4), (5, 0.5)])
def test_land_while_the_motors_ramp_up(driver, ramp, after):
    world = on_ground(simulator__ramp_seconds=ramp, simulator__driver=driver)
    assert world.call("takeoff")[0]
    run(world, after)
    assert world.call("land")[0]
    assert not failsafes(watched(world, 12))
    assert is_down(world)


def test_a_takeoff_that_waits_in_a_stalled_driver_is_landed():
    world = on_ground()
    world.driver._fault = lambda: "video_stall"
    assert world.call("takeoff")[0]
    assert Mode.IDLE not in [event.mode for event in events(run(world, 25))]
    del world.driver._fault
    watched(world, 12)
    assert is_down(world)


@DRIVERS
@pytest.mark.parametrize(
    ("wait", "stick", "seconds"), [(0, 0.05, 12), (1, 0.3, 2), (1.6, 0.02, 12)]
)
def test_a_pilots_climb_is_obeyed_and_the_landing_goes_on_after_it(driver, wait, stick, seconds):
    world = engaged(simulator__driver=driver)
    world.call("land")
    run(world, wait)
    for k in range(20 * seconds):
        world.guard.on_pilot(world.time, Command(0, 0, stick, 0))
        (tick,) = watched(world, 0.05)
        assert k == 0 or (world.drone.phase, tick.sent) == ("flying", None)
    assert events(watched(world, 8))[-1].reason == "landed"
    assert is_down(world)


def test_land_is_repeated_until_the_drone_is_down():
    world, times = engaged(), []
    world.land = lambda: times.append(world.time)
    world.call("land")
    (warning,) = failsafes(watched(world, 30))
    assert len(times) in range(59, 62)
    assert (warning.mode, warning.time - times[0]) == (Mode.LANDING, pytest.approx(10, abs=0.1))
    assert "still up at z = 1.0" in warning.reason
    world.land = lambda: (times.append(world.time), world.drone.land())
    times.clear()
    assert events(watched(world, 15))[-1].reason == "landed"
    assert len(times) in range(4, 9)


def test_a_slow_descent_is_not_called_landed_early(monkeypatch):
    monkeypatch.setattr("rssa_mpc_ros.vehicles.bebop.sim_firmware._LANDING_SPEED", 0.06)
    world = engaged(simulator__start=[0, 0, 0.45])
    world.call("land")
    watched(world, 10)
    assert is_down(world)


def test_an_unseen_landing_starts_again_if_mocap_shows_the_drone_in_the_air():
    world = engaged(simulator__fault="silent", simulator__fault_time=1, simulator__fault_seconds=15)
    world.land = lambda: None
    assert "look at the drone" in events(run(world, 15))[-1].reason
    del world.land
    assert [event.mode for event in events(run(world, 6))] == [Mode.LANDING, Mode.IDLE]
    assert is_down(world)


def test_the_flying_state_confirms_a_landing_that_mocap_cannot_see():
    world = engaged(
        simulator__driver="autonomy", simulator__fault="silent", simulator__fault_time=1
    )
    assert events(watched(world, 6))[-1].reason == "landed"


def test_a_guard_on_its_own_lands_until_a_new_controller_has_seen_it():
    world = engaged(
        simulator__driver_fault="link_lost", simulator__fault_time=1, simulator__fault_seconds=20
    )
    run(world, 1)
    world.dead.add("controller")
    run(world, 25)
    assert (world.drone.phase, world.guard.state) == ("landed", "landing")
    world.loop = FlightLoop(world.config, world.loop.controller)
    world.journal = Journal(world.loop)
    world.dead.clear()
    run(world, 2)
    assert world.call("takeoff")[0]


@DRIVERS
def test_a_video_stall_is_a_fault_and_the_drone_lands_when_it_ends(driver):
    stall = {"simulator__fault_time": 2, "simulator__fault_seconds": 15}
    world = engaged(simulator__driver=driver, simulator__driver_fault="video_stall", **stall)
    start, (first, *_) = world.time + 1.5, failsafes(watched(world, 22))
    assert "odom has stopped" in first.reason
    assert first.time - start < 0.9
    assert is_down(world)


def test_a_driver_without_odom_raises_nothing_and_one_that_fell_silent_refuses():
    assert not failsafes(list(on_ground(simulator__driver="bridged").fly(3)))
    world = on_ground()
    world.driver.messages = list
    run(world, 1)
    assert "odom has stopped" in world.call("takeoff")[1]


def test_a_low_battery_lands():
    world = engaged(simulator__driver="autonomy", simulator__battery=9.2)
    assert "battery is at 9 %" in failsafes(watched(world, 8))[0].reason
    assert is_down(world)


def test_a_landing_that_the_drone_began_is_not_called_off():
    world = engaged(simulator__driver="autonomy", reference=[0, 0, 0.6], simulator__start=[0, 0, 2])
    run(world, 1)
    world.drone.land()
    assert "the drone reports 'landing'" in failsafes(watched(world, 6))[0].reason
    assert is_down(world)


def test_the_mpc_waits_for_the_drones_own_takeoff_to_end():
    world = on_ground()
    assert world.call("takeoff")[0]
    world.loop.on_driver(world.time, FLYING_STATE, PHASES.index("taking_off"))
    run(world, 8)
    assert world.loop.mode is Mode.TAKING_OFF
    world.loop.on_driver(world.time, FLYING_STATE, PHASES.index("hovering"))
    run(world, 0.6)
    assert world.loop.mode is Mode.TRACKING


def test_the_mpc_does_not_take_over_from_a_creeping_climb(monkeypatch):
    monkeypatch.setattr("rssa_mpc_ros.vehicles.bebop.sim_firmware._TAKEOFF_SPEED", 0.09)
    world = on_ground(simulator__takeoff_height=0.5)
    assert world.call("takeoff")[0]
    while world.loop.mode is Mode.TAKING_OFF:
        world.tick()
    assert (world.loop.mode, world.drone.phase) == (Mode.TRACKING, "flying")


def in_a_hall(profile, height, **changes):
    place = {"simulator__start": [0, 0, height], "arena__max": [2, 1.8, height + 1]}
    world = engaged(profile, **SPARSE | place | changes)
    assert world.call("land")[0]
    return world


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie", "px4"])
def test_a_landing_that_keeps_sinking_may_take_any_time(profile):
    world = in_a_hall(profile, 9, guard__landing_seconds=7)
    began, ticks = world.time, []
    while world.loop.mode is not Mode.IDLE:
        ticks.append(world.tick())
        assert world.time < began + 60
    assert world.time > began + 8
    assert (failsafes(ticks), world.drone.phase) == ([], "landed")


@pytest.mark.parametrize(("stops", "reported"), [(3, 10), (8.5, 10), (11, 12)])
def test_a_landing_that_stops_on_its_way_is_reported(stops, reported):
    world = in_a_hall("bebop2", 8)
    began, ticks = world.time, run(world, stops)
    world.drone._ground = world.drone.position[2]
    (warning,) = failsafes(ticks + run(world, 13 - stops))
    assert "still up" in warning.reason
    assert warning.time - began == pytest.approx(reported, abs=0.25)
