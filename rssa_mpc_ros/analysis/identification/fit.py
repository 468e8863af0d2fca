"""Fits a model of one axis to closed-loop flights.

The model is p'' = -drag p' + gain a, with lag a' = u(t - delay) - a. The fit minimises the error of
the velocity that is predicted 0.2 s ahead. The model's error one period ahead is the disturbance
that the tube must cover. The end of each log is held out to validate the fit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ...core.arrays import Array
from ...errors import ConfigError
from ...settings.profiles import PAPER_MODEL
from ...settings.schema import Model
from ...settings.timing import PAPER_PERIOD
from .coverage import DEFAULT_COVERAGE, covering_bound, held_out_coverage, share_inside, usual_bound
from .samples import Log
from .series import STEP, Dynamics, NotExcitedError, Series, resample, travel

# The input must explain at least this share of the motion.
MIN_EXPLAINED = 0.5
# The largest standard uncertainties that a fit may have.
MAX_GAIN_DOUBT = 0.15  # As a share of the gain.
MAX_LATENESS_DOUBT = 0.05  # Of lag plus delay, in s.
# The held-out part is short, so a model as good as the default can seem this much worse by chance.
_MAX_ERROR_RATIO = 1.05
# A rigid body is aligned by eye in the mocap software, so its heading is this uncertain, in rad.
_HEADING_UNCERTAINTY = math.radians(3)
# The gain's relative bias for each unit of unexplained motion. In real flights, on axes that only
# held their position, the gain was wrong by at least half of the unexplained share.
_FEEDBACK_BIAS = 0.5
_BLOCK = round(2.0 / STEP)
# No drone reaches a commanded speed in less than this time, in s.
_SHORTEST_RESPONSE = 0.1
_SHORTEST_LAG = 0.015
# Velocity errors above this size, in m/s, get less weight in the fit.
_OUTLIER = 0.01


@dataclass(frozen=True)
class AxisFit:
    """The model that was fitted to one axis, and how well it predicts.

    `model_error` and `position_error` are measured one period ahead, with the trim removed. They
    are then scaled to 0.2 s, because the settings of the same names are given for that time.

    Attributes:
        model: The fitted parameters.
        trim: The constant input offset, in rad on x and y, and in m/s on z.
        error: The RMS error of the velocity on the held-out part in m/s, with no trim removed.
        paper_error: The same error for the paper's model.
        model_error: The proposed bound on the velocity error, in m/s.
        position_error: The proposed bound on the position error, in m.
        coverage: The share of errors that such bounds cover in data that was not used to set them.
        worst_error: The largest velocity error in m/s, measured as `model_error` is.
        series: The resampled logs that were used.
        uncertainty: The standard uncertainty of each parameter, and of "lateness", which is lag
            plus delay.
        default_ratio: The fit's mean error on the held-out part, divided by the default model's.
        whole_coverage: The share of all errors in the logs that the two bounds cover.
        usual_error: What `model_error` would be without rare episodes of large errors, in m/s.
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
    uncertainty: dict[str, float]
    default_ratio: float
    whole_coverage: float
    usual_error: float


def dynamics_of(model: Model, axis: int) -> Dynamics:
    """Return one axis of the settings' model."""
    return Dynamics(*(getattr(model, name)[axis] for name in Dynamics._fields))


