"""One axis of a log on an even grid, and the error with which a model predicts it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.signal import lfilter

from ...core.arrays import Array, Mask
from ...errors import LogError
from ...settings.timing import PAPER_PERIOD
from .samples import Log

FITTED_SHARE = 0.7
MIN_SECONDS = 6.0
# For a quarter of the time, the smoothed input must lie this far from its median. The values are
# for x, y and z, in rad, rad and m/s.
MIN_EXCITATION = (0.008, 0.008, 0.05)
# The spacing of the grid in s. It is unrelated to a step of the MPC.
STEP = 0.01
_AHEAD = round(PAPER_PERIOD / STEP)
_SMOOTHING = 0.025 / STEP
_LONGEST_GAP = 0.25
_WARM_UP = round(1.0 / STEP)
_LONGEST_LOG = 6 * 3600.0
# A drone stands if it moves less than _STANDING in a second, within _LOWEST of its lowest height.
# The test applies only if the heights in the log span more than _FLOWN. All three are in m.
_STANDING = 0.003
_LOWEST = 0.05
_FLOWN = 0.3


class Dynamics(NamedTuple):
    """The model of one axis: p'' = -drag p' + gain a, with lag a' = u(t - delay) - a.

    Attributes:
        gain: The acceleration in m/s² for one unit of input. It is negative, by the sign of u.
        lag: The time constant with which the drone follows its input, in s.
        delay: The time before an input begins to act, in s.
        drag: The rate at which the velocity decays, in 1/s.
    """

    gain: float
    lag: float
    delay: float
    drag: float


class NotExcitedError(LogError):
    """The logs say too little about an axis."""


@dataclass(frozen=True)
class Series:
    """One axis of a log, with a sample every STEP seconds.

    Attributes:
        name: The name of the log.
        position: The smoothed position, in m.
        velocity: The derivative of that position, in m/s.
        impulse: The integral of u over time.
        fit: The samples from which a prediction may start while the model is fitted.
        held_out: The samples from which a prediction may start while the model is validated.
        sideways: The integral of the other horizontal axis's u. It is empty for z.
    """

    name: str
    position: Array
    velocity: Array
    impulse: Array
    fit: Mask
    held_out: Mask
    sideways: Array

    def errors(
        self, model: Dynamics, turn: float = 0.0, period: float = PAPER_PERIOD
    ) -> tuple[Array, Array]:
        """Return the errors of the velocity and the position predicted a period after each sample.

        The position error excludes the part that the velocity error explains, which is half a
        period times that error. `turn` is an angle in rad by which the drone's heading is assumed
        to differ from the measured one. `period` is a multiple of STEP, and at most 0.2 s.
        """
        time = STEP * np.arange(len(self.impulse))
        impulse = self.impulse
        if turn and len(self.sideways):
            impulse = impulse + turn * self.sideways
        pushed = _lagged(np.interp(time - model.delay, time, impulse), model.lag)
        forced = pushed - _lagged(pushed, 1 / model.drag) if model.drag > 1e-6 else pushed
        # The response is smoothed as the positions were, so that smoothing does not bias the fit.
        forced = model.gain * gaussian_filter1d(forced, _SMOOTHING, mode="nearest")
        free_v = self.velocity - forced
        free_p = self.position - STEP * (np.cumsum(forced) - forced / 2)
        ahead = round(period / STEP)
        w_v = np.roll(free_v, -ahead) - math.exp(-model.drag * period) * free_v
        w_p = np.roll(free_p, -ahead) - free_p - travel(model, period) * free_v
        return w_v, w_p - period / 2 * w_v


def travel(model: Dynamics, period: float) -> float:
    """Return how far a drone with no input coasts in a period, in m for each m/s at the start."""
    return -math.expm1(-model.drag * period) / model.drag if model.drag > 1e-6 else period


def resample(log: Log, axis: int) -> Series:
    """Put one axis of a log on an even grid, and split it into a fitted and a held-out part.

    Raises:
        NotExcitedError: The log lacks this axis, has too little controlled flight, or has an input
            that varies too little.
        LogError: The log is too long.
    """
    position = log.position[:, axis]
    u = log.input[:, axis]
    if np.isnan(position).all():
        raise NotExcitedError("it has no position for this axis")
    if np.isnan(u).all():
        raise NotExcitedError("it has no input for this axis, or its commands never drive it")
    start, end = max(log.time[0], log.input_time[0]), min(log.time[-1], log.input_time[-1])
    if end - start > _LONGEST_LOG:
        raise LogError(f"{log.name} spans {end - start:.0f} s; the limit is {_LONGEST_LOG:.0f} s")
    time = np.arange(start, end, STEP)
    usable = _usable(log, time, u) if len(time) else np.zeros(0, bool)
    if usable.sum() * STEP < MIN_SECONDS:
        raise NotExcitedError(
            f"under {MIN_SECONDS:g} s of unbroken controlled flight (it has "
            f"{usable.sum() * STEP:.1f} s, as the first second after each break is left out)"
        )

    impulse = _integral(log, axis, time)
    slow = np.gradient(gaussian_filter1d(impulse, _AHEAD / 2, mode="nearest"), STEP)[usable]
    spread = np.percentile(np.abs(slow - np.median(slow)), 75)
    if spread < MIN_EXCITATION[axis]:
        raise NotExcitedError(
            f"too little excitation (u varies by {spread:.4f}, under {MIN_EXCITATION[axis]:g})"
        )
    smooth = gaussian_filter1d(np.interp(time, log.time, position), _SMOOTHING, mode="nearest")
    rank = np.cumsum(usable)
    split = FITTED_SHARE * usable.sum()
    return Series(
        name=log.name,
        position=smooth,
        velocity=np.gradient(smooth, STEP),
        impulse=impulse,
        fit=usable & (rank < split),
        held_out=usable & (rank > split + 2 * _AHEAD),
        sideways=_integral(log, 1 - axis, time) if axis < 2 else np.zeros(0),
    )


def _integral(log: Log, axis: int, time: Array) -> Array:
    pushes = np.nan_to_num(log.input[:-1, axis]) * np.diff(log.input_time)
    impulse = np.interp(time, log.input_time, np.append(0, np.cumsum(pushes)))
    return impulse - impulse[0]


def _usable(log: Log, time: Array, u: Array) -> Mask:
    """Mark the times around which the drone flies under known inputs, with no gap in the log."""
    good = np.isfinite(u)[np.searchsorted(log.input_time, time, "right") - 1]
    for samples in (log.time, log.input_time):
        gaps = np.diff(samples, append=np.inf)
        good &= gaps[np.searchsorted(samples, time, "right") - 1] < _LONGEST_GAP
    good &= ~_standing(log, time)
    # A prediction needs known inputs before it, for the lag and delay, and good data until its end.
    size = _WARM_UP + 2 * _AHEAD
    return minimum_filter1d(good, size, mode="constant", origin=_WARM_UP - size // 2)


def _standing(log: Log, time: Array) -> Mask:
    """Mark the times at which the drone stands on the ground.

    They must be left out, because many controllers send commands before the drone has taken off.
    """
    if not np.ptp(log.position[:, 2]) > _FLOWN:
        return np.zeros(len(time), bool)
    position = np.array([np.interp(time, log.time, axis) for axis in log.position.T])
    moved = maximum_filter1d(position, _WARM_UP) - minimum_filter1d(position, _WARM_UP)
    low = position[2] < np.percentile(log.position[:, 2], 1) + _LOWEST
    return low & (np.nan_to_num(moved).max(axis=0) < _STANDING)


def _lagged(values: Array, lag: float) -> Array:
    """Pass samples through a first-order lag, exactly if they are joined by straight lines."""
    if lag < 1e-6:
        return values
    keep = math.exp(-STEP / lag)
    newest = 1 + lag / STEP * math.expm1(-STEP / lag)
    return lfilter([newest, 1 - keep - newest], [1, -keep], values)
