"""The TUM format, as evo writes it: the time, a position and a quaternion, without a header."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .delimited import Delimited, Line, to_number
from .rotations import is_unit

_HEADER = ("timestamp", "x", "y", "z")
# The squares of a quaternion's x and y add up to less than this for a body that is nearly level.
_LEVEL = 0.05


def as_tum(table: Delimited, top: Sequence[Line]) -> Delimited | None:
    """Name a headerless table's eight columns if the last four are a unit quaternion."""
    if len(table.names) != 8:
        return None
    rows = [row[4:8] for n, d, row in top if d == table.delimiter and n > table.start]
    q = np.array([list(map(to_number, row)) for row in rows if len(row) == 4])
    q = q[np.isfinite(q).all(axis=1)]
    if not len(q) or is_unit(q).mean() < 0.5:
        return None
    # EuRoC's files have w first. Read in TUM's order, a level body would then be upside down.
    tilt, other = (np.median(np.square(q[:, k : k + 2]).sum(axis=1)) for k in (0, 1))
    order = "wxyz" if other < _LEVEL and tilt > 1 - 2 * _LEVEL else "xyzw"
    header = [*_HEADER, *(f"q{axis}" for axis in order)]
    tum = Delimited(table.path, table.start, table.delimiter, header)
    tum.kind = f"a TUM file, which has no header and the columns {', '.join(header)}"
    return tum
