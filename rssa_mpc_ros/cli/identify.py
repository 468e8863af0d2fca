from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..analysis import logs
from ..analysis.flight_log import Choice, Recording
from ..analysis.identify import Fit, NotExcitedError, identify_axis
from ..analysis.proposal import base_config, fit_figure, fit_summary, proposed_config
from ..errors import ConfigError, DesignError, LogError
from ..flight.config import AXES, Config
from ..flight.config_file import dump_config, load_config
from ..flight.design import design_drone
from .options import add_bag_choice, add_config, config_from, pairs, print_json, print_table

_ROWS = {
    "gain": "gain (m/s² per unit of u)",
    "lag": "lag (s)",
    "delay": "delay (s)",
    "drag": "drag (1/s)",
    "trim": "trim (units of u)",
    "held_out_error": "held-out error in 0.2 s (m/s)",
    "error_ratio": "  times the paper's model's",
    "model_error": "proposed model error (m/s)",
    "coverage": "  held-out share inside it",
    "worst_error": "  largest error in any log",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="a bag or a CSV file")
    add_config(parser, "the first bag's own, else bebop2")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write a config, and a PNG beside it"
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="t=NAME",
        help=f"rename {', '.join(logs.COLUMNS)}",
    )
    parser.add_argument(
        "--command-topic", default="", metavar="T", help="where several have commands"
    )
    add_bag_choice(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.out and arguments.out.suffix not in (".yaml", ".yml", ""):
        raise ConfigError(f"--out names the config to write, so it ends in .yaml: {arguments.out}")
    read, flown = _read(arguments)
    fits, skipped = {}, {}
    for axis, name in enumerate(AXES):
        try:
            fits[axis] = identify_axis(read, axis)
        except NotExcitedError as error:
            skipped[name] = str(error)
    if not fits:
        reasons = "".join(f"\n  {name}: {reason}" for name, reason in skipped.items())
        raise LogError(f"no axis can be identified; fly config:=excite for a good log{reasons}")
    found: dict[str, Any] = {
        "axes": {AXES[axis]: fit_summary(fit) for axis, fit in fits.items()},
        "not_identified": skipped,
        "warnings": [f"{log.name}: {warning}" for log in read for warning in log.warnings],
    }
    if arguments.out:
        found |= _write(arguments.out, config_from(arguments, base_config(flown)), fits)
    if arguments.json:
        print_json(found)
        return 0
    axes = found["axes"]
    print_table(
        [["", *axes], *([text, *(a[key] for a in axes.values())] for key, text in _ROWS.items())]
    )
    for name, reason in skipped.items():
        print(f"{name} is not identified, and keeps its default: {reason}")
    for warning in found["warnings"]:
        print(f"note: {warning}")
    if arguments.out:
        print(
            "Wrote {config} and {figure}; its tube is ({:.3f}, {:.3f}, {:.3f}) m".format(
                *found["tube"], **found
            )
        )
    else:
        print("Add --out FILE.yaml to write a config that flies, and a plot of the fit.")
    return 0


def _read(arguments: argparse.Namespace) -> tuple[list[logs.Log], Config | None]:
    names = pairs(arguments.column)
    if unknown := names.keys() - set(logs.COLUMNS):
        raise ConfigError(f"--column takes {', '.join(logs.COLUMNS)}, not '{min(unknown)}'")
    choice = Choice(
        arguments.pose_topic, arguments.body, arguments.command_topic, arguments.namespace
    )
    read, flown = [], None
    for path in arguments.logs:
        if path.suffix.lower() in logs.CSV_SUFFIXES:
            read.append(logs.from_csv(path, names))
        else:
            recording = Recording(path, choice)
            # Our own bags know how their commands were scaled, whatever --config says.
            config = load_config(
                recording.config or arguments.config or "bebop2", pairs(arguments.set)
            )
            read.append(logs.from_bag(recording, config))
            flown = flown or recording.config
    return read, flown


def _write(path: Path, base: Config, fits: dict[int, Fit]) -> dict[str, Any]:
    config = proposed_config(base_config(base), fits)
    figure = path.with_suffix(".png")
    path.parent.mkdir(parents=True, exist_ok=True)
    fit_figure(fits).savefig(figure)
    try:
        tube = design_drone(config).tube_state[0:6:2].tolist()
    except DesignError as error:
        raise DesignError(
            f"the fit ({figure}) gives no design, so no config is written: {error}"
        ) from error
    fitted = ", ".join(AXES[axis] for axis in fits)
    note = f"# `rssa-mpc identify` fitted the model and budget on {fitted}.\n"
    path.write_text(note + dump_config(config), encoding="utf-8")
    return {"config": str(path), "figure": str(figure), "tube": tube}
