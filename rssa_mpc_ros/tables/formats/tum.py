"""The TUM format, as evo writes it: the time, a position and a quaternion, without a header."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..delimited import Delimited, Line, numbered, to_number

_HEADER = ("timestamp", "x", "y", "z")
_UNIT_LENGTH = 0.02
# The squares of a quaternion's x and y add up to less than this for a body that is nearly level.
_LEVEL = 0.05


def open_table(path: Path, top: Sequence[Line]) -> Delimited | None:
    """Return a file of eight columns whose last four are a unit quaternion, or else None."""
    table = numbered(path, top)
    if table is None or len(table.names) != 8:
        return None
    rows = [row[4:8] for n, d, row in top if d == table.delimiter and n > table.start]
    q = np.array([list(map(to_number, row)) for row in rows if len(row) == 4])
    q = q[np.isfinite(q).all(axis=1)]
    if not len(q) or np.mean(np.abs(np.linalg.norm(q, axis=1) - 1) < _UNIT_LENGTH) < 0.5:
        return None
    # EuRoC's files have w first. Read in TUM's order, a level body would then be upside down.
    tilt, other = (np.median(np.square(q[:, k : k + 2]).sum(axis=1)) for k in (0, 1))
    order = "wxyz" if other < _LEVEL and tilt > 1 - 2 * _LEVEL else "xyzw"
    header = [*_HEADER, *(f"q{axis}" for axis in order)]
    table = Delimited(path, table.start, table.delimiter, header)
    table.kind = f"a TUM file, which has no header and the columns {', '.join(header)}"
    return table
