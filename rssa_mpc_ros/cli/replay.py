"""`rssa-mpc replay`: runs a log through the flight loop again, and compares the two flights."""

from __future__ import annotations

import argparse
import io
from pathlib import Path

import numpy as np

from ..analysis.replay import COLUMNS, TOLERANCE, replay
from ..logs import Recording
from ..logs.tracks.track import source_text
from .log_options import LOG_HELP, add_log_choice, choice_from, log_files
from .options import add_config, add_out, config_from, destination, print_json, print_table

_DIFFERENT = "DIFFERENT at {time:.2f} s: the flight had {recorded}, and the replay has {replayed}"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `rssa-mpc replay` to its parser."""
    parser.add_argument("bag", type=Path, metavar="LOG", help=LOG_HELP)
    add_config(parser, "the bag's own, else bebop2")
    add_out(parser, "FILE", "write the replayed and the recorded commands to this CSV file")
    add_log_choice(parser)


def run(arguments: argparse.Namespace) -> int:
    """Replay the log. Return 1 if the settings are the flight's own but the flight differs."""
    recording = Recording(arguments.bag, choice_from(arguments), journal=True)
    result = replay(recording, config_from(arguments, recording.config))
    found = result.summary
    if arguments.out:
        table = io.BytesIO()
        np.savetxt(table, result.table, "%.9g", ",", header=",".join(COLUMNS), comments="")
        target = destination(arguments, arguments.out.parent, log_files([arguments.bag]))
        target.write({arguments.out.name: table.getvalue()})
    if arguments.json:
        print_json(found)
    else:
        settings = "as flown" if found["settings_as_flown"] else "not as flown, so in open loop"
        counts = "{ticks} ticks, {steps} steps ({infeasible_steps} infeasible)".format(**found)
        rows = [("Replay", f"{counts}; settings {settings}")]
        if found["pose_topic"]:
            rows.append(("Poses", source_text(found["pose_topic"], found["body"])))
        rows += [(f"{e['time']:.2f} s", f"{e['mode']}: {e['reason']}") for e in found["events"]]
        if found["compared"]:
            outcome = f"the same as recorded, within {TOLERANCE:g}"
            if found["differing_ticks"]:
                outcome = f"DIFFERENT on {found['differing_ticks']} ticks"
                outcome += f", first at {found['first_difference_time']:.2f} s"
            largest = "{max_command_difference:.3g} in a command, {max_input_difference:.3g} in u"
            rows += [("Commands", outcome), ("Largest difference", largest.format(**found))]
            for part in ("modes", "events", "requests"):
                first = found["differences"].get(part)
                outcome = _DIFFERENT.format(**first) if first else "the same as recorded"
                rows.append((part.capitalize(), outcome))
        print_table([*rows, *(("Note", warning) for warning in found["warnings"])])
    return int(
        found["settings_as_flown"] and bool(found["differing_ticks"] or found["differences"])
    )
