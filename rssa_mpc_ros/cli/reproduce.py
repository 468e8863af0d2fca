"""`rssa-mpc reproduce`: runs the paper's simulation studies, without ROS."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..analysis.paper.figures import FILES, write_studies
from ..analysis.paper.studies import run_studies
from ..output import Destination
from .options import add_out, print_table, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc reproduce` to its parser."""
    add_out(parser, "DIR", "the folder for the figures and tables (default: ./results)")
    parser.set_defaults(out=Path("results"))
    parser.add_argument(
        "--runs",
        type=whole_number(1),
        default=1000,
        help="the number of random runs for each controller and disturbance size (default: 1000)",
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0),
        default=0,
        help="the seed of the runs' random starts and disturbances (default: 0)",
    )
    parser.add_argument(
        "--jobs",
        type=whole_number(1),
        default=-1,
        help="the number of parallel processes, which does not affect the results (default: one "
        "for each core)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the studies, write their figures and tables, print the tables, and return 0."""
    target = Destination(arguments.out, force=arguments.force)
    target.check(FILES)
    results = run_studies(arguments.runs, arguments.seed, arguments.jobs)
    for name, rows in write_studies(results, target).items():
        print(f"\n{name}.csv")
        print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    print(f"\nFigures and tables are in {arguments.out}")
    return 0
