"""The subcommands that command or watch a running flight, such as `rssa-mpc takeoff`."""

from __future__ import annotations

import argparse
import math
import re
import shutil
import sys
import time
from contextlib import suppress

from ..analysis.text import table_lines
from ..client import Drone, FlightError, Status
from ..client.drone import land_after_ctrl_c
from ..client.session import needs_landing
from ..core.arrays import Array
from ..flight.status import place_text
from ..terminal import unescaped

_FIND_SECONDS = 5.0
_REDRAW_SECONDS = 0.2
_LINE_SECONDS = 1.0
# A script's errors name its calls, of which these have other names in the terminal.
_CALLS = {"goto": "go_to", "follow": "fly"}
_DONE = {
    "takeoff": "hovering at",
    "goto": "at rest at",
    "follow": "the trajectory has ended at",
    "hold": "holding at",
    "engage": "tracking, from",
    "land": "landed at",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of one of these subcommands to its parser."""
    command = parser.prog.split()[-1]
    if command == "goto":
        for axis in "xyz":
            parser.add_argument(axis, type=_finite, metavar=axis.upper(), help=f"{axis} in m")
        parser.add_argument(
            "--yaw",
            type=_finite,
            metavar="RAD",
            help="the heading to turn to, in rad anticlockwise from +x",
        )
    if command == "follow":
        parser.add_argument("trajectory", help="a shape's name, such as eight, or a CSV file")
    if command == "watch":
        parser.add_argument("--once", action="store_true", help="print the state once, and exit")
        parser.add_argument("--json", action="store_true", help="print each state as a JSON line")
    else:
        parser.add_argument(
            "--timeout",
            type=_finite,
            metavar="S",
            help="stop waiting after this many seconds, with exit status 1; the drone flies on",
        )
    parser.add_argument(
        "--namespace", default="", help="the flight's namespace, as given to its launch"
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the subcommand. Return 1 if no flight is running, or the order is refused or fails."""
    try:
        if arguments.command == "watch":
            _watch(arguments)
        else:
            _command(arguments)
    except FlightError as error:
        text = str(error)
        if call := _CALLS.get(arguments.command):
            text = re.sub(rf"^{call}\b", arguments.command, text)
        print(f"error: {text}", file=sys.stderr)
        return 1
    return 0


def _command(arguments: argparse.Namespace) -> None:
    # Unlike a script, a command that is refused must not land the drone. Ctrl-C does land it.
    drone = Drone(arguments.namespace, timeout=_FIND_SECONDS, land_on_error=False)
    try:
        print(f"{_DONE[arguments.command]} {place_text(_order(drone, arguments).tolist())}")
    except KeyboardInterrupt:
        if needs_landing(drone.mode, starting=arguments.command in ("takeoff", "engage")):
            land_after_ctrl_c(drone)
        raise
    finally:
        drone.close()


def _order(drone: Drone, arguments: argparse.Namespace) -> Array:
    timeout = arguments.timeout
    if arguments.command == "goto":
        return drone.go_to([arguments.x, arguments.y, arguments.z], arguments.yaw, timeout=timeout)
    if arguments.command == "follow":
        return drone.fly(arguments.trajectory, timeout=timeout)
    return getattr(drone, arguments.command)(timeout=timeout)


def _watch(arguments: argparse.Namespace) -> None:
    redraw = sys.stdout.isatty() and not (arguments.json or arguments.once)
    erase = ""
    with Drone(arguments.namespace, timeout=_FIND_SECONDS, land_on_error=False) as drone:
        while True:
            lines = [drone.status.to_json()] if arguments.json else _described(drone.status)
            if redraw:
                width = shutil.get_terminal_size().columns - 1
                lines = [line[k : k + width] for line in lines for k in range(0, len(line), width)]
                unescaped(sys.stdout).write(erase)
                erase = f"\x1b[{len(lines)}F\x1b[J"  # Moves the cursor up, and erases these lines.
            print(*lines, sep="\n")
            if arguments.once:
                return
            if not (redraw or arguments.json):
                print()
            time.sleep(_REDRAW_SECONDS if redraw else _LINE_SECONDS)


def _described(status: Status) -> list[str]:
    rows = {"mode": f"{status.mode}: {status.reason}", "position": "unknown, because mocap is lost"}
    if status.position and status.velocity and status.yaw is not None:
        rows["position"] = f"{place_text(status.position)} m, yaw {status.yaw:.2f} rad"
        rows["velocity"] = f"{place_text(status.velocity)} m/s"
    rows["task"] = status.task or "none"
    if status.destination:
        arrived = status.arrived and status.mode == "tracking"
        rows["destination"] = place_text(status.destination) + (" m, arrived" if arrived else " m")
    rows["disturbance"] = f"{100 * status.disturbance_share:.0f} % of its bound"
    if status.mode == "idle":
        rows["ready"] = f"no: {'; '.join(status.problems)}" if status.problems else "yes"
    if status.failsafe:
        rows["last failsafe"] = status.failsafe
    # The padding keeps the second column still when the longest name appears.
    return table_lines((name.ljust(len("last failsafe")), text) for name, text in rows.items())


def _finite(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise argparse.ArgumentTypeError(f"must be a number, not '{text}'")
