"""`rssa-mpc simulate`: flies simulated drones without ROS, and summarises the flights."""

from __future__ import annotations

import argparse
import contextlib
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

from ..analysis.reports.path_error import path_text
from ..analysis.sweep.outcome import outcome
from ..analysis.sweep.scenario import Scenario
from ..analysis.sweep.statistics import statistics, statistics_rows
from ..analysis.sweep.variations import VARIATIONS
from ..analysis.text import triple_text
from ..errors import ConfigError
from ..flight.guidance.trajectory_setup import configured_path, path_reading
from ..load import load_config
from ..settings.schema import Config
from ..settings.values import SETTINGS, TARGETS
from ..trajectories.trajectory import Trajectory
from .options import add_config, config_from, pairs, print_json, print_table, whole_number

_STEP_COUNTS = (
    "{steps}: {infeasible_steps} infeasible, {steps_outside_w} outside W, "
    "{fallback_steps} on the last plan"
)
_PAPER_REFERENCE = (1, 2, 1.5)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc simulate` to its parser."""
    add_config(parser)
    parser.add_argument(
        "--seconds",
        type=float,
        help="the simulated time to fly, in s (default: until the waypoints or the trajectory "
        "end, or else 30)",
    )
    parser.add_argument(
        "--controller",
        choices=SETTINGS["controller"].choices,
        help="the control method: rssa is the paper's, mayne is conventional tube MPC, and "
        "no_tube is the paper's without a tube (default: the config's)",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="DIR",
        help="record the flight as a bag in this new folder, for `rssa-mpc analyze`",
    )
    parser.add_argument(
        "--random",
        action="append",
        default=[],
        metavar="WHAT",
        help="draw a part of the flight from its seed; may be repeated, or list several with "
        "commas: " + "; ".join(f"{name} ({what})" for name, what in VARIATIONS.items()),
    )
    parser.add_argument(
        "--flights",
        type=whole_number(1),
        metavar="N",
        help="fly N times, each with the next seed and another drone of the vehicle's family, and "
        "print the statistics",
    )
    parser.add_argument(
        "--jobs",
        type=whole_number(1),
        metavar="N",
        help="the number of processes for --flights (default: one for each core)",
    )
    parser.add_argument(
        "--dask",
        metavar="ADDRESS",
        help="send the flights to the Dask scheduler at this address, such as tcp://127.0.0.1:8786",
    )


def run(arguments: argparse.Namespace) -> int:
    """Fly once or many times, and print the summary. Return 1 after a crossing or a contact.

    A config that does not say where to fly gets the paper's reference, which is behind a wall.
    """
    config = config_from(arguments)
    if arguments.controller:
        config = load_config(config, {"controller": arguments.controller})
    if not any(getattr(config, key) for key in TARGETS):
        config = load_config(config, {"reference": _PAPER_REFERENCE})
    names = [name.strip() for given in arguments.random for name in given.split(",")]
    scenario = Scenario(config, arguments.seconds, tuple(names))
    if arguments.flights:
        return int(_fly_many(scenario, arguments))
    if arguments.dask or arguments.jobs:
        raise ConfigError("--jobs and --dask distribute many flights, so they need --flights N")
    return int(_fly_once(scenario, arguments))


def _explain(path: Trajectory | None, arguments: argparse.Namespace) -> None:
    if path and path.reading:
        print(textwrap.fill(path_reading(path), 100), file=sys.stderr if arguments.json else None)


def _title(config: Config) -> str:
    plant = config.simulator.plant
    return f"{config.profile} ({config.controller}) on the simulated plant '{plant}'"


def _fly_once(scenario: Scenario, arguments: argparse.Namespace) -> bool:
    """Fly, print the summary, and return whether a wall was crossed or an obstacle touched."""
    world, ticks = scenario.begin(scenario.config.seed, journalled=bool(arguments.record))
    if progress := world.loop.targets.task.progress:
        _explain(progress.path, arguments)
    if arguments.record:
        from ..sim.recorder import recorded

        ticks = recorded(ticks, world.config, arguments.record)
    found = outcome(world, ticks, scenario.ending(scenario.config.seed))
    margin = found["min_wall_margin_overall"]
    clearance = found["min_clearance"]
    broken: bool = min(margin, clearance or 0) < 0
    if arguments.json:
        print_json(found)
        return broken
    print(_title(world.config))
    timed = [(event["time"], "{mode}: {reason}".format(**event)) for event in found["events"]]
    if found["ending"]:
        timed.append((found["ending"]["time"], found["ending"]["way"]))
    rows = [(f"{time:.2f} s", text) for time, text in sorted(timed, key=lambda row: row[0])]
    if found["steps"]:
        rows.append(("ended at", f"{triple_text(found['final_position'])} m"))
    if found["landed"]:
        rows.append(("landed at", f"{triple_text(world.drone.position)} m"))
    crossed = ": a wall was CROSSED" if margin < 0 else ""
    rows.append(("wall margin", f"{margin:.3f} m at least{crossed}"))
    if found["steps"]:
        rows.append(("steps", _STEP_COUNTS.format(**found)))
    if clearance is not None:
        touched = ": an obstacle was TOUCHED" if clearance < 0 else ""
        rows.append(("clearance", f"{clearance:.3f} m at least{touched}"))
    if found["path"]:
        rows.append(("trajectory", path_text(found["path"])))
    if arguments.record:
        rows.append(("report", f"rssa-mpc analyze {arguments.record}"))
    print_table(rows)
    return broken


def _fly_many(scenario: Scenario, arguments: argparse.Namespace) -> bool:
    """Fly, print the statistics, and return whether any flight had a crossing or a contact."""
    from ..analysis.sweep.runner import on_dask, sweep

    if arguments.record:
        raise ConfigError(
            "--record takes a single flight: leave out --flights, and choose the flight with "
            "--set simulator.plant=family --set seed=N"
        )
    config = scenario.config
    if config.simulator.plant != "custom" and "simulator.plant" not in pairs(arguments.set):
        config = load_config(config, {"simulator.plant": "family"})
    scenario = replace(scenario, config=config, path=configured_path(config))
    _explain(scenario.path, arguments)
    progress = sys.stderr.isatty() or not arguments.json
    with on_dask(arguments.dask) if arguments.dask else contextlib.nullcontext():
        results = sweep(scenario, arguments.flights, jobs=arguments.jobs or -1, progress=progress)
    found = statistics(results)
    broken = bool(found["crossings"] or found["contacts"])
    if arguments.json:
        print_json(found)
        return broken
    print(f"{_title(config)}, with the seeds {results[0]['seed']} to {results[-1]['seed']}")
    print_table(statistics_rows(found))
    if found["went_wrong"]:
        print(
            "\nTo fly one of them again, leave out --flights, --jobs, --dask and any seed or plant "
            f"of your own,\nand add --set simulator.plant={config.simulator.plant} --set "
            f"seed={found['went_wrong'][0]['seed']}"
        )
    return broken
