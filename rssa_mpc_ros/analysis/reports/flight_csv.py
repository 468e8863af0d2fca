"""A flight's steps or poses as a CSV file, for the user's own plots."""

from __future__ import annotations

import numpy as np

from ...flight import topics
from ...output import csv_bytes
from .blind import during
from .flight import Flight, mode_at


def _as_text(value: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def flight_csv(flight: Flight) -> bytes:
    """Return a file with a row for each step or, in a bag without steps, for each pose."""
    poses = flight.poses
    if flight.design:
        time = flight.steps["time"]
        names = [name.replace("/", "_") for name in topics.STEP_FIELDS]
        columns = [flight.steps[group] for group in topics.STEP_GROUPS]
    else:
        time = poses.time
        names = ["x", "y", "z", "yaw"]
        columns = [poses.position, poses.yaw]
    margin = np.interp(time, poses.time, flight.margin)
    margin[during(flight.blind, time)] = np.nan
    table = np.column_stack([time - flight.start, *columns, margin]).round(7)
    modes = mode_at(flight.events, time) if flight.events else [""] * len(time)
    source = _as_text(poses.topic), _as_text(poses.body)
    rows = ((*row.tolist(), mode, *source) for row, mode in zip(table, modes, strict=True))
    return csv_bytes(["t", *names, "wall_margin", "mode", "topic", "body"], rows)
