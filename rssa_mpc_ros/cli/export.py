"""`rssa-mpc export`: writes the controller of a config as C for a microcontroller."""

from __future__ import annotations

import argparse
import shlex

from ..flight.control.export import export_drone
from ..mpc.export.source import DEFAULT_NAME
from .options import add_config, add_out, config_from, destination, print_json

_REPORT = """\
Wrote {header}, {source} and {check}.

Call {name}_step every {period:g} s. It includes the observer.
A step takes at most {iterations} iterations, and uses the last plan when they run out.
The C uses the growing formulation, so its paths can differ from those of a flight under ROS.
It keeps a further {backoff:.3g} % of each bound's scale free for rounding errors.
The same controller in Python is load_controller(config, overrides, as_exported=True).

Check it with your compiler:
  cc -std=c99 -O2 {sources} -o {program} && {program}"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc export` to its parser."""
    add_config(parser)
    add_out(parser, "DIR", "the folder for the C files", required=True)
    parser.add_argument(
        "--name",
        default=DEFAULT_NAME,
        help="the name of the files, and the prefix of the names in them (default: %(default)s)",
    )
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="N",
        help="the most iterations of the solver in one step; the guarantee holds for any limit "
        "(default: 14 for the shipped configs)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the files, say how to use them, and return 0."""
    config = config_from(arguments)
    target = destination(arguments, arguments.out)
    written = export_drone(config, target, arguments.name, arguments.iterations)
    header, source, check = written.files
    facts = {"period": config.period, "iterations": written.iterations, "name": arguments.name}
    backoff = written.design.problem.backoff
    if arguments.json:
        files = [str(file) for file in written.files]
        print_json({"files": files, "formulation": "growing", "backoff": backoff, **facts})
        return 0
    program = check.with_suffix("")
    print(
        _REPORT.format(
            **facts,
            header=header,
            source=source,
            check=check,
            backoff=200 * backoff,  # The end of a plan gets twice the backoff.
            sources=shlex.join([str(source), str(check)]),
            program=shlex.quote(str(program) if program.parent.name else f"./{program}"),
        )
    )
    return 0
