"""Judges whether a column of headings without a unit is in rad or in degrees."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from ..errors import LogError

# A drone's heading turns more slowly than the first rate and never faster than the second, in
# rad/s. So values that change slowly would be pointless in degrees, and fast ones absurd in rad.
_USUAL_RATE, _HIGHEST_RATE = 1.0, 6.0
_ROUNDING = 0.02


def angle_unit(name: str, yaw: Array, time: Array | None, position: Array) -> str:
    """Return "rad" or "deg", whichever fits the values of the column `name`.

    Values within one turn in rad are taken as rad. Larger ones are in degrees, or else count on
    over several turns. `time` is in s, or None if the rows have no times.

    Raises:
        LogError: Both units are plausible.
    """
    known = np.isfinite(yaw) & np.isfinite(position[:, :2]).all(axis=1)
    yaw, position = yaw[known], position[known]
    if not (np.abs(yaw) > math.tau + _ROUNDING).any():
        return "rad"
    quarters = yaw / (math.pi / 2)
    if (np.abs(quarters - quarters.round()) < _ROUNDING).all() and (yaw % 1).any():
        return "rad"
    steps = np.abs(np.diff(yaw))
    if (steps > math.pi + _ROUNDING).any():
        return "deg"
    follows = [_follows(angle, position) for angle in (yaw, np.radians(yaw))]
    if follows[0] != follows[1]:
        return "rad" if follows[0] else "deg"
    if abs(yaw[0]) > math.tau:
        return "deg"
    seconds = 0.0 if time is None else np.diff(time[known])[steps > 0].sum()
    if seconds > 0:
        rate = steps.sum() / seconds
        if not _USUAL_RATE < rate < _HIGHEST_RATE:
            return "rad" if rate <= _USUAL_RATE else "deg"
    raise LogError(
        f"'{name}' reaches {np.abs(yaw).max():.3g}, which could be degrees or several turns in "
        "rad: name the column yaw_deg or yaw_rad"
    )


def _follows(yaw: Array, position: Array) -> bool:
    """Whether the heading keeps one angle to the direction of flight, while that turns."""
    moves = np.diff(position[:, 0] + 1j * position[:, 1])
    length = np.abs(moves).sum()
    turns = abs(moves.sum()) < 0.95 * length
    return bool(turns and abs((moves * np.exp(-1j * yaw[1:])).sum()) > 0.98 * length)
