"""PX4 without poses: its estimate drifts, so it must come down soon, but not for a brief gap."""

import math

import pytest

from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.sim.world import START_TIME, World
from rssa_mpc_ros.vehicles.px4.channels import DESCEND, LAND, OFFBOARD
from rssa_mpc_ros.vehicles.px4.sim_driver import SimulatedAgent
from rssa_mpc_ros.vehicles.px4.sim_firmware import Px4
from support.worlds import SPARSE, controller_for, failsafes, run, settings

# What px4.params left at PX4's defaults before it set them.
DEFAULTS = {"MPC_LAND_SPEED": 0.7, "MPC_JERK_AUTO": 4.0, "EKF2_NOAID_TOUT": 5e6}
BIASED = {"simulator__accelerometer_bias": [0.1, -0.1, 0]}


def hovering(height=2.0, parameters=None, **changes):
    place = {"simulator__start": [0, 0, height], "reference": [0, 0, height]}
    config = settings("px4", arena__max=[2, 1.8, height + 0.5], **SPARSE | place | changes)
    driver = SimulatedAgent(Px4(config, START_TIME, parameters))
    world = World(config, controller_for(config), driver, journalled=False)
    run(world, 0.5)
    assert world.call("engage")[0]
    assert not failsafes(run(world, 1))
    return world


def interrupt(world, what, seconds=math.inf):
    """Stop mocap, or the nodes that `what` names, for a time. Return the ticks of a finite one."""
    frames = world.mocap.frames
    world.dead.update(what.split())
    if what == "mocap":
        world.mocap.frames = lambda: frames()[:0]
    if seconds == math.inf:
        return []
    ticks = run(world, seconds)
    world.dead.clear()
    world.mocap.frames = frames
    return ticks


def come_down(world, what):
    """Return the time until the touch-down, the greatest distance aside, and PX4's modes."""
    interrupt(world, what)
    began, start = world.time, world.drone.position[:2]
    aside, modes = 0.0, set()
    while world.drone.position[2] > 0:
        assert world.time < began + 15
        aside = max(aside, math.dist(world.tick().position[:2], start))
        modes.add(world.drone.mode)
    return world.time - began, aside, modes


def test_the_estimate_drifts_only_without_poses_and_the_drone_goes_the_other_way():
    world = hovering(simulator__accelerometer_bias=[0.1, -0.2, 0.05], px4__north="y")
    drone = world.drone

    def error():
        north, east, down = drone.place
        return [a - b for a, b in zip((east, north, -down), drone.position, strict=True)]

    assert error() == pytest.approx([0, 0, 0], abs=0.002)
    interrupt(world, "feeder", 2.1)
    assert error() == pytest.approx([0.2, -0.4, 0.1], abs=0.02)
    assert drone.position[0] < -0.1 < 0.2 < drone.position[1]
    run(world, 0.6)
    assert error() == pytest.approx([0, 0, 0], abs=0.01)


@pytest.mark.parametrize("hover_seconds", [None, 1, 2])
@pytest.mark.parametrize("what", ["mocap", "feeder"])
def test_it_sinks_at_once_also_if_the_config_asks_for_a_long_hover(what, hover_seconds):
    hover = {"supervisor__hover_seconds": hover_seconds} if hover_seconds else {}
    seconds, aside, _ = come_down(hovering(**BIASED, **hover), what)
    assert seconds < 3.3
    assert 0.3 < aside < 0.75


@pytest.mark.parametrize("what", ["mocap", "feeder"])
def test_a_drone_without_the_new_parameters_gains_too(what):
    waiting = {"supervisor__hover_seconds": 1, "px4__blind_seconds": 60}
    before = come_down(hovering(parameters=DEFAULTS, **BIASED, **waiting), what)[1]
    without = come_down(hovering(parameters=DEFAULTS, **BIASED), what)[1]
    loaded = come_down(hovering(**BIASED), what)[1]
    assert loaded < before / 2 < without < before


@pytest.mark.parametrize("parameters", [None, DEFAULTS])
def test_the_shipped_parameters_keep_it_braking_through_a_landing_from_high_up(parameters):
    modes = come_down(hovering(8, parameters), "mocap")[2]
    assert (DESCEND in modes) == (parameters is DEFAULTS)


@pytest.mark.parametrize("bias", [-2, 2])
def test_no_vertical_error_keeps_it_up(bias):
    assert come_down(hovering(simulator__accelerometer_bias=[0, 0, bias]), "mocap")[0] < 4.2


@pytest.mark.parametrize("what", ["mocap", "feeder", "controller", "guard"])
def test_it_gives_way_little_to_a_wind_while_it_comes_down(what):
    world = hovering(2.3, simulator__push=[0, 0.6, 0], simulator__wind_time=0.5)
    run(world, 4)
    assert come_down(world, what)[1] < 0.35


@pytest.mark.parametrize(
    ("what", "seconds"),
    [
        *((what, 0.35) for what in ("mocap", "feeder", "controller", "guard")),
        ("controller guard feeder", 0.35),
        ("mocap", 0.5),
        ("feeder", 0.55),
    ],
)
def test_a_brief_gap_ends_no_flight(what, seconds):
    world = hovering(**BIASED)
    world.loop.set_reference([1.5, 1, 2])
    run(world, 1)
    for tick in interrupt(world, what, seconds) + run(world, 3):
        assert tick.position[2] > 1.9
    assert (world.loop.mode, world.drone.mode) == (Mode.TRACKING, OFFBOARD)


def test_poses_that_return_do_not_call_the_landing_off():
    world = hovering()
    interrupt(world, "mocap", 1)
    run(world, 0.5)
    assert (world.loop.mode, world.drone.mode) == (Mode.LANDING, LAND)


def test_the_poses_are_needed_until_it_disarms_however_long_a_pilot_flies():
    world = hovering(guard__landing_seconds=1)
    world.drone.move_sticks((0.0, 0.0, 0.0))
    world.dead.update(["controller", "guard"])
    run(world, 4)
    world.drone.move_sticks((0.0, 0.0, 1.0))
    while world.drone.armed:
        assert (world._feeder.needed, world.drone.fused) == (True, True)
        world.tick()
    run(world, 0.3)
    assert not world._feeder.needed


def test_the_poses_are_needed_through_a_lost_link_but_not_for_ever():
    world = hovering(guard__landing_seconds=3)
    world.driver.messages = list
    run(world, 3)
    assert world._feeder.needed
    run(world, 1)
    assert not world._feeder.needed
