"""A wind is told from a fault, and a landing in a wind keeps the walls."""

import math

import numpy as np
import pytest

from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.client import Drone
from rssa_mpc_ros.core.command import HOVER
from rssa_mpc_ros.flight.modes import Mode
from support.worlds import SPARSE, engaged, events, failsafes, on_ground, run, settings

PROFILES = ("bebop2", "crazyflie")
FAN = {"simulator__push": [0, 0.6, 0], "simulator__wind_gust": 0.15, **SPARSE}


def likeliest(ticks):
    return failsafes(ticks)[0].reason.partition(": ")[2].split(", or ")[0]


def at_the_wall(profile, **changes):
    """Without leeway, the drone rests at the wall as it does when a wind has only just risen."""
    given = {"reference": [0, 3, 1], "leeway__drift": 0, **FAN, **changes}
    world = engaged(profile, simulator__start=[0, 1.3, 1], **given)
    assert not failsafes(run(world, 6))
    return world


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("push", [(1.7, 0, 0), (-1.5, 2, 0), (0, -4, 0), (0, 0, -2)])
def test_too_much_wind_is_named_as_wind(profile, push):
    world = engaged(profile, simulator__push=push, simulator__wind_time=3, **SPARSE)
    assert "wind pushes it" in likeliest(run(world, 8))


def test_a_wind_at_the_limit_gives_a_warning_and_the_flight_goes_on():
    ticks = run(engaged(simulator__push=[1.1, 0, 0], simulator__wind_time=1, **SPARSE), 9)
    (warning,) = events(ticks[1:])
    assert (warning.warning, warning.mode) == ("wind", Mode.TRACKING)


@pytest.mark.parametrize("seed", range(6))
def test_a_wind_that_blows_from_the_start_is_no_fault(seed):
    push = [0.6 * math.cos(seed), 0.6 * math.sin(seed), 0]
    changes = FAN | {"simulator__push": push, "simulator__plant": "family", "seed": seed}
    world = on_ground(reference=[1, 2, 1.5], **changes)
    assert not failsafes(list(world.fly(4)))


def test_a_head_wind_at_the_take_over_is_not_taken_for_a_weak_drone():
    config = settings(disturbance=0.015, reference=[1, 2, 1.5], simulator__plant="family")
    assert not failsafes(list(Scenario(config, 3, ("fan", "heading")).begin(132)[1]))


@pytest.mark.parametrize("gain", [2.3, 3, 3.6])
def test_a_weak_drone_at_the_take_over_is_not_taken_for_one_in_a_head_wind(gain):
    weak = {"simulator__plant": "custom", "simulator__tilt_gain": gain}
    ticks = run(engaged(reference=[3, 0, 1], **weak, **SPARSE), 3)
    assert "times as strong" in likeliest(ticks)
    assert failsafes(ticks)[0].time - ticks[0].time < 1.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"simulator__fault": "turned_180"}, "a wrong sign"),
        ({"simulator__fault": "turned_90"}, "° off"),
        ({"simulator__plant": "custom", "simulator__tilt_gain": 36}, "times as strong"),
        ({"simulator__plant": "custom", "simulator__delay": 0.5}, "late"),
    ],
)
def test_a_mistake_in_the_set_up_is_caught_in_a_wind_too(changes, cause):
    ticks = run(engaged(reference=[1, 0, 1], simulator__wind_time=0.1, **FAN, **changes), 8)
    assert cause in failsafes(ticks)[0].reason
    assert failsafes(ticks)[0].time - ticks[0].time < 2.5
    assert (np.abs([tick.position[:2] for tick in ticks]) < 1.8).all()


def test_a_lost_link_is_among_the_causes_in_a_wind():
    world = engaged(**FAN)
    run(world, 6)
    move = world.drone.move
    world.drone.move = lambda command: move((0, 0, 0, 0))  # As bebop_autonomy does by itself.
    run(world, 0.5)
    world.loop.set_reference([1.5, 0, 1])
    assert "commands do not arrive" in failsafes(run(world, 5))[0].reason


def test_the_simulated_bebop_keeps_its_place_in_its_own_hover():
    world = on_ground(simulator__start=[0, 0, 1], **FAN)
    assert max(tick.position[1] for tick in run(world, 10)) < 0.35


@pytest.mark.parametrize("profile", PROFILES)
def test_a_landing_in_a_wind_first_leaves_the_wall(profile):
    world = at_the_wall(profile)
    assert world.call("land") == (True, "landing")
    assert "about to land" in world.call("engage")[1]
    ticks = run(world, 14)
    assert [event.mode for event in events(ticks)] == [Mode.HOLDING, Mode.LANDING, Mode.IDLE]
    assert not failsafes(ticks)
    assert max(tick.position[1] for tick in ticks) < 1.78


def test_a_wind_that_a_trim_error_half_hides_gets_that_move_too():
    hidden = {"simulator__push": [0, 0.28, 0], "simulator__trim": [0, -0.011, 0]}
    world = at_the_wall("crazyflie", **hidden, simulator__wind_gust=0)
    world.call("land")
    assert world.loop.about_to_land


def test_a_second_call_lands_at_once():
    world = at_the_wall("bebop2")
    world.call("land")
    world.call("land")
    assert world.loop.mode is Mode.LANDING


@pytest.mark.parametrize(("seconds", "failsafe"), [(0.45, False), (5, True)])
def test_a_fault_during_that_move_does_not_lose_the_landing(seconds, failsafe):
    fault = {"fault": "silent", "fault_time": 6.6, "fault_seconds": seconds}
    world = at_the_wall("bebop2", **{f"simulator__{name}": value for name, value in fault.items()})
    world.call("land")
    ticks = run(world, 4.2)
    landing = next(event for event in events(ticks) if event.mode is Mode.LANDING)
    assert (landing.failsafe, landing.time - ticks[0].time < 1) == (failsafe, failsafe)


def test_a_pilots_stick_during_that_move_does_not_lose_the_landing():
    world = at_the_wall("bebop2")
    world.call("land")
    run(world, 0.3)
    world.guard.on_pilot(world.time, HOVER)
    run(world, 6)
    assert (world.drone.phase, world.loop.mode) == ("landed", Mode.IDLE)


def test_in_calm_air_a_landing_begins_at_once():
    world = at_the_wall("crazyflie", simulator__push=[0, 0, 0], simulator__trim=[0.01, 0.01, 0])
    world.call("land")
    assert world.loop.mode is Mode.LANDING


def test_the_last_waypoint_is_followed_by_that_move_too():
    world = on_ground(waypoints=[[0, 3, 1, 7]], land_after_waypoints=True, leeway__drift=0, **FAN)
    ticks = list(world.fly(30))
    assert [event.mode for event in events(ticks)][-3:] == [Mode.HOLDING, Mode.LANDING, Mode.IDLE]
    assert max(tick.position[1] for tick in ticks) < 1.78


def test_a_script_lands_in_a_wind():
    with Drone.simulated("bebop2", {"simulator.wind": [0, 3, 0]}) as drone:
        drone.takeoff()
        drone.go_to([0, 2, 1])
        _, y, z = drone.land()
    assert (y < 1.7, z) == (True, pytest.approx(0, abs=0.01))
