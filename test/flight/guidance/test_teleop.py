"""A stick moves the reference, and the MPC keeps the walls."""

import math

import numpy as np
import pytest

from rssa_mpc_ros.core.geometry import from_yaw, into_body
from rssa_mpc_ros.flight.control.controller import DroneController
from rssa_mpc_ros.flight.journal import read_entry, replay_entry
from rssa_mpc_ros.flight.loop import FlightLoop
from rssa_mpc_ros.sim.world import World
from support.worlds import SPARSE, controller_for, engaged, events, failsafes, run, settings, solves

RELEASED = (0.0, 0.0, 0.0, 0.0)


def push(world, stick, seconds):
    ticks = []
    for _ in range(world.config.timing.ticks(seconds)):
        world.journal.feed("on_teleop", world.time, stick)
        ticks.append(world.tick())
    return ticks


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
def test_the_drone_flies_at_the_sticks_speed_along_its_own_axes(profile):
    world = engaged(profile, simulator__yaw=math.pi / 2, **SPARSE)
    push(world, (0.3, 0.2, 0.1, 0.0), 4)
    assert world.drone.yaw > 1
    along_own_axes = into_body(from_yaw(world.drone.yaw), world.drone.velocity)
    assert along_own_axes == pytest.approx([0.3, 0.2, 0.1], abs=0.05)


@pytest.mark.parametrize("silent", [False, True])
def test_the_drone_stops_when_the_twists_are_zero_or_stop(silent):
    world = engaged(simulator__start=[-1.5, 0, 1], **SPARSE)
    push(world, (0.5, 0.0, 0.0, 0.0), 3)
    released = world.drone.position[0]
    ticks = run(world, 5) if silent else push(world, RELEASED, 5)
    assert 0 < world.drone.position[0] - released < 0.5 + 0.25 * silent
    assert max(tick.position[0] for tick in ticks) < world.drone.position[0] + 0.05
    assert abs(world.drone.velocity[0]) < 0.03
    assert not world.loop.targets.task.steered


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie", "paper"])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_stick_leaves_the_arena_and_none_winds_up(profile, sign):
    start = [sign * 0.8, sign * 0.6, 1.4 + sign * 0.3]
    world = engaged(profile, simulator__start=start, **SPARSE)
    ticks = push(world, (sign * 50.0, sign * 50.0, sign * 50.0, 0.0), 8)
    path, arena = np.array([tick.position for tick in ticks]), world.config.arena
    assert ((path > arena.min) & (path < arena.max)).all()
    assert path[-1] == pytest.approx(world.loop.controller.usable[sign > 0], abs=0.06)
    ticks += push(world, (-sign * 0.3, 0.0, 0.0, 0.0), 2.5)
    assert sign * (path[-1, 0] - world.drone.position[0]) > 0.2
    assert not failsafes(ticks)
    assert all(solve.step.feasible for solve in solves(ticks))


def test_the_yaw_rate_turns_the_drone_on_the_spot():
    world = engaged(**SPARSE)
    push(world, (0.0, 0.0, 0.0, 0.3), 4)
    push(world, RELEASED, 3)
    assert world.drone.yaw == pytest.approx(1.2, abs=0.1)
    assert world.drone.position == pytest.approx([0, 0, 1], abs=0.08)


def test_a_resting_or_broken_stick_leaves_the_task_alone_and_a_moved_one_takes_over():
    world = engaged(trajectory="eight", **SPARSE)
    ticks = push(world, RELEASED, 0.5) + push(world, (math.nan, 0.5, 0.0, 0.0), 0.5)
    assert world.loop.targets.task.progress
    assert [e.reason for e in events(ticks) if e.warning] == [
        "teleop [nan, 0.5, 0.0, 0.0] is not a usable speed"
    ]
    run(world, 5)
    assert not failsafes(push(world, (0.0, 0.0, 0.2, 0.0), 4))
    assert world.loop.targets.task.progress is None
    assert world.drone.velocity == pytest.approx([0, 0, 0.2], abs=0.05)


def test_a_hold_beats_the_stick():
    world = engaged(**SPARSE)
    push(world, (0.5, 0.0, 0.0, 0.0), 1.5)
    place = world.drone.position[0]
    world.call("hold")
    ticks = push(world, (0.5, 0.0, 0.0, 0.0), 6)
    assert world.drone.position[0] == pytest.approx(place, abs=0.05)
    assert ["engage first" in e.reason for e in events(ticks) if e.warning] == [True]


def test_a_steered_flight_replays_exactly():
    config = settings(simulator__start=[0, 0, 1], **SPARSE)
    world = World(config, controller_for(config))
    ticks = run(world, 0.5)
    world.call("engage")
    ticks += push(world, (0.4, -0.2, 0.1, 0.2), 1.5) + run(world, 1)
    loop = FlightLoop(world.config, DroneController(world.config, world.loop.controller.design))
    replayed = [replay_entry(loop, read_entry(tick.journal)).command for tick in ticks]
    assert replayed == [tick.output.command for tick in ticks]
