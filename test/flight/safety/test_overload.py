"""An overloaded computer and jittering stamps are named, and a pilot is warned."""

import math
import random
import statistics
from itertools import pairwise

import pytest

from rssa_mpc_ros.core.command import Command
from rssa_mpc_ros.flight.estimation.cadence import Cadence
from rssa_mpc_ros.sim.recorder import recorded
from support.worlds import engaged, events, failsafes, run

TASK = {"simulator__start": [-1.5, -1, 1], "reference": [1.5, 1, 1.5]}


def starved(world, node, stall, seconds=8):
    """Yield the ticks of a flight in which this process stalls twice a second."""
    for _ in range(2 * seconds):
        world.dead = {node}
        yield from world.run(stall)
        world.dead = set()
        yield from world.run(0.5 - stall)


def steered(world, forward, seconds):
    for _ in range(round(seconds / 0.05)):
        world.guard.on_pilot(world.time, Command(forward, 0, 0, 0))
        yield world.tick()


def flown(world, ticks, folder):
    """Record these ticks, after a quiet second that holds the event of `engage`."""
    return list(recorded((t for part in (world.run(1), ticks) for t in part), world.config, folder))


@pytest.mark.parametrize("profile", ["bebop2", "crazyflie"])
@pytest.mark.parametrize(("node", "stall"), [("controller", 0.2), ("guard", 0.35)])
def test_an_overload_is_named_first_and_nothing_else_is_blamed(profile, node, stall):
    world = engaged(profile, **TASK)
    ticks = run(world, 1) + list(starved(world, node, stall))
    last = failsafes(ticks)[-1].reason
    assert f"the {node} " in last.partition(";")[0]
    assert "overloaded" in last.partition(";")[0]
    assert not any(word in last for word in ("max_tilt", "trim", "push", "Wi-Fi"))
    assert "overload" in {event.warning for event in events(ticks)}


@pytest.mark.parametrize("node", ["controller", "guard"])
def test_a_dead_process_or_one_missed_tick_is_no_overload(node):
    world = engaged(**TASK)
    ticks = run(world, 1) + list(starved(world, node, 0.05, 3))
    world.dead = {node}
    assert not any("overload" in event.reason for event in events(ticks + run(world, 4)))


def test_the_report_blames_the_overload_and_not_the_disturbance(cli, tmp_path):
    world = engaged(journalled=True, **TASK)
    flown(world, starved(world, "controller", 0.25, 3), tmp_path / "bag")
    report = cli("analyze", "bag", "--json")[1]
    assert report["first_failure"].startswith("the computer was overloaded (")
    assert report["late_steps"] > 0


def test_a_pilot_beyond_a_wall_is_warned_each_time_and_named_in_the_report(cli, tmp_path):
    world = engaged(journalled=True, simulator__start=[1, 0, 1])
    sticks = ((0.2, 2), (-0.3, 3.5), (0.3, 5))
    ticks = flown(world, (t for each in sticks for t in steered(world, *each)), tmp_path / "bag")
    warned = [event for event in events(ticks) if event.warning == "pilot"]
    assert all("outside the arena: x = " in event.reason for event in warned)
    status, report = cli("analyze", "bag", "--json")
    assert (status, len(warned) > 1) == (1, True)
    assert [crossing["flown_by"] for crossing in report["crossings"]] == ["the pilot"] * len(warned)
    first = report["start_time"] + report["crossings"][0]["time"]
    assert warned[0].time == pytest.approx(first, abs=0.06)
    text = " ".join(cli("analyze", "bag")[1].split())
    assert "while the pilot was flying" in text
    assert "does not apply while the pilot flies. Under the MPC, the assumptions held" in text


@pytest.mark.parametrize(
    ("fault", "speed", "expected"),
    [("silent", 1.2, "the drone's own hover"), ("none", 4, "the MPC")],
)
def test_the_report_tells_a_failsafes_crossing_from_the_mpcs(cli, tmp_path, fault, speed, expected):
    mocap = {"simulator__fault": fault, "simulator__fault_time": 1.5}
    mocap["simulator__fault_seconds"] = 0.6
    world = engaged(journalled=True, simulator__start=[1.8, 0, 1], **mocap)

    def pushed():
        yield from world.run(0.6)
        world.drone.velocity[0] = speed
        yield from world.run(1)

    flown(world, pushed(), tmp_path / "bag")
    assert cli("analyze", "bag", "--json")[1]["crossings"][0]["flown_by"] == expected


def test_a_fault_under_jitter_names_the_stamps_and_no_marker():
    world = engaged(simulator__fault="jitter", simulator__fault_time=0, **TASK)
    assert not failsafes(run(world, 2))
    world.drone.velocity[1] -= 4
    reason = failsafes(run(world, 5))[0].reason
    assert reason.startswith("mocap's stamps jitter by about")
    assert "marker" not in reason


@pytest.mark.parametrize("rate", [50, 120, 360])
@pytest.mark.parametrize(("delay", "loss"), [(0, 0), (0, 0.3), (0.01, 0), (0.03, 0), (0.02, 0.05)])
def test_true_stamps_are_kept_and_late_ones_are_put_back(rate, delay, loss):
    draw, cadence, stamp, errors = random.Random(1), Cadence(), 0.0, []
    for time in (k / rate for k in range(1, 8 * rate) if draw.random() >= loss):
        stamp = max(stamp, time + delay * draw.expovariate(1))
        errors.append((cadence.time_of(stamp) - time, stamp - time))
        cadence.on_position((0.6 * time + draw.gauss(0, 1e-4), 0, 1), (0.6, 0, 0))
    restored, stamped = zip(*errors[len(errors) // 2 :], strict=True)
    assert math.hypot(*restored) <= 0.6 * math.hypot(*stamped)


@pytest.mark.parametrize("rate", [100, 240])
def test_the_restored_clock_is_smooth(rate):
    draw, cadence, stamp, times = random.Random(2), Cadence(), 0.0, []
    for time in (k / rate for k in range(1, 12 * rate)):
        stamp = max(stamp, time + 0.02 * draw.expovariate(1))
        times.append(cadence.time_of(stamp))
        cadence.on_position((0.6 * time + draw.gauss(0, 1e-4), 0, 1), (0.6, 0, 0))
    steps = [after - before for before, after in pairwise(times[6 * rate :])]
    assert statistics.pstdev(steps) < 0.0003


@pytest.mark.parametrize("seconds", [0.1, 0.175, 0.28])
def test_a_lone_burst_never_turns_the_clock_back(seconds):
    cadence, times = Cadence(), []
    for time in (k / 120 for k in range(1, 600)):
        stamp = max(time, 3 + seconds + (time - 3) / 50) if time >= 3 else time
        times.append(cadence.time_of(stamp))
        cadence.on_position((0.9 * time, 0, 1), (0.9, 0, 0))
    assert times == sorted(times)
