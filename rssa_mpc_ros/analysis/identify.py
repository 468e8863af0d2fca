"""Fits p'' = -drag p' + gain a, lag a' = u(t - delay) - a to closed-loop flights, by axis.

The fit minimises the error of the velocity predicted one control period ahead, which is the
disturbance that the tube must cover. The end of each log is kept back to validate on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ..errors import LogError
from ..flight.commands import PERIOD
from ..flight.model import PAPER_MODEL
from ..mpc.arrays import Array, Mask
from .logs import Log

FITTED_SHARE = 0.7
# The proposed bound is this multiple of this percentile of the errors: 3.9 standard deviations of
# normal noise. A higher percentile would follow one lost second of Wi-Fi in a whole flight.
BOUND_FACTOR, BOUND_PERCENTILE = 2.0, 95
MIN_SECONDS = 8.0
# A quarter of the time, the slow part of the input must lie this far from its median.
MIN_EXCITATION = (0.008, 0.008, 0.05)
MIN_EXPLAINED = 0.5
STEP = 0.01
_AHEAD = round(PERIOD / STEP)
_SMOOTHING = 0.025 / STEP
_LONGEST_GAP = 0.25
_WARM_UP = round(1.0 / STEP)
_LONGEST_LOG = 6 * 3600.0
_SHORTEST_LAG = 0.015
_OUTLIER = 0.01  # m/s; larger errors pull less on the fit.


class Dynamics(NamedTuple):
    gain: float
    lag: float
    delay: float
    drag: float


class NotExcitedError(LogError):
    """The logs say too little about an axis."""


@dataclass(frozen=True)
class Series:
    """One axis of one log on an even grid. `fit` and `held_out` mark where windows may start."""

    name: str
    position: Array
    velocity: Array
    impulse: Array  # the integral of u
    fit: Mask
    held_out: Mask

    def errors(self, model: Dynamics) -> tuple[Array, Array]:
        """Return the velocity error a period ahead, and the position error that it leaves."""
        time = STEP * np.arange(len(self.impulse))
        pushed = _lagged(np.interp(time - model.delay, time, self.impulse), model.lag)
        forced = pushed - _lagged(pushed, 1 / model.drag) if model.drag > 1e-6 else pushed
        # Smoothed as the positions were, so that smoothing biases nothing.
        forced = model.gain * gaussian_filter1d(forced, _SMOOTHING, mode="nearest")
        free_v = self.velocity - forced
        free_p = self.position - STEP * (np.cumsum(forced) - forced / 2)
        decay = math.exp(-model.drag * PERIOD)
        travel = (1 - decay) / model.drag if model.drag > 1e-6 else PERIOD
        w_v = np.roll(free_v, -_AHEAD) - decay * free_v
        w_p = np.roll(free_p, -_AHEAD) - free_p - travel * free_v
        return w_v, w_p - PERIOD / 2 * w_v


@dataclass(frozen=True)
class Fit:
    """Errors are RMS in m/s on the held-out part, with no trim removed for either model.

    `model_error` and `position_error` are bounds from the fitted part's errors, after `trim`.
    `coverage` is the share of the held-out part inside both, and `worst_error` the largest of all.
    """

    model: Dynamics
    trim: float
    error: float
    paper_error: float
    model_error: float
    position_error: float
    coverage: float
    worst_error: float
    series: list[Series]


def paper_dynamics(axis: int) -> Dynamics:
    return Dynamics(PAPER_MODEL.gain[axis], 0.0, 0.0, PAPER_MODEL.drag[axis])


def identify_axis(logs: Sequence[Log], axis: int) -> Fit:
    """Fit one axis on the logs that excite it. Raises NotExcitedError with the reason."""
    series, reasons = [], []
    for log in logs:
        try:
            series.append(_resample(log, axis))
        except NotExcitedError as error:
            reasons.append(f"{log.name}: {error}")
    if not series:
        raise NotExcitedError("; ".join(reasons))

    def errors(model: Dynamics, held_out: bool) -> Array:
        masks = [s.held_out if held_out else s.fit for s in series]
        return np.hstack(
            [np.array(s.errors(model))[:, m] for s, m in zip(series, masks, strict=True)]
        )

    def fitted(start: Dynamics, *, lag: bool) -> tuple[float, Dynamics]:
        def residual(values: Array) -> Array:
            w_v = errors(Dynamics(values[0], values[1] * lag, *values[2:4]), False)[0]
            return w_v - values[4]

        bounds = [-100, 0, 0, 0, -1], [100, 1, 0.4, 20, 1]  # The last value is the trim's effect.
        found = least_squares(
            residual,
            [*start, 0.0],
            bounds=bounds,
            loss="soft_l1",
            f_scale=_OUTLIER,
            x_scale=[5, 0.1, 0.1, 1, 0.01],
            max_nfev=60,
        )
        gain, lagging, delay, drag = found.x[:4].round(5).tolist()
        return found.cost, Dynamics(gain, lagging * lag, delay, drag)

    paper = paper_dynamics(axis)
    cost, model = min(fitted(paper._replace(lag=lag, delay=0.04), lag=True) for lag in (0.05, 0.25))
    if model.lag * model.drag > 1:  # The two poles can trade places: the lag is the faster one.
        model = Dynamics(
            model.gain / (model.lag * model.drag), 1 / model.drag, model.delay, 1 / model.lag
        )
    simple_cost, simple = fitted(
        model._replace(lag=0.1, delay=min(model.delay + model.lag, 0.3)), lag=False
    )
    if model.lag < _SHORTEST_LAG or simple_cost < 1.02 * cost:  # A lag state must earn its place.
        model = simple

    fit, held_out = errors(model, False), errors(model, True)
    offset = np.median(fit, axis=1, keepdims=True)
    unforced = errors(model._replace(gain=0.0), True)[0]
    explained = 1 - np.var(held_out[0]) / max(np.var(unforced), 1e-12)
    if explained < MIN_EXPLAINED:
        raise NotExcitedError(f"the input explains only {max(explained, 0):.0%} of the motion")
    if model.gain >= 0:
        raise NotExcitedError(
            "the gain comes out positive: positive u must move along the negative axis"
        )
    bound = BOUND_FACTOR * np.percentile(np.abs(fit - offset), BOUND_PERCENTILE, axis=1)
    per_input = model.gain * (
        -math.expm1(-model.drag * PERIOD) / model.drag if model.drag else PERIOD
    )
    return Fit(
        model=model,
        trim=float(offset[0, 0] / per_input),
        error=_rms(held_out[0]),
        paper_error=_rms(errors(paper, True)[0]),
        model_error=float(bound[0]),
        position_error=float(bound[1]),
        coverage=float((np.abs(held_out - offset) <= bound[:, None]).all(axis=0).mean()),
        worst_error=float(np.abs(np.append(fit[0], held_out[0]) - offset[0]).max()),
        series=series,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _lagged(values: Array, lag: float) -> Array:
    """Pass samples through a first-order lag, exactly if they are joined by straight lines."""
    if lag < 1e-6:
        return values
    keep = math.exp(-STEP / lag)
    newest = 1 + lag / STEP * math.expm1(-STEP / lag)
    return lfilter([newest, 1 - keep - newest], [1, -keep], values)


def _resample(log: Log, axis: int) -> Series:
    position, u = log.position[:, axis], log.input[:, axis]
    if np.isnan(position).all() or np.isnan(u).all():
        raise NotExcitedError("it has no position and input for this axis")
    start, end = max(log.time[0], log.input_time[0]), min(log.time[-1], log.input_time[-1])
    if end - start > _LONGEST_LOG:
        raise LogError(f"{log.name} spans {end - start:.0f} s; the limit is {_LONGEST_LOG:.0f} s")
    time = np.arange(start, end, STEP)
    good = np.isfinite(u)[np.searchsorted(log.input_time, time, "right") - 1]
    for samples in (log.time, log.input_time):
        good &= (
            np.diff(samples, append=np.inf)[np.searchsorted(samples, time, "right") - 1]
            < _LONGEST_GAP
        )
    # A window needs known inputs before it, for the lag and delay, and good data through its end.
    size, after = _WARM_UP + 2 * _AHEAD, 2 * _AHEAD
    usable = (
        minimum_filter1d(good, size, mode="constant", origin=size - after - size // 2)
        if len(time)
        else good
    )
    if usable.sum() * STEP < MIN_SECONDS:
        raise NotExcitedError(f"under {MIN_SECONDS:g} s of unbroken controlled flight")

    pushes = np.append(0, np.cumsum(np.nan_to_num(u[:-1]) * np.diff(log.input_time)))
    impulse = np.interp(time, log.input_time, pushes)
    impulse -= impulse[0]
    slow = np.gradient(gaussian_filter1d(impulse, _AHEAD / 2, mode="nearest"), STEP)[usable]
    spread = np.percentile(np.abs(slow - np.median(slow)), 75)
    if spread < MIN_EXCITATION[axis]:
        raise NotExcitedError(
            f"too little excitation (u varies by {spread:.4f}, under {MIN_EXCITATION[axis]:g})"
        )
    smooth = gaussian_filter1d(np.interp(time, log.time, position), _SMOOTHING, mode="nearest")
    rank, split = np.cumsum(usable), FITTED_SHARE * usable.sum()
    fit, held_out = usable & (rank < split), usable & (rank > split + 2 * _AHEAD)
    return Series(log.name, smooth, np.gradient(smooth, STEP), impulse, fit, held_out)
