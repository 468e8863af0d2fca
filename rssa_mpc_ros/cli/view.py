"""`rssa-mpc view`: shows the running flight, or a log, in a browser."""

from __future__ import annotations

import argparse
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ConfigError, LogError
from ..live import process
from ..logs import Recording
from ..ros.base.environment import require_ros
from ..ros.launch.arguments import nested_namespace
from .log_options import LOG_HELP, add_log_choice, choice_from, read_each
from .options import add_config, config_from, names_an_arena, print_json, print_table, whole_number

if TYPE_CHECKING:
    from ..live.page import Page

_FOR_LOGS = ("config", "set", "pose-topic", "body", "column", "time-unit", "length-unit")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc view` to its parser."""
    about = f"{LOG_HELP} (default: show the flight that is running)"
    parser.add_argument("log", nargs="?", type=Path, metavar="LOG", help=about)
    parser.add_argument(
        "--host",
        default=process.DEFAULT_HOST,
        help="the address to listen on; 0.0.0.0 lets every computer on the network watch "
        "(default: %(default)s, which is this computer alone)",
    )
    parser.add_argument(
        "--port",
        type=whole_number(0),
        default=process.DEFAULT_PORT,
        help="the port to listen on; if it is taken, the next free one is used (default: "
        "%(default)s)",
    )
    add_config(parser, "the bag's own; another log is then shown in no arena")
    add_log_choice(parser)
    parser.epilog = "Without LOG, --namespace is the namespace of the running flight."


def run(arguments: argparse.Namespace) -> int:
    """Serve the view until Ctrl-C, and return 0."""
    process.require_viser()
    if arguments.port > process.LAST_PORT:
        raise ConfigError(f"--port must be at most {process.LAST_PORT}")
    process.lower_priority()
    show = _log(arguments) if arguments.log else _live(arguments)
    from ..live.page import Page

    with Page(arguments.host, arguments.port) as page:
        going = process.until_signalled((signal.SIGINT, signal.SIGTERM))
        if arguments.json:
            print_json({"url": page.url, "notes": page.notes})
        else:
            print(*page.notes, f"Open {page.url} in a browser. Ctrl-C ends the view.", sep="\n")
        show(page, going)
    return 0


def _live(arguments: argparse.Namespace) -> Callable[[Page, Callable[[], bool]], None]:
    """Check the arguments, and return the function that shows the running flight."""
    for option in _FOR_LOGS:
        if getattr(arguments, option.replace("-", "_")):
            raise ConfigError(f"--{option} needs a LOG: a running flight sends its own config")
    namespace = nested_namespace(arguments.namespace, "", inherited=False)
    require_ros()

    def show(page: Page, going: Callable[[], bool]) -> None:
        from ..ros.inputs.watched_flight import follow

        follow(page, going, namespace=namespace)

    return show


def _log(arguments: argparse.Namespace) -> Callable[[Page, Callable[[], bool]], None]:
    """Read the log, and return the function that shows it."""
    from ..live.log import LogFrames
    from ..live.player import play

    found: list[LogFrames] = []

    def read(recording: Recording) -> None:
        config = config_from(arguments, recording.config)
        walls = names_an_arena(arguments, recording.config)
        found.append(LogFrames(recording, config, walls=walls))
        if len(found) > 1:
            raise LogError(
                f"{arguments.log} holds several flights: name one, such as {recording.bag.path}"
            )

    read_each([arguments.log], choice_from(arguments), read)
    if not arguments.json:
        print_table(("Note", warning) for warning in found[0].warnings)
    return lambda page, going: play(page, found[0], going)
