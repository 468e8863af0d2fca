"""What the flight loop and the guard rely on. Every vehicle passes these, on a simulated clock."""

import math
import subprocess
import sys

import numpy as np
import pytest

from rssa_mpc_ros.core.command import HOVER, Command
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.vehicles.base.interface import Role
from rssa_mpc_ros.vehicles.registry import all_vehicles
from support.worlds import engaged, events, failsafes, on_ground, run

VEHICLES = all_vehicles()
pytestmark = pytest.mark.parametrize("profile", VEHICLES)


def moving(profile, **changes):
    world = engaged(profile, simulator__start=[-1.5, -1, 1], reference=[1.5, 1, 1.5], **changes)
    run(world, 1.5)
    assert math.hypot(*world.drone.velocity) > 0.5
    return world


def by_hand(world, act, seconds):
    """Use the link as the guard would. Returns the numbers of the last command."""
    world.dead = {"controller", "guard"}
    for _ in range(round(seconds / world.config.timing.tick)):
        act()
        world.link.tick()
        sent = world.wire.sent
        world.tick()
    return sent


def assert_down(world):
    assert (world.drone.phase, world.drone.fallen) == ("landed", 0)


def test_it_has_one_command_and_imports_no_ros(profile):
    assert len(VEHICLES[profile].having(Role.COMMAND)) == 1
    packages = {"rclpy"} | {each.type.partition("/")[0] for each in VEHICLES[profile].channels}
    program = (
        "import sys; from rssa_mpc_ros.vehicles.registry import all_vehicles; all_vehicles();"
        f"sys.exit(sorted({packages} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("axis", range(4))
def test_a_command_means_forward_left_up_and_anticlockwise(profile, axis, sign):
    world = engaged(profile, simulator__gust=0)
    level = VEHICLES[profile].steps.level
    command = Command(*(0.3 * sign if k == axis else level for k in range(4)))
    world.link.engage()
    sent = by_hand(world, lambda: world.link.move(command), 1)
    moved = np.array([*world.drone.position, world.drone.yaw]) - [0, 0, 1, 0]
    assert sign * moved[axis] > 0.1
    assert np.abs(np.delete(moved, axis)).max() < 0.03
    config = world.config
    for key, value in world.link.found().items():
        config = on_ground(profile, **{key: value}).config
    read = VEHICLES[profile].read(config, sent)
    if VEHICLES[profile].world_axes:  # The tilt is then read along x and y, at any heading.
        tilt = complex(*read[:2]) * np.exp(-1j * world.drone.yaw)
        read = tilt.real, tilt.imag, *read[2:]
    assert read == pytest.approx(command, abs=1e-4 if VEHICLES[profile].world_axes else None)


def test_a_hover_brakes(profile):
    world = moving(profile)
    before = math.hypot(*world.drone.velocity[:2])
    by_hand(world, lambda: world.link.move(HOVER), 1)
    assert math.hypot(*world.drone.velocity[:2]) < 0.5 * before
    assert world.drone.position[2] > 0.8
    assert world.drone.fallen == 0


def test_hover_and_land_do_nothing_on_the_ground(profile):
    world = on_ground(profile)
    for _ in range(10):
        by_hand(world, lambda: (world.link.move(HOVER), world.link.land()), 0.5)
        assert_down(world)


def test_two_flights_use_no_banned_channel(profile):
    world, used = on_ground(profile, reference=[0, 1, 1.5], simulator__yaw=1.0), set()
    receive = world.driver.receive
    world.driver.receive = lambda channel, fields: used.add(channel) or receive(channel, fields)
    for _ in range(2):
        ticks = list(world.fly(8))
        modes = [event.mode for event in events(ticks)]
        assert modes == [Mode.TAKING_OFF, Mode.TRACKING, Mode.LANDING, Mode.IDLE]
        assert min(math.dist(tick.position, (0, 1, 1.5)) for tick in ticks) < 0.03
        run(world, 4)
        assert_down(world)
    assert {channel.role for channel in used} - {Role.FEED} == {Role.COMMAND, Role.ORDER}
    assert used <= set(VEHICLES[profile].channels)


@pytest.mark.parametrize("seconds", [0, 0.1, 0.5, 1, 1.5, 2, 3, 4.5])
def test_land_at_any_moment_of_a_take_off(profile, seconds):
    world = on_ground(profile)
    assert world.call("takeoff")[0]
    run(world, seconds)
    assert world.call("land")[0]
    run(world, 14)
    assert world.loop.mode is Mode.IDLE
    assert_down(world)


@pytest.mark.parametrize("process", ["controller", "guard", "injector"])
@pytest.mark.parametrize("when", ["rising", "moving", "landing"])
def test_it_lands_when_a_process_dies(profile, process, when):
    if when == "rising":
        world = on_ground(profile, disturbance=0.015)
        assert world.call("takeoff")[0]
        run(world, 2.5)
    else:
        world = moving(profile, disturbance=0.015)
    if when == "landing":
        world.call("land")
        run(world, 0.1)
    world.dead.add(process)
    run(world, 10)
    for _ in range(10):  # Land is repeated for ever, and must not lift it again.
        run(world, 1)
        assert_down(world)


@pytest.mark.parametrize("fault", ["silent", "frozen", "swap"])
def test_it_lands_without_mocap(profile, fault):
    world = moving(profile, simulator__fault=fault, simulator__fault_time=2)
    ticks = run(world, 15)
    assert [event.mode for event in failsafes(ticks)][:2] == [Mode.HOVERING, Mode.LANDING]
    assert world.loop.mode is Mode.IDLE
    assert_down(world)


def test_a_brief_loss_of_mocap_is_undone(profile):
    fault = {"simulator__fault_time": 2, "simulator__fault_seconds": 0.45}
    world = moving(profile, simulator__fault="silent", **fault)
    ticks = run(world, 10)
    assert [event.mode for event in events(ticks)] == [Mode.HOVERING, Mode.TRACKING]
    assert ticks[-1].position == pytest.approx((1.5, 1, 1.5), abs=0.05)
    assert world.drone.fallen == 0


def test_a_pilot_takes_over_and_hands_back(profile):
    world = engaged(profile, reference=[0, 0, 1])
    run(world, 1)
    for _ in range(30):
        world.guard.on_pilot(world.time, Command(0, 0, 0.3, 0))
        world.tick()
    assert (world.loop.mode, world.drone.position[2] > 1.2) == (Mode.PILOT, True)
    run(world, 0.3)
    assert world.call("engage")[0]
    assert run(world, 8)[-1].position == pytest.approx((0, 0, 1), abs=0.05)
    assert world.drone.fallen == 0


def test_a_recorded_path_is_reported_and_replays(profile, cli):
    flight = "--config", profile, "--set", "trajectory=eight", "--set", "disturbance=0.015"
    assert cli("simulate", *flight, "--record", "bag")[0] == 0
    status, report = cli("analyze", "bag", "--json")
    assert (status, report["warnings"]) == (0, [])
    assert report["min_wall_margin"] > 0.5
    status, replayed = cli("replay", "bag", "--json")
    assert (status, replayed["identical"]) == (0, True)
    assert replayed["steps"] > 50
