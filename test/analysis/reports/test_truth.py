"""A verdict never contradicts the simulator's truth.

`python test/analysis/reports/test_truth.py FIRST LAST` flies any range of seeds, and counts them.
"""

import contextlib
import math
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from rssa_mpc_ros import RssaError, load_config
from rssa_mpc_ros.analysis.reports.flight import load_flight
from rssa_mpc_ros.analysis.reports.verdict import summarise
from rssa_mpc_ros.analysis.sweep.scenario import Scenario
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.safety.keep_out import intrusion
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.settings.profiles import spec_of
from rssa_mpc_ros.sim.mocap import FAULTS
from rssa_mpc_ros.sim.recorder import recorded

# Mocap's noise and delay, and the floor's end with the MPC's last step, blur the truth this much.
BLUR = 0.005
LOSSES = ["silent", "frozen", "missing", "zero_pose", "untracked", "swap"]
# Mocap shows the whole flight in spite of these.
HARMLESS = {
    *("none", "nan", "flip", "flipped", "glitch", "repeats", "gaps", "bunched_stamps"),
    *("zero_stamps", "clock_forward", "clock_back", "stalls", "jitter", "long_quaternion"),
    *("turned_90", "turned_180", "inverted", "duplicate"),
}


def scenario(seed):
    """A flight toward a wall, with a fault of mocap, and often with no room left for an ending."""
    draw = random.Random(seed)
    push, side = draw.choice([0, 0.6, 1.5]), draw.uniform(0, 2 * math.pi)
    way = [math.cos(side), math.sin(side)]
    settings = {
        "simulator.fault": draw.choice([*FAULTS, *LOSSES]),
        "simulator.fault_time": draw.uniform(1, 7),
        "simulator.plant": "family",
        "simulator.mocap_rate": draw.choice([60, 120]),
        "simulator.push": [push * way[0], push * way[1], 0],
        "simulator.wind_time": draw.uniform(4, 8),
        "simulator.start": [1.2 * way[0], 1.1 * way[1], 0],
        "reference": [3 * way[0], 3 * way[1], draw.uniform(0.2, 2.8)],
    }
    if draw.random() < 0.6:
        settings |= {"leeway.drift": 0, "leeway.braking": 100}
    if draw.random() < 0.2:
        settings |= {"controller": "no_tube"}
    if draw.random() < 0.3:
        centre = [1.9 * way[0] - 0.5 * way[1], 1.9 * way[1] + 0.5 * way[0]]
        settings |= {"obstacles": [{"centre": centre, "radius": 0.05, "height": 3}]}
    name = draw.choice(["bebop2", "bebop2_agile", "crazyflie", "px4"])
    return Scenario(load_config(name, settings), 9.0)


def until_refused(ticks):
    with contextlib.suppress(RssaError):
        yield from ticks


def judged(seed, folder):
    """Fly, and return the fault, the true least room in m, the report's summary and the events."""
    world, ticks = scenario(seed).begin(seed, journalled=True)
    lower, upper = np.array(spec_of(world.config).walls)
    room, events = math.inf, []
    for tick in recorded(until_refused(ticks), world.config, folder):
        events += tick.output.events
        if world.loop.mode is Mode.IDLE and world.drone.phase == "landed":
            continue
        under_mpc = tick.output.command and not tick.output.command.hovers
        here = np.array(tick.position)
        clearance = -intrusion(world.loop.room.space, tick.position).depth
        room = min(room, clearance, *(here - lower)[: 3 if under_mpc else 2], *(upper - here))
    log = Recording(folder, Choice())
    return world.config.simulator.fault, room, summarise(load_flight(log, log.config)), events


def contradictions(fault, room, summary, events):
    crossed = summary["crossings"] + summary["contacts"]
    found = {
        "kept, but it crossed": summary["constraints"] == "kept" and room < -BLUR,
        "a crossing that never was": crossed and room > BLUR,
        "too deep a crossing": crossed and max(c["distance"] for c in crossed) > 0.06 - room,
        "a crossing is hidden": fault in HARMLESS and room < -BLUR and not crossed,
        "a false alarm": fault in HARMLESS and summary["blind_spells"],
        "a failsafe is missing": [e.reason for e in events if e.failsafe]
        != [e["reason"] for e in summary["events"] if e["failsafe"]],
    }
    return [what for what, holds in found.items() if holds]


@pytest.mark.parametrize("seed", range(8))
def test_no_verdict_contradicts_the_truth(seed, tmp_path):
    assert not contradictions(*judged(seed, tmp_path))


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        with tempfile.TemporaryDirectory() as folder:
            fault, room, summary, events = judged(seed, Path(folder))
        counts[f"{'crossed' if room < 0 else 'inside'}, called {summary['constraints']}"] += 1
        if room < 0 and summary["constraints"] == "kept":
            print(seed, f"kept: {fault}, true room {room:.4f} m, seen {summary['min_wall_margin']}")
        said = summary["broken_constraints"], summary["blind_spells"]
        for what in contradictions(fault, room, summary, events):
            counts[what] += 1
            print(seed, f"{what}: {fault}, true room {room:.3f} m,", *said, flush=True)
    print(*(f"{count:5} {what}" for what, count in sorted(counts.items())), sep="\n")
