"""Finds the rows that come twice where two pieces of a path are joined."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, Mask

# Each piece computes and rounds the shared row by itself, so the two may differ by this much.
_SAME_TIME = 1e-6  # s
_SAME_PLACE = 1.5e-3  # m
_SAME_YAW = 0.02  # rad


def repeated_rows(rows: Array) -> Mask:
    """Mark each row of t, x, y, z and perhaps the yaw that only repeats the one before it."""
    with np.errstate(all="ignore"):  # The rows have not been checked yet.
        change = np.diff(rows, axis=0)
        turn = (change[:, 4:] + np.pi) % (2 * np.pi) - np.pi
    same = (change[:, 0] <= 0) & (change[:, 0] >= -_SAME_TIME)
    same &= (np.abs(change[:, 1:4]) <= _SAME_PLACE).all(axis=1)
    same &= (np.abs(turn) <= _SAME_YAW).all(axis=1)
    return np.append(False, same)
