import contextlib
import gc
import math
import random
from collections import deque

import numpy as np
import pytest

from rssa_mpc_ros import ConfigError
from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.core.geometry import yaw_of
from rssa_mpc_ros.flight.control.command_mapping import decode, from_counts, resolution
from rssa_mpc_ros.flight.loop import FlightLoop
from rssa_mpc_ros.flight.modes import Mode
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
)


def test_nothing_moves_until_takeoff_which_then_holds_its_place():
    world = on_ground(simulator__yaw=1)
    assert not any(tick.sent for tick in run(world, 3))
    assert world.call("takeoff") == (True, "taking_off")
    ticks = run(world, 15)
    assert [event.mode for event in events(ticks)] == [Mode.TAKING_OFF, Mode.TRACKING]
    assert ticks[-1].position == pytest.approx((-1, 0, 1), abs=0.05)
    assert world.drone.yaw == pytest.approx(1, abs=0.03)
    assert len(solves(ticks[-100:])) == 25
    assert all(tick.sent for tick in ticks)


def test_a_takeoff_must_settle_anew_after_a_brief_fault():
    fault = {"simulator__fault": "silent", "simulator__fault_seconds": 0.35}
    world = on_ground(supervisor__settled_seconds=3, simulator__fault_time=3.5, **fault)
    world.call("takeoff")
    _, hover, resumed, ended = events(run(world, 10))
    assert (hover.mode, resumed.mode, ended.mode) == (Mode.HOVERING, Mode.TAKING_OFF, Mode.TRACKING)
    assert ended.time - resumed.time >= 3


def test_an_unknown_service_is_an_error_during_an_approach_too():
    world = engaged(obstacles=[{"min": [-0.5, -0.5, 0], "max": [0.5, 0.5, 0.3], "overfly": True}])
    world.call("land")
    assert world.loop.about_to_land
    with pytest.raises(KeyError):
        world.call("lnad")


@pytest.mark.parametrize(
    ("service", "changes", "cause"),
    [
        ("takeoff", {"simulator__start": [3, 0, 0]}, "outside the arena: x = 3.00"),
        ("takeoff", {"simulator__start": [0, 0, 1]}, "call engage"),
        ("takeoff", {"simulator__mocap_noise": 0, "simulator__start": [0, 0, 3]}, "z = 3.00"),
        ("engage", {}, "on the ground"),
        ("takeoff", {"simulator__fault": "millimetres"}, "millimetres"),
        ("takeoff", {"simulator__fault": "millimetres", "simulator__start": [0, 0, 0]}, "millim"),
        ("engage", {"simulator__fault": "millimetres", "simulator__start": [0, 0, 1]}, "millim"),
        (
            "takeoff",
            {"simulator__driver": "autonomy", "simulator__battery": 15},
            "battery is at 15",
        ),
        ("hold", {}, "the mode is idle"),
    ],
)
def test_a_refusal_gives_the_reason_and_sends_nothing(service, changes, cause):
    world = on_ground(**changes)
    accepted, message = world.call(service)
    assert not accepted
    assert cause in message
    assert not any(tick.sent for tick in run(world, 1))


def level(x, y, z, k):
    return (x, y, z + 1e-5 * (k % 7), 0, 0, 0, 1)


@pytest.mark.parametrize(
    ("body", "frame", "causes"),
    [
        ("", None, ["no poses on /rigid_bodies", "lifecycle"]),
        ("7", lambda k: [("1", level(0, 0, 0, k)), ("2", level(1, 0, 0, k))], ["'7'", "'1', '2'"]),
        ("", lambda k: [("1", level(0, 0, 0, k)), ("2", level(1, 0, 0, k))], ["body:=NAME"]),
        (
            "1",
            lambda k: [("1", level(0, 0, 0, k)), ("1", level(1, 0, 0, k))],
            ["2 bodies are named"],
        ),
        ("", lambda k: [("1", level(0, 0, 0, 0))], ["frozen"]),
        ("", lambda k: [("1", level(40, -30, 6, k))], ["centimetres"]),
        ("", lambda k: [("1", (0, 0, 1e-5 * k, 0, 0, 0, 0.5))], ["length 0.5, not 1"]),
        ("", lambda k: [("1", (0, 0, 1e-5 * k, *[math.nan] * 4))], ["single marker"]),
        ("", lambda k: [("1", level(0.3, 0.05, -1.2, k))], ["up axis looks wrong", "up_axis:=y"]),
        ("", lambda k: [("1", (0, 0.05, 1e-5 * k, 0, 0.7071, 0, 0.7071))], ["up axis looks wrong"]),
    ],
)
def test_preflight_names_what_is_wrong_with_the_poses(body, frame, causes):
    config = settings(body=body)
    loop = FlightLoop(config, controller_for(config))
    for k in range(120 if frame else 0):
        loop.on_frame(9 + k / 120, 9 + k / 120, frame(k))
    loop.on_guard(10, "idle", 0)
    accepted, message = loop.call(10, "takeoff")
    assert not accepted
    assert all(cause in message for cause in causes)


@pytest.mark.parametrize(
    "value", [[1, 0, 2], (1.0, 0.0, 2.0), "[1, 0, 2.0]", "1 0 2", "1,0,2e0", ["1", "0", "2"]]
)
def test_a_reference_in_any_spelling(value):
    assert on_ground().loop.set_reference(value) == (1, 0, 2)


