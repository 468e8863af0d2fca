"""Measures how closely a trajectory was followed."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array

# The time shifts that are tried as the lag, in s.
_LAGS = np.arange(-1.0, 3.0, 0.01)
_MOST_SAMPLES = 3000
# The lag cannot be measured on a trajectory that spans less than this on every axis, in m.
_LEAST_TRAVEL = 0.05


class Followed(NamedTuple):
    """A trajectory and the flight along it, with a row for each step.

    Attributes:
        time: The time of the step, in s.
        wanted: The trajectory's point in m as it was given, even if it lies beyond a wall.
        flown: The drone's position, in m.
    """

    time: Array
    wanted: Array
    flown: Array

    @property
    def errors(self) -> Array:
        """The distance between the drone and the trajectory's point at each step, in m."""
        return np.linalg.norm(self.flown - self.wanted, axis=1)


def followed(step_times: Array, wanted: Array, times: Array, positions: Array) -> Followed:
    """Pair the trajectory's points with the drone's positions, interpolated at the steps."""
    return Followed(step_times, wanted, interpolated(step_times, times, positions))


def path_figures(run: Followed, times: Array, positions: Array, start: float) -> dict[str, Any]:
    """Return the RMS and the largest tracking error in m, and the lag in s, ready for JSON.

    The lag is the time shift that makes the flight most like the trajectory. It is None if the
    trajectory hardly moves. The time of the largest error counts from `start`.
    """
    errors = run.errors
    lag = None
    if np.ptp(run.wanted, axis=0).max() > _LEAST_TRAVEL:
        # np.interp would copy each column on every call, so make them contiguous once.
        times = times.copy()
        positions = np.asfortranarray(positions)
        every = math.ceil(len(run.time) / _MOST_SAMPLES)
        later = (interpolated(run.time[::every] + shift, times, positions) for shift in _LAGS)
        misfits = [np.square(places - run.wanted[::every]).sum() for places in later]
        lag = round(float(_LAGS[np.argmin(misfits)]), 2) + 0.0
    return {
        "steps": len(errors),
        "rms_error": float(np.sqrt(np.mean(errors**2))),
        "max_error": float(errors.max()),
        "max_error_time": float(run.time[errors.argmax()] - start),
        "lag": lag,
    }


def path_text(figures: dict[str, Any]) -> str:
    """Return the result of `path_figures` as the text of the report's `Trajectory` line."""
    text = "error {rms_error:.3f} m RMS, at most {max_error:.3f} m at {max_error_time:.2f} s"
    if figures["lag"] is not None:
        text += "; lag {lag:.2f} s"
    return text.format(**figures)


def interpolated(wanted: Array, times: Array, positions: Array) -> Array:
    """Return a row of `positions`, which are known at `times`, for each of the `wanted` times."""
    return np.column_stack([np.interp(wanted, times, axis) for axis in positions.T])
