"""`rssa-mpc analyze`: writes a report on one recorded flight, or compares several."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..analysis.reports.flight import Flight, load_flight
from ..analysis.reports.page import CAPTIONS, write_report
from ..analysis.reports.verdict import exit_status
from ..analysis.reports.verdict_text import comparison_rows, verdict_lines
from ..output import Destination
from .log_options import LOG_HELP, add_log_choice, choice_from, log_files, read_each
from .options import (
    add_config,
    add_out,
    config_from,
    destination,
    names_an_arena,
    print_json,
    print_table,
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc analyze` to its parser."""
    about = f"{LOG_HELP}; give several, or a folder of bags, to compare them"
    parser.add_argument("bags", nargs="+", type=Path, metavar="LOG", help=about)
    add_config(parser, "the bag's own; another log is then judged against no walls")
    default = "./NAME_report for a log called NAME, or ./comparison_report for several logs"
    add_out(parser, "DIR", f"the folder for the report (default: {default})")
    parser.add_argument(
        "--pdf",
        action="store_true",
        help=f"also write each figure as a vector PDF, and the captions into {CAPTIONS}",
    )
    add_log_choice(parser)


def run(arguments: argparse.Namespace) -> int:
    """Read the logs and report on them. Return the status that `exit_status` gives."""
    flights, skipped = read_each(
        arguments.bags,
        choice_from(arguments),
        lambda recording: load_flight(
            recording,
            config_from(arguments, recording.config),
            walls=names_an_arena(arguments, recording.config),
        ),
    )
    flights[-1].warnings.extend(skipped)
    name = flights[0].name if len(flights) == 1 else "comparison"
    folder = arguments.out or Path(f"{name}_report")
    target = destination(arguments, folder, log_files(arguments.bags))
    return report(flights, target, as_json=arguments.json, pdf=arguments.pdf)


def report(
    flights: Sequence[Flight], target: Destination, *, as_json: bool = False, pdf: bool = False
) -> int:
    """Write the report, print its summary, and return the exit status."""
    page, summaries = write_report(flights, target, pdf=pdf)
    if as_json:
        found = summaries[0]
        if len(flights) > 1:
            margins = (summary["min_wall_margin"] for summary in summaries)
            least = min((margin for margin in margins if margin is not None), default=None)
            found = {"min_wall_margin": least, "flights": summaries}
        print_json(found | {"report": str(page)})
    else:
        for summary in summaries:
            print_table(verdict_lines(summary))
            print()
        if len(flights) > 1:
            print_table(comparison_rows(summaries))
            print()
        beside = f"figures as PNG and PDF, {CAPTIONS}" if pdf else "figures"
        print(f"Report: {page} ({beside} and CSV beside it)")
    return exit_status(summaries)
