from __future__ import annotations

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ConfigError
from ..flight.config_file import load_config
from ..flight.design import walls
from ..flight.settings import SETTINGS
from ..sim.world import START_TIME, Tick, World
from .options import add_config, config_from, print_json, print_table

_SECONDS, _LONGEST = 30.0, 1e6
_STEPS = (
    "{steps}: {infeasible_steps} infeasible, {steps_outside_w} outside W, "
    "{fallback_steps} on the last plan"
)
_PAPER_REFERENCE = (1, 2, 1.5)


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--seconds", type=float, help="time to fly (default: 30, or the waypoints')"
    )
    parser.add_argument("--controller", choices=SETTINGS["controller"].choices, help="a baseline")
    parser.add_argument("--record", type=Path, metavar="DIR", help="write a bag to this new folder")


def run(arguments: argparse.Namespace) -> int:
    config = config_from(arguments)
    if arguments.controller:
        config = load_config(config, {"controller": arguments.controller})
    if config.reference is None and not config.waypoints:
        config = load_config(config, {"reference": _PAPER_REFERENCE})
    seconds = arguments.seconds
    if seconds is None:
        times = [(*point, config.waypoint_seconds)[3] for point in config.waypoints]
        seconds = sum(times) + 1 if times else _SECONDS
    if not 0 < seconds <= _LONGEST:
        raise ConfigError(f"--seconds must lie between 0 and {_LONGEST:g}, not {seconds:g}")
    world = World(config)
    ticks = world.fly(seconds)
    if arguments.record:
        from ..analysis.sim_bag import recorded

        ticks = recorded(ticks, config, arguments.record)
    found = _summary(world, ticks)
    if arguments.json:
        print_json(found)
        return 0
    print(
        f"{config.profile} ({config.controller}) on the simulated plant '{config.simulator.plant}'"
    )
    rows = [(f"{e['time']:.2f} s", f"{e['mode']}: {e['reason']}") for e in found["events"]]
    if found["steps"]:
        rows += [
            ("ended at", "({:.3f}, {:.3f}, {:.3f}) m".format(*found["final_position"])),
            ("wall margin", f"{found['min_wall_margin']:.3f} m at least"),
            ("steps", _STEPS.format(**found)),
        ]
    if arguments.record:
        rows.append(("report", f"rssa-mpc analyze {arguments.record}"))
    print_table(rows)
    return 0


def _summary(world: World, ticks: Iterable[Tick]) -> dict[str, Any]:
    lower, upper = walls(world.config)
    events: list[dict[str, Any]] = []
    steps = infeasible = fallbacks = outside = 0
    margin, final = math.inf, None
    for tick in ticks:
        output = tick.output
        events += [event.summary(START_TIME) for event in output.events]
        if output.command and not output.command.hovers:
            final = tick.position
            margin = min(margin, float(np.minimum(final - lower, upper - final).min()))
        if output.solve:
            steps += 1
            infeasible += not output.solve.step.feasible
            fallbacks += output.solve.step.fallback
            outside += output.solve.outside
    return {
        "final_position": final,
        "min_wall_margin": margin if steps else None,
        "steps": steps,
        "infeasible_steps": infeasible,
        "fallback_steps": fallbacks,
        "steps_outside_w": outside,
        "events": events,
    }