def identify_axis(
    logs: Sequence[Log], axis: int, coverage: float = DEFAULT_COVERAGE, period: float = PAPER_PERIOD
) -> AxisFit:
    """Fit one axis to the logs that excite it, and bound the errors of the fit.

    Args:
        logs: The flights. Those that say too little about this axis are left out.
        axis: 0, 1 or 2 for x, y or z.
        coverage: The share of the errors that the bounds must cover, from 0.5 to under 1.
        period: The period at which the errors are measured, in s.

    Raises:
        NotExcitedError: No log excites the axis, or the fit is implausible, too uncertain, or worse
            than the default model or the paper's. The message gives the reason.
        ConfigError: `coverage` is out of range.
    """
    if not 0.5 <= coverage < 1:
        raise ConfigError(f"the coverage must be at least 50 % and under 100 %, not {coverage:.1%}")
    series = []
    reasons = []
    for log in logs:
        try:
            series.append(resample(log, axis))
        except NotExcitedError as error:
            reasons.append(f"{log.name}: {error}")
    if not series:
        raise NotExcitedError("; ".join(reasons))

    paper = dynamics_of(PAPER_MODEL, axis)
    model = _best_model(series, paper)
    deviation = _mean_deviation(series, model)
    unexplained = (deviation / _mean_deviation(series, model._replace(gain=0.0))) ** 2
    _require_plausible(model, 1 - unexplained)
    uncertainty = _uncertainty(series, model, unexplained)
    _require_certain(model, uncertainty)
    ratios = {
        "default": deviation / _mean_deviation(series, dynamics_of(Model(), axis)),
        "paper's": deviation / _mean_deviation(series, paper),
    }
    for name, ratio in ratios.items():
        if ratio > _MAX_ERROR_RATIO:
            raise NotExcitedError(
                f"the fit (gain {model.gain:.1f}) predicts the held-out part {ratio:.2f} times as "
                f"badly as the {name} model"
            )

    ahead = STEP * round(period / STEP)
    offset = np.median(_errors(series, model, "fit", period=ahead), axis=1, keepdims=True)
    errors = _errors(series, model, "fit", "held_out", period=ahead) - offset
    # The `budget` settings are given for 0.2 s, so undo the scaling that the design applies to them
    # for another period.
    errors /= (ahead / PAPER_PERIOD) ** np.array([[1.0], [0.5]])
    bound = covering_bound(errors, coverage)
    return AxisFit(
        model=model,
        trim=float(offset[0, 0] / (model.gain * travel(model, ahead))),
        error=_rms(_errors(series, model, "held_out")[0]),
        paper_error=_rms(_errors(series, paper, "held_out")[0]),
        model_error=float(bound[0]),
        position_error=float(bound[1]),
        coverage=held_out_coverage(errors, coverage),
        worst_error=float(np.abs(errors[0]).max()),
        series=series,
        uncertainty=uncertainty,
        default_ratio=ratios["default"],
        whole_coverage=share_inside(errors, bound),
        usual_error=float(usual_bound(errors, coverage)[0]),
    )


def _errors(
    series: list[Series],
    model: Dynamics,
    *parts: str,
    turn: float = 0.0,
    period: float = PAPER_PERIOD,
) -> Array:
    """Return a row of velocity errors and one of position errors, over these parts of each log."""
    found = []
    for one in series:
        mask = np.any([getattr(one, part) for part in parts], axis=0)
        found.append(np.array(one.errors(model, turn, period))[:, mask])
    return np.hstack(found)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _mean_deviation(series: list[Series], model: Dynamics) -> float:
    """Return the mean absolute deviation of the held-out velocity errors from their median.

    Subtracting the median removes the trim. One glitch hardly changes this measure, unlike an RMS.
    """
    errors = _errors(series, model, "held_out")[0]
    return max(float(np.mean(np.abs(errors - np.median(errors)))), 1e-9)


def _best_model(series: list[Series], paper: Dynamics) -> Dynamics:
    """Fit the model with and without a lag, starting from the paper's, and choose one."""

    def fitted(start: Dynamics, *, lag: bool) -> tuple[float, Dynamics]:
        def residual(values: Array) -> Array:
            model = Dynamics(values[0], values[1] if lag else 0.0, *values[2:4])
            return _errors(series, model, "fit")[0] - values[4]

        bounds = [-100, 0, 0, 0, -1], [100, 1, 0.4, 20, 1]  # The last value is the trim's effect.
        found = least_squares(
            residual,
            np.clip([*start, 0.0], *bounds),
            bounds=bounds,
            loss="soft_l1",
            f_scale=_OUTLIER,
            x_scale=[5, 0.1, 0.1, 1, 0.01],
            max_nfev=60,
        )
        gain, lagging, delay, drag = found.x[:4].round(5).tolist()
        return found.cost, Dynamics(gain, lagging if lag else 0.0, delay, drag)

    cost, model = min(fitted(paper._replace(lag=lag, delay=0.04), lag=True) for lag in (0.05, 0.25))
    # Swapping the poles 1 / lag and drag gives the same response, so call the faster one the lag.
    if model.lag * model.drag > 1:
        gain = model.gain / (model.lag * model.drag)
        model = model._replace(gain=gain, lag=1 / model.drag, drag=1 / model.lag)
    delay = min(model.delay + model.lag, 0.3)
    simple_cost, simple = fitted(model._replace(lag=0.1, delay=delay), lag=False)
    # A lag adds a state to the MPC, so keep it only if it is long enough and improves the fit.
    return simple if model.lag < _SHORTEST_LAG or simple_cost < 1.02 * cost else model


