"""Positions and inputs for identification, from a CSV file or a bag."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import LogError
from ..files import decode
from ..flight import commands
from ..flight.config import AXES, Config
from ..mpc.arrays import Array
from .flight_log import Recording

COLUMNS = ("t", "x", "y", "z", "ux", "uy", "uz")
CSV_SUFFIXES = (".csv", ".tsv", ".txt")
_HEADER_LINES = 50
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?")


@dataclass(frozen=True)
class Log:
    """Each input holds until the next one. NaN marks an absent axis, or an onboard hover."""

    name: str
    time: Array
    position: Array
    input_time: Array
    input: Array
    warnings: list[str]


def from_bag(recording: Recording, config: Config) -> Log:
    """Turn the commands sent back into u, as the driver would read them."""
    poses, sent = recording.poses(config), recording.commands()
    fresh, oriented = ~poses.repeated, np.isfinite(poses.yaw)
    if not oriented.any():
        raise LogError(f"{recording.name} has no orientation to turn its commands by")
    yaws = np.interp(sent[:, 0], poses.time[oriented], np.unwrap(poses.yaw[oriented]))
    steps, inputs = commands.resolution(config), np.full((len(sent), 3), np.nan)
    for k, (row, yaw) in enumerate(zip(sent[:, 1:].tolist(), yaws, strict=True)):
        if np.isfinite(row).all() and not commands.Command(*row).hovers:
            inputs[k] = commands.from_counts(commands.decode(row), yaw, steps)
    warnings = recording.bag.warnings
    if recording.config is None:
        warnings.append(
            f"a full command is taken as {config.max_tilt_deg:g}° (see --set max_tilt_deg=)"
        )
    return Log(
        recording.name, poses.time[fresh], poses.position[fresh], sent[:, 0], inputs, warnings
    )


def from_csv(path: Path, names: Mapping[str, str]) -> Log:
    """Read COLUMNS; `names` gives a column's name in the file where it differs."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise LogError(f"cannot read {path}: {error.strerror}") from error
    if raw.startswith((b"PK", b"\xd0\xcf")):
        raise LogError(f"{path} is a spreadsheet: save it as CSV")
    wanted = [names.get(column, column).strip().lower() for column in COLUMNS]
    try:
        lines, table = _read_table(decode(raw).split("\n"), wanted)
    except (csv.Error, LogError) as error:
        raise LogError(f"{path}: {error}") from error

    present = np.count_nonzero(~np.isnan(table), axis=0) > 0
    whole = ~np.isnan(table[:, present]).any(axis=1)
    warnings = [f"{(~whole).sum()} rows with an empty cell are left out"] if not whole.all() else []
    lines, table = lines[whole], table[whole]
    if len(table) < 2 or not present[0]:
        raise LogError(f"{path} has fewer than two complete rows")
    time, position = table[:, 0], table[:, 1:4]
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        raise LogError(f"{path}: line {lines[back[0] + 1]}: time goes back; sort the rows by time")
    fresh = np.append(True, np.diff(time) > 0)
    if fresh.mean() < 0.5:
        raise LogError(f"{path}: most rows repeat a time; save the times with more decimals")
    if (step := np.median(np.diff(time[fresh]))) > 0.1:
        raise LogError(f"{path}: rows are {step:g} s apart; times must be in s, at 10 Hz or more")
    for axis, values in zip(AXES, position.T, strict=True):
        if np.ptp(values) > 50:
            raise LogError(f"{path}: {axis} spans {np.ptp(values):g}; positions must be in m")
    if np.nan_to_num(np.abs(table[:, 4:6])).max() > 1:
        raise LogError(f"{path}: ux or uy exceeds 1; tilts must be in rad")
    fresh[1:] &= np.nan_to_num(np.diff(position, axis=0)).any(axis=1)
    return Log(path.name, time[fresh], position[fresh], time, table[:, 4:], warnings)


def _read_table(lines: list[str], wanted: list[str]) -> tuple[Array, Array]:
    """Return each data row's line number, and its values in the order of `wanted`."""
    start, delimiter, header = _find_header(lines, wanted)
    for name in wanted:
        if header.count(name) > 1:
            raise LogError(f"the column '{name}' appears twice")
    places = [header.index(name) if name in header else None for name in wanted]
    width = max(i for i, name in enumerate(header) if name) + 1
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    numbers, rows, marks = [], [], set()
    for cells in reader:
        line = start + 1 + reader.line_num
        cells = [cell.strip().lstrip("'").replace("\u2212", "-") for cell in cells]
        if not any(cells) or cells[0].startswith("#") or _cleaned(cells) == header:
            continue
        if any(cells[width:]):
            raise LogError(f"line {line} has more cells than the header (unquoted decimal commas?)")
        row = []
        for name, place in zip(wanted, places, strict=True):
            cell = cells[place] if place is not None and place < len(cells) else ""
            if cell.lower() not in _MISSING and not _NUMBER.fullmatch(cell):
                raise LogError(f"line {line}: '{cell[:30]}' in column '{name}' is not a number")
            marks |= set(cell) & {".", ","}
            if len(marks) > 1:
                raise LogError(f"line {line}: '{cell}': the file mixes decimal points and commas")
            row.append(np.nan if cell.lower() in _MISSING else float(cell.replace(",", ".")))
        numbers.append(line)
        rows.append(row)
    return np.array(numbers), np.reshape(rows, (len(rows), len(wanted)))


def _cleaned(cells: list[str]) -> list[str]:
    return [cell.strip().lstrip("#% ").lower() for cell in cells]


def _find_header(lines: list[str], wanted: list[str]) -> tuple[int, str, list[str]]:
    """Return the first line that names the time and one axis's position and input."""
    widest: list[str] = []
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in ",;\t| ":
            cells = _cleaned(
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            )
            pairs = zip(wanted[1:4], wanted[4:], strict=True)
            if wanted[0] in cells and any(p in cells and u in cells for p, u in pairs):
                return index, delimiter, cells
            if delimiter != " " and len(cells) > len(widest):
                widest = cells
    raise LogError(
        f"no header names '{wanted[0]}' with a position ({', '.join(wanted[1:4])}) and its input "
        f"({', '.join(wanted[4:])}); found {', '.join(widest[:20]) or 'nothing'}. "
        "Name yours with --column t=NAME"
    )
