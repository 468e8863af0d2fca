"""`rssa-mpc identify`: fits the drone's model and disturbance bound to recorded flights."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..analysis.identification.coverage import DEFAULT_COVERAGE
from ..analysis.identification.fit import AxisFit, identify_axis
from ..analysis.identification.proposal import (
    base_config,
    coverage_notes,
    fit_figure,
    fit_summary,
    proposed_config,
)
from ..analysis.identification.samples import Log, from_recording
from ..analysis.identification.scales import in_terms_of
from ..analysis.identification.series import NotExcitedError
from ..analysis.plotting import figure_bytes, mark_simulated
from ..analysis.text import triple_text
from ..core.state import POSITION
from ..errors import ConfigError, DesignError, LogError
from ..flight.control.design import design_drone
from ..load import load_config
from ..logs import Recording
from ..output import Destination
from ..settings.schema import AXES, Config
from ..settings.yaml_file import dump_config
from .log_options import LOG_HELP, add_log_choice, choice_from, log_files, read_each
from .options import add_config, add_out, config_from, destination, pairs, print_json, print_table

_ROWS = {
    "gain": "gain (m/s² per unit of u)",
    "lag": "lag (s)",
    "delay": "delay (s)",
    "drag": "drag (1/s)",
    "trim": "trim (units of u)",
    "held_out_error": "held-out error in 0.2 s (m/s)",
    "error_ratio": "  times the paper's model's",
    "default_error_ratio": "  times the default model's",
    "model_error": "proposed model error (m/s per 0.2 s)",
    "whole_coverage": "  share of the logs inside it",
    "coverage": "  share reached on held-out data",
    "worst_error": "  largest error in any log",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc identify` to its parser."""
    parser.add_argument(
        "logs", nargs="+", type=Path, metavar="LOG", help=f"{LOG_HELP}; several are fitted together"
    )
    add_config(parser, "the first bag's own, px4 for a ULog, else bebop2")
    about = "write a config with the fitted values to this YAML file"
    add_out(parser, "FILE", f"{about}, and a plot of the fit as a PNG file beside it")
    parser.add_argument(
        "--coverage",
        type=_coverage,
        default=DEFAULT_COVERAGE,
        metavar="PERCENT",
        help="the percentage of the logs' steps that the proposed disturbance bound must cover; "
        f"less gives a narrower tube (default: {100 * DEFAULT_COVERAGE:g})",
    )
    parser.add_argument(
        "--command-topic",
        metavar="T",
        help="the bag's topic with the commands that went to the driver (default: chosen "
        "automatically)",
    )
    add_log_choice(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit each axis that the logs excite, print the fit, write a config if asked, and return 0.

    A fit that gives no design is printed too, before the error is raised.
    """
    if arguments.out and arguments.out.suffix not in (".yaml", ".yml", ""):
        raise ConfigError(f"--out names the config to write, so it ends in .yaml: {arguments.out}")
    read, flown, notes = _read(arguments)
    target = None
    if arguments.out:
        target = destination(arguments, arguments.out.parent, log_files(arguments.logs))
        target.check(_names(arguments.out))
    base = base_config(config_from(arguments, base_config(flown)))
    period = base.period
    read, scale_notes = in_terms_of(base, read)
    sources = [{"log": a.name, "poses": a.pose_source, "inputs": a.input_source} for a in read]
    used = ["{log}: poses from {poses}; inputs from {inputs}".format(**each) for each in sources]
    notes += [f"{log.name}: {warning}" for log in read for warning in log.warnings]
    notes += scale_notes
    fits = {}
    skipped = {}
    for axis, name in enumerate(AXES):
        try:
            fits[axis] = identify_axis(read, axis, arguments.coverage, period)
            notes += coverage_notes(name, fits[axis], arguments.coverage)
        except NotExcitedError as error:
            skipped[name] = error.args[0]  # The JSON keeps the names of the logs unescaped.
    if not fits:
        lines = [*used, *notes, *(f"{name}: {reason}" for name, reason in skipped.items())]
        details = "".join(f"\n  {line}" for line in lines)
        raise LogError(
            f"no axis can be identified; fly config:=YOURS+excite for a good log{details}"
        )
    found: dict[str, Any] = {
        "axes": {AXES[axis]: fit_summary(fit) for axis, fit in fits.items()},
        "not_identified": skipped,
        "coverage_asked": arguments.coverage,
        "period": period,
        "sources": sources,
        "warnings": notes,
    }
    if target:
        found |= _write(target, arguments.out, base, fits, read)
    if arguments.json:
        print_json(found)
    else:
        _print(found, used)
    if "no_config" in found:
        raise DesignError(found["no_config"])
    return 0


def _coverage(text: str) -> float:
    """Read a coverage written as 99.5, 99.5% or 0.995, and return it as a fraction."""
    try:
        value = float(text.strip("% "))
    except ValueError:
        value = 0.0
    share = value if value < 1 and "%" not in text else value / 100
    if not 0.5 <= share < 1:
        raise argparse.ArgumentTypeError("must be a percentage of at least 50 and under 100")
    return share


def _print(found: dict[str, Any], used: list[str]) -> None:
    def cell(fit: dict[str, Any], key: str) -> object:
        uncertainty = fit["uncertainty"].get(key)
        return f"{fit[key]:.4g} ± {uncertainty:.2g}" if uncertainty else fit[key]

    axes = found["axes"]
    rows = ([text, *(cell(fit, key) for fit in axes.values())] for key, text in _ROWS.items())
    print_table([["", *axes], *rows])
    kept = found["not_identified"].items()
    lines = [*used, *(f"{k} is not identified, and keeps its default: {why}" for k, why in kept)]
    print_table([line] for line in [*lines, *(f"note: {note}" for note in found["warnings"])])
    print(f"The model error is measured for a period of {found['period']:g} s (--set period=).")
    if "config" in found:
        tube = triple_text(found["tube"])
        print(f"Wrote {found['config']} and {found['figure']}; its tube is {tube} m")
    elif "no_config" not in found:
        print("Add --out FILE.yaml to write a config that flies, and a plot of the fit.")


def _read(arguments: argparse.Namespace) -> tuple[list[Log], Config | None, list[str]]:
    """Return the logs, the first config that one holds or implies, and notes on skipped bags."""

    def read(recording: Recording) -> tuple[Log, Config | None]:
        # A bag's own config says how to read it, so it overrides --config here.
        source = recording.config or arguments.config or recording.profile or "bebop2"
        log = from_recording(recording, load_config(source, pairs(arguments.set)))
        implied = load_config(recording.profile) if recording.profile else None
        return log, recording.config or implied

    found, skipped = read_each(arguments.logs, choice_from(arguments), read)
    flown = next((config for _, config in found if config), None)
    return [log for log, _ in found], flown, skipped


def _names(path: Path) -> tuple[str, str]:
    """Return the file names of the config and of its plot."""
    return path.name, f"{path.stem}.png"


def _write(
    target: Destination, path: Path, base: Config, fits: dict[int, AxisFit], logs: list[Log]
) -> dict[str, Any]:
    """Write a plot of the fit and, if the fit gives a design, the config with its values.

    Returns the entries for the result, of which "no_config" says why there is no design.
    """
    figure = path.with_name(_names(path)[1])
    plot = fit_figure(fits)
    simulated = [log.simulated for log in logs]
    if any(simulated):
        mark_simulated(plot, "Simulated data" if all(simulated) else "Partly simulated data")
    files = {figure.name: figure_bytes(plot)}
    try:
        config = proposed_config(base, fits)
        tube = design_drone(config).tube_state[POSITION].tolist()
    except (ConfigError, DesignError) as error:
        reason = (
            f"the fit ({figure}) gives no design, so no config is written: {error}. A lower "
            "--coverage asks for a smaller W"
        )
        target.write(files)
        return {"figure": str(figure), "no_config": reason}
    fitted = ", ".join(AXES[axis] for axis in fits)
    note = f"# `rssa-mpc identify` fitted the model and budget on {fitted}.\n"
    target.write(files | {path.name: (note + dump_config(config)).encode()})
    return {"config": str(path), "figure": str(figure), "tube": tube}
