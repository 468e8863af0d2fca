"""The options that say what to read from a log, and the reading of several logs."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from ..errors import ConfigError, LogError
from ..logs import Choice, NothingToReadError, Recording, find_flights
from ..settings.values import convert
from ..tables.columns import COLUMNS, LENGTH_UNITS, ORIENTATION, TIME_UNITS
from .options import pairs

Result = TypeVar("Result")
LOG_HELP = "a recorded flight: a bag, a CSV file, a MATLAB file or a ULog"
_KEYS = (*COLUMNS, *ORIENTATION, "body")


def add_log_choice(parser: argparse.ArgumentParser) -> None:
    """Add the options that pick a drone from a bag, and a table's columns and units."""
    parser.set_defaults(command_topic="")  # Only `identify` reads commands, and has this option.
    parser.add_argument(
        "--pose-topic",
        default="",
        metavar="T",
        help="the bag's topic with the drone's poses (default: chosen automatically)",
    )
    parser.add_argument(
        "--body",
        default="",
        help="the drone's name in a log with several bodies: a rigid body, a frame of /tf, or a "
        "part of its topic's name; write PARENT:FRAME for a frame that has two parents",
    )
    parser.add_argument(
        "--namespace",
        default="",
        help="the namespace of the drone to read, if the bag holds several drones that this "
        "package flew, or the topics of several PX4 drones",
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="x=NAME",
        help="say which column of a CSV file, or variable of a MATLAB file, holds a quantity, as "
        "in --column x=east; a minus sign before the name negates it; the columns of a file "
        "without a header are named 1, 2, 3 and so on; may be repeated for "
        f"each of {', '.join(_KEYS)}",
    )
    parser.add_argument(
        "--time-unit",
        choices=TIME_UNITS,
        help="the unit of the times in a CSV or MATLAB file (default: inferred from the file)",
    )
    parser.add_argument(
        "--length-unit",
        choices=LENGTH_UNITS,
        help="the unit of the positions in a CSV or MATLAB file (default: the unit that the file "
        "names, or else m)",
    )


def choice_from(arguments: argparse.Namespace) -> Choice:
    """Return what the command line picks from a log. Raises ConfigError for a bad --column."""
    settings = pairs(arguments.set)
    columns = {key.lower(): name.strip() for key, name in pairs(arguments.column).items()}
    if unknown := columns.keys() - {*_KEYS}:
        raise ConfigError(f"--column takes {', '.join(_KEYS)}, not '{min(unknown)}'")
    return Choice(
        pose_topic=arguments.pose_topic,
        body=arguments.body,
        command_topic=arguments.command_topic,
        namespace=arguments.namespace,
        columns=columns,
        time_unit=arguments.time_unit or "",
        length_unit=arguments.length_unit or "",
        up_axis=convert("up_axis", settings["up_axis"]) if "up_axis" in settings else "",
    )


def log_files(paths: Iterable[Path]) -> list[Path]:
    """Return the files and the bags' folders that hold the flights under these paths."""
    return [file for flight in find_flights(paths) for file in (flight.path, *flight.pieces)]


def read_each(
    paths: Iterable[Path], choice: Choice, read: Callable[[Recording], Result]
) -> tuple[list[Result], list[str]]:
    """Apply `read` to each flight under these paths, one at a time, and return the results.

    A bag that was found in a folder but holds no flight is skipped. The second list has a note for
    each such bag. Raises LogError if no flight is left.
    """
    results = []
    skipped = []
    for flight in find_flights(paths):
        try:
            results.append(read(Recording(flight.path, choice, pieces=flight.pieces)))
        except NothingToReadError as error:
            if not flight.found:
                raise
            skipped.append(error)
    if not results:
        raise LogError("\n".join(map(str, skipped)))
    return results, [f"left out: {error.summary}" for error in skipped]