def _uncertainty(series: list[Series], model: Dynamics, unexplained: float) -> dict[str, float]:
    """Return the standard uncertainty of each parameter, and of `lateness`: lag plus delay.

    It combines three sources. The first is the scatter of a jackknife, which leaves out whole
    blocks because neighbouring errors are correlated. The second is the bias from an error in the
    heading, through which a large tilt on one axis leaks into the other. The third is the bias from
    feedback: where the input mostly reacts to gusts, the fit partly describes the controller.
    """
    errors = _errors(series, model, "fit")[0]
    free = [name for name in Dynamics._fields if name != "lag" or model.lag]
    nudged = [model._replace(**{name: getattr(model, name) + 1e-4}) for name in free]
    slopes = [(_errors(series, other, "fit")[0] - errors) / 1e-4 for other in nudged]
    leak = _errors(series, model, "fit", turn=_HEADING_UNCERTAINTY)[0] - errors
    errors = errors - np.median(errors)
    weight = (1 + (errors / _OUTLIER) ** 2) ** -0.25  # These are the soft_l1 loss's weights.
    J = weight[:, None] * np.column_stack([*slopes, np.ones(len(errors))])
    blocks = np.array_split(np.column_stack([J, weight * errors]), max(len(J) // _BLOCK, 5))
    products = np.array([block[:, :-1].T @ block for block in blocks])
    without = products.sum(axis=0) - products
    ridge = 1e-12 * np.trace(J.T @ J) * np.eye(J.shape[1])
    shifts = np.linalg.solve(without[:, :, :-1] + ridge, without[:, :, -1:])[:, :, 0]
    covariance = (len(blocks) - 1) * np.cov(shifts.T, bias=True)
    bias = np.linalg.solve(J.T @ J + ridge, J.T @ (weight * leak))
    covariance = (covariance + np.outer(bias, bias))[:-1, :-1]
    covariance[0, 0] += (_FEEDBACK_BIAS * unexplained * model.gain) ** 2
    found = dict(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    late = np.isin(free, ("lag", "delay")).astype(float)
    found["lateness"] = math.sqrt(max(late @ covariance @ late, 0.0))
    return {name: found.get(name, 0.0) for name in (*Dynamics._fields, "lateness")}


def _require_plausible(model: Dynamics, explained: float) -> None:
    if explained < MIN_EXPLAINED:
        raise NotExcitedError(f"the input explains only {max(explained, 0):.0%} of the motion")
    if model.drag * (_SHORTEST_RESPONSE - model.lag - model.delay) > 1:
        raise NotExcitedError(
            "the velocity equals the input at once: is the input a measured velocity, and not a "
            "command?"
        )
    if model.gain >= 0:
        raise NotExcitedError(
            "the gain comes out positive: positive u must move along the negative axis"
        )


def _require_certain(model: Dynamics, uncertainty: dict[str, float]) -> None:
    gain = uncertainty["gain"]
    lateness = uncertainty["lateness"]
    if gain > MAX_GAIN_DOUBT * -model.gain or lateness > MAX_LATENESS_DOUBT:
        raise NotExcitedError(
            f"the logs do not pin it down (gain {model.gain:.1f} ± {gain:.1f}, lag plus delay "
            f"{model.lag + model.delay:.2f} ± {lateness:.2f} s): move this axis more, and by itself"
        )
