from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..analysis.flight_log import Choice, Recording
from ..analysis.report import write_report
from ..analysis.verdict import Flight, load_flight
from ..analysis.verdict_text import comparison_rows, verdict_lines
from .options import add_bag_choice, add_config, config_from, print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", nargs="+", type=Path, metavar="BAG", help="several are compared")
    add_config(parser, "the bag's own, else bebop2")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: ./NAME_report")
    add_bag_choice(parser)


def run(arguments: argparse.Namespace) -> int:
    choice = Choice(arguments.pose_topic, arguments.body, namespace=arguments.namespace)
    flights = []
    for path in arguments.bags:
        recording = Recording(path, choice)
        flights.append(load_flight(recording, config_from(arguments, recording.config)))
    name = flights[0].name if len(flights) == 1 else "comparison"
    return report(flights, arguments.out or Path(f"{name}_report"), as_json=arguments.json)


def report(flights: Sequence[Flight], folder: Path, *, as_json: bool = False) -> int:
    page, summaries = write_report(flights, folder)
    if as_json:
        least = min(summary["min_wall_margin"] for summary in summaries)
        found = (
            summaries[0] if len(flights) == 1 else {"min_wall_margin": least, "flights": summaries}
        )
        print_json(found | {"report": str(page)})
    else:
        for summary in summaries:
            print_table(verdict_lines(summary))
            print()
        if len(flights) > 1:
            print_table(comparison_rows(summaries))
            print()
        print(f"Report: {page} (figures and CSV beside it)")
    return int(any(summary["broken_constraints"] for summary in summaries))