@pytest.mark.parametrize(
    "value",
    [[1, 2], [math.nan, 0, 1], "[.nan, 0, 1]", "", None, 3, "up", [True] * 3, [1e30, 0, 1], b"abc"],
)
def test_a_bad_reference_leaves_the_old_one(value):
    loop = on_ground(reference=[1, 1, 1]).loop
    with pytest.raises(ConfigError, match="'reference'"):
        loop.set_reference(value)
    assert loop.targets.task.reference == (1, 1, 1)


def test_a_stream_that_was_paused_on_the_ground_starts_anew():
    world = on_ground()
    healthy = world.mocap.frame
    world.mocap.frame = lambda: None
    run(world, 5)
    world.mocap.frame = lambda: (world.drone.time - 5, healthy()[1])
    run(world, 0.5)
    assert world.call("takeoff")[0]


def test_hold_stops_and_a_2d_goal_keeps_the_height():
    world = engaged(reference=[1.5, 0, 1.8])
    run(world, 1.5)
    here = tuple(world.drone.position)
    assert world.call("hold")[0]
    assert run(world, 10)[-1].position == pytest.approx(here, abs=0.04)
    assert world.loop.set_goal(world.time, -1, 1, 0) == pytest.approx((-1, 1, here[2]), abs=0.005)
    assert run(world, 2)[-1].position == pytest.approx(here, abs=0.04)
    assert world.call("engage")[0]
    assert run(world, 10)[-1].position == pytest.approx((-1, 1, here[2]), abs=0.04)


def test_the_paper_profile_does_not_follow_a_reference_out_of_the_arena():
    ticks = run(engaged("paper", reference=[50, 0, -3]), 20)
    assert ticks[-1].position == pytest.approx((2.3, 0, 0.45), abs=0.02)
    assert not failsafes(ticks)


def test_waypoints_are_flown_in_turn_and_repeat_exactly():
    def flight():
        points = [[1, 0, 1.5, 2], [0, 1, 1]]
        return run(engaged(waypoints=points, land_after_waypoints=True, disturbance=0.015), 16)

    ticks = flight()
    assert [solve.target for solve in solves(ticks)] == [(1, 0, 1.5)] * 10 + [(0, 1, 1)] * 40
    assert events(ticks)[-1].reason == "landed"
    assert [tick.position for tick in flight()] == [tick.position for tick in ticks]


@pytest.mark.parametrize("profile", ["paper", "bebop2"])
@pytest.mark.parametrize("seed", range(12))
def test_any_sequence_of_inputs_gives_finite_commands_within_limits(profile, seed):
    draw, world = (
        random.Random(seed),
        engaged(profile, seed=seed, simulator__yaw=seed / 2, **SPARSE),
    )
    loop, odd = world.loop, [0, -1, 1e-300, 3, 1e4, 1e300, -math.inf, math.nan]

    def number():
        return draw.choice(odd) if draw.random() < 0.3 else draw.uniform(-2, 2)

    def bodies():
        return [
            (
                draw.choice(["1", "2", None]),
                [number() for _ in range(3)] + draw.choice([[0, 0, 0, 1], [number()] * 4]),
            )
            for _ in range(draw.randrange(3))
        ]

    def reference():
        with contextlib.suppress(ConfigError):
            loop.set_goal(world.time, number(), number(), number())

    def shove():
        world.drone.velocity = [draw.uniform(-0.5, 0.5) for _ in range(3)]

    actions = [
        lambda: loop.on_frame(world.time, draw.choice([world.time, number()]), bodies()),
        lambda: loop.on_driver(world.time, draw.choice(["odometry", "flying_state"]), number()),
        lambda: loop.on_injected([number() for _ in range(3)]),
        lambda: world.call(draw.choice(["takeoff", "engage", "engage", "hold"])),
        reference,
    ] * 12 + [
        shove,
        lambda: world.call("land"),
        lambda: world.guard.on_pilot(world.time, Command(*(number() / 50 for _ in range(4)))),
        lambda: loop.tick(world.time + draw.choice([-50, 0.3, 50])),
        lambda: world.dead.add(draw.choice(["controller", "guard"])),
    ]
    flown = 0
    for _ in range(1200):
        if draw.random() < 0.15:
            draw.choice(actions)()
        if draw.random() < 0.1:
            world.dead.clear()
        tick = world.tick()
        assert not any("internal error" in event.reason for event in tick.output.events)
        assert all(abs(value) <= 1 for value in tick.sent or ())
        if tick.output.command:
            yaw, steps = yaw_of(loop.tracker.orientation), resolution(world.config)
            u = from_counts(decode(tick.output.command), yaw, steps)
            assert (np.abs(u) <= np.add(world.config.limits.input, 1e-9)).all()
            flown += not tick.output.command.hovers
    assert flown > 10


def test_a_quarter_hour_of_flight_keeps_no_more_objects_than_a_minute():
    world = engaged("paper", disturbance=0.015, simulator__mocap_rate=20)

    def objects_after(minutes):
        for minute in range(minutes):
            world.loop.set_reference([(-1) ** minute, 1, 1.5])
            assert not any(tick.output.events[1:] for tick in world.run(60))
        gc.collect()
        return len(gc.get_objects()) + sum(
            len(o) for o in gc.get_objects() if type(o) in (list, dict, deque)
        )

    early = objects_after(1)
    assert objects_after(14) - early < 47  # That is 200 in an hour.
    assert world.loop.mode is Mode.TRACKING
