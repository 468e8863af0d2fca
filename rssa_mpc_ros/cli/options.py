"""Options and output that several subcommands share."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ..analysis.text import table_lines
from ..errors import ConfigError
from ..load import load_config
from ..output import Destination
from ..settings.schema import Config
from ..settings.yaml_file import config_files

_WALL_KEYS = {"arena", "arena.min", "arena.max", "limits.wall_y", "profile"}


def add_config(parser: argparse.ArgumentParser, default: str = "bebop2") -> None:
    """Add --config, --set and --json. `default` is how the help describes the default config."""
    parser.add_argument(
        "--config",
        metavar="C",
        help="the config to use: the name of a shipped one, such as bebop2, crazyflie, px4 or "
        f"paper, or a YAML file. A+B lays B's settings over A (default: {default})",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one setting of the config, as in --set beta=0.02; may be repeated "
        "(`rssa-mpc design --dump` lists the settings)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON instead of text"
    )


def add_out(
    parser: argparse.ArgumentParser, metavar: str, about: str, *, required: bool = False
) -> None:
    """Add --out, which names a folder ("DIR") or a file ("FILE") to write, and --force."""
    parser.add_argument("--out", type=_path, required=required, metavar=metavar, help=about)
    parser.add_argument(
        "--force",
        action="store_true",
        help="also replace a file that rssa-mpc did not write, or that was changed since; an "
        "input of the command is never replaced",
    )


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def destination(
    arguments: argparse.Namespace, folder: Path, logs: Iterable[Path] = ()
) -> Destination:
    """Return a folder to write into, which protects the command's logs, configs and trajectory."""
    inputs = list(logs)
    if arguments.config:
        inputs += config_files(arguments.config)
    if trajectory := pairs(arguments.set).get("trajectory"):
        inputs.append(_path(trajectory))
    return Destination(folder, inputs, arguments.force)


def pairs(words: Iterable[str], separator: str = "=") -> dict[str, str]:
    """Split words such as NAME=VALUE into a dict. Raises ConfigError for a bad or repeated one."""
    values: dict[str, str] = {}
    for word in words:
        key, found, value = word.partition(separator)
        key = key.strip().removesuffix(":")
        if not found or not key:
            raise ConfigError(f"expected NAME{separator}VALUE, not '{word}'")
        if key in values:
            raise ConfigError(f"'{key}' is given twice")
        values[key] = value
    return values


def config_from(arguments: argparse.Namespace, recorded: Config | None = None) -> Config:
    """Return the config of --config, or else `recorded`, or else bebop2, with --set applied."""
    return load_config(arguments.config or recorded or "bebop2", pairs(arguments.set))


def names_an_arena(arguments: argparse.Namespace, recorded: Config | None) -> bool:
    """Return whether the log or the command line says which walls the flight had."""
    return bool(recorded or arguments.config or _WALL_KEYS & pairs(arguments.set).keys())


def whole_number(least: int) -> Callable[[str], int]:
    """Return an argparse type that accepts whole numbers from `least` upward."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return parse


def print_json(value: object) -> None:
    """Print indented JSON. NaN and infinity raise ValueError, because JSON has neither."""
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Print rows of equal length as aligned columns, with floats to four significant digits."""
    for line in table_lines(rows):
        print(line)
