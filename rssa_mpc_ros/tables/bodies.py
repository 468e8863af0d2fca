"""Tables whose rows belong to several bodies, with a column that says to which."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from ..core.arrays import Array, Mask
from . import names
from .columns import Vector
from .delimited import Delimited
from .table import Table

_THING = r"(rigid ?)?body|object|subject|segment|drone|robot|agent|vehicle|uav|mav|cf|model|link"
_LABEL = re.compile(rf"(^| )(child ?frame ?id|({_THING}) ?(id|name|number|no|index|idx)?|name|id)$")
_MOST_BODIES = 200
# If the rows of two labels follow each other in time, and are this close in m, one body flew on.
_FLOWN_ON = 0.1
_SHARED_ROW = 0.003  # Two parts may both hold the row at their joint, to within this in m.
_LEAP = 0.1  # m
_FASTEST = 30.0  # No drone in a lab leaps faster than this, in m/s.


def label_column(table: Table, position: Vector) -> str | None:
    """Return the column that may say which body each row of this position belongs to, or None.

    That is a column such as `child_frame_id` or `id`, in the same message as the position.
    """
    if not isinstance(table, Delimited) or table.bodies:
        return None
    found = []
    for name in table.names:
        text = " ".join(names.words(name))
        if match := _LABEL.search(text):
            prefix = tuple(text[: match.start()].split())
            if prefix == position.stem[: len(prefix)]:
                found.append((-len(prefix), match[2] == "id", name))
    return min(found)[2] if found else None


def rows_by_label(table: Table, column: str) -> dict[str, Mask]:
    """Return the rows of each label in this column, unless it only counts or annotates rows."""
    labels = table.texts(column) if isinstance(table, Delimited) else []
    counts = Counter(filter(None, labels))
    labelled = sum(counts.values())
    if 2 * labelled <= len(labels) or len(counts) > min(max(labelled / 2, 1), _MOST_BODIES):
        return {}
    codes = {label: k for k, label in enumerate(counts)}
    coded = np.array([codes.get(label, -1) for label in labels])
    return {label: coded == code for label, code in codes.items()}


def is_one_body(time: Array, position: Array, rows: dict[str, Mask]) -> bool:
    """Whether the labels only number the parts of one motion, such as its laps."""
    if len(rows) < 2:
        return True
    label = sum(k * mask for k, mask in enumerate(rows.values(), 1))
    changes = np.flatnonzero(np.diff(label))
    gaps = np.linalg.norm(np.nan_to_num(position[changes + 1] - position[changes]), axis=1)
    usual = np.linalg.norm(np.nan_to_num(np.diff(position, axis=0)), axis=1)
    joined = (gaps <= max(_FLOWN_ON, 2 * float(np.percentile(usual, 90)))).all()
    is_rare = len(changes) < max(len(rows), len(time) / 10)
    later = np.diff(time)[changes]
    goes_on = (later > 0) | ((later == 0) & (gaps < _SHARED_ROW))
    return bool(is_rare and joined and goes_on.all())


def leaps_about(time: Array, position: Array) -> bool:
    """Whether many rows are so far from the one before that they must be of different bodies."""
    steps = np.linalg.norm(np.nan_to_num(np.diff(position, axis=0)), axis=1)
    leaps = steps > np.maximum(_LEAP, _FASTEST * np.diff(time))
    return bool(leaps.sum() > max(0.2 * len(steps), 5))
