"""The `rssa-mpc` command. Each subcommand is a module with `configure` and `run`."""

from __future__ import annotations

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from ..dependencies import require_dependencies
from ..errors import RssaError
from ..terminal import escaped, escaped_output
from ..version import __version__

COMMANDS = {
    "demo": "fly the paper's experiment over ROS on a simulated drone, and report on it",
    "fly": "start a flight, as `ros2 launch rssa_mpc_ros flight.launch.py` does",
    "view": "show the running flight, or a log, in 3D in a browser",
    "design": "design the controller, and show its disturbance bound, tube and usable arena",
    "simulate": "fly a simulated drone without ROS, faster than real time",
    "analyze": "report on recorded flights; exit status 1 if a constraint was broken",
    "replay": "run a bag through the flight loop again; exit status 1 if the flight differs",
    "identify": "fit a model and a disturbance bound to recorded flights",
    "reproduce": "run the paper's simulation studies, and write their figures and tables",
    "export": "write the controller as C for a microcontroller",
}
# These act on a running flight, and share the module `remote`.
_REMOTE = {
    "takeoff": "take off, and wait until the drone hovers",
    "goto": "fly to a reference, and wait until the drone rests",
    "follow": "fly a shape or a trajectory file, and wait until it has ended",
    "hold": "stop the drone where it is",
    "engage": "go on with the last task after a hold, a failsafe or a pilot",
    "land": "land, and wait until the drone is down",
    "watch": "show the running flight's state in the terminal",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the subcommand that `argv` (by default the command line) names, and return its status.

    Bad input, or a missing dependency, prints one message and gives the exit status 2.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        with escaped_output():
            require_dependencies()
            return _run(_parsed(list(sys.argv[1:] if argv is None else argv)))
    except BrokenPipeError:
        # A reader such as `head` has closed the pipe, so Python's last flush would fail too.
        sys.stdout = io.StringIO()
        return 141
    except (RssaError, OSError) as error:
        print(escaped(f"error: {error}"), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parsed(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="rssa-mpc", description="RSSA-MPC for drones under mocap."
    )
    # Python 3.14 would colour the help, with codes that `escaped_output` spells out.
    parser.color = False  # type: ignore[attr-defined]
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in (COMMANDS | _REMOTE).items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen subcommand is imported, because importing all would slow the start.
        if words[:1] == [name]:
            module = importlib.import_module(f"{__name__}.{'remote' if name in _REMOTE else name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _run(arguments: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits  # This module must load without the dependencies.

    # The nodes use one BLAS thread too, so a replay rounds exactly as its flight did.
    with threadpool_limits(1):
        return int(arguments.run(arguments))
