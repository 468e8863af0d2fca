"""`rssa-mpc demo`: flies the paper's experiment as a rehearsal over ROS, and reports on it."""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path

from ..analysis.reports.flight import load_flight
from ..analysis.reports.page import report_files
from ..logs import Choice, Recording
from ..output import Destination
from ..ros.base.environment import private_network, require_ros
from ..ros.launch.graph import describe
from ..ros.launch.processes import Processes
from .analyze import report
from .options import add_out


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc demo` to its parser."""
    about = "the folder for the bag, the nodes' output and the report"
    add_out(parser, "DIR", f"{about} (default: ./flights/demo_DATE_TIME)")


def run(arguments: argparse.Namespace) -> int:
    """Fly and write the report. Return 1 if the flight went wrong, and 130 after Ctrl-C."""
    require_ros()
    os.environ.update(private_network())
    from ..ros.launch.demo_operator import fly_once

    folder = arguments.out or Path("flights") / time.strftime("demo_%Y%m%d_%H%M%S")
    bag = folder / "bag"
    log = folder / "nodes.log"
    graph = describe({"config": "demo", "sim": "true", "record": str(bag)})
    target = Destination(folder, force=arguments.force)
    target.check(report_files(folder))
    target.write({log.name: b""})
    print("The paper's experiment on a simulated Bebop 2, over ROS 2 on this computer only:")
    print("from (-1, 0, 0.5) towards (1, 2, 1.5), with a wall at y = 1.8 and the injector on.\n")
    with log.open("ab") as file, Processes(graph, file) as processes:
        as_planned = fly_once(lambda: processes.running(print), print)
    target.adopt(log.name)
    if processes.interrupted:
        return 130
    print()
    status = report([load_flight(Recording(bag, Choice()), graph.config)], target)
    print(f"Plot:   {folder / 'tracking.png'}")
    if not as_planned or processes.status:
        print(f"The flight did not go as planned: see {log}")
        return 1
    return status
