"""`rssa-mpc fly`: starts the nodes of a flight without `ros2 launch`."""

from __future__ import annotations

import argparse
import time

from tabulate import tabulate

from ..ros.base.environment import require_ros
from ..ros.launch.graph import describe, launch_arguments
from ..ros.launch.processes import Processes
from .options import pairs


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc fly` to its parser."""
    parser.add_argument(
        "arguments",
        nargs="*",
        metavar="NAME:=VALUE",
        help="a launch argument from the list below, or any setting, as in sim:=true",
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    rows = [
        ("", name, f"{text} Default: {default}." if default else text)
        for name, (default, text) in launch_arguments().items()
    ]
    table = tabulate(rows, tablefmt="plain", maxcolwidths=[None, None, 84], disable_numparse=True)
    parser.epilog = f"names (any setting of the config works too):\n{table}"


def run(arguments: argparse.Namespace) -> int:
    """Start the nodes, wait until they have ended, and return their exit status."""
    given = pairs(arguments.arguments, ":=")
    require_ros()
    graph = describe(given)
    for note in graph.notes:
        print(note)
    with Processes(graph) as processes:
        while processes.running(print):
            time.sleep(0.05)
    return processes.status
