"""Estimates the rounding errors of the C, and makes a design that leaves room for them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ...core.arrays import Array
from ...errors import DesignError
from ..offline.build import Design, design, quiet_design, tube_center
from ..offline.constraints import constraints_of
from ..offline.tube import minimal_widths
from ..problem import Problem, scaled_model
from ..sets import Polytope

ROUNDING = 2.0**-24
# The C aims at a steady state that is at most this many scales from the last one.
AIM_SCALES = 100.0
_LEAST_BACKOFF, _MOST_BACKOFF = 1e-4, 5e-3
# The backoff is this many times the error that rounding can build up in a constraint.
_ERROR_RATIO = 4.0
# A steady state without a bound may go as many scales from the origin as this backoff allows, or
# the problem's own if that is larger. The ranges that are tried are these.
_RANGE_BACKOFF = 5e-4
_RANGES = 4.0 ** np.arange(8, 0, -1)
# A bound within this many scales is a real one, and the C must cover all of it.
_REAL_BOUND_SCALES = 1e3
# A gain is high if a state at its bound would ask for this many times the whole input.
_HIGH_GAIN = 100.0
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-12, 1e12


@dataclass(frozen=True)
class Precision:
    """A design for float32.

    Attributes:
        design: The design, in the growing formulation and with a backoff that covers the rounding.
        ranges: For each state of the model, the size beyond which its rounding is not covered. It
            is infinite for a state that the constraints keep small enough.
    """

    design: Design
    ranges: Array


def float32_precision(problem: Problem) -> Precision:
    """Return the design that the C uses. Raises DesignError if float32 cannot hold the problem."""
    exact = design(problem.replace(formulation="growing", moving_bounds=()))
    _check_scales(exact)
    x_scale = exact.model.scales.x
    least, most = _steady_sizes(exact)
    far = most > least + _REAL_BOUND_SCALES
    for scales in _RANGES:
        sizes = np.where(far, np.minimum(least + scales, most), most) + 1
        errors = _ERROR_RATIO * _errors(exact, sizes)
        if errors.max(initial=0.0) <= max(_RANGE_BACKOFF, problem.backoff) or not far.any():
            break
    needed = errors.max(initial=0.0)
    if needed > _MOST_BACKOFF:
        raise DesignError(f"float32 cannot hold this problem: {_cause(exact, sizes)}")
    # Rounding up to two digits keeps the design the same on every computer.
    step = 10 ** np.floor(np.log10(max(needed, _LEAST_BACKOFF)) - 1)
    backoff = max(float(np.ceil(needed / step) * step), _LEAST_BACKOFF, problem.backoff)
    try:
        found = quiet_design(exact.problem.replace(backoff=backoff))
    except DesignError as error:
        raise DesignError(
            f"float32 cannot hold this problem: its rounding needs {backoff:.2%} of each "
            f"constraint's scale, and without that part {error}"
        ) from error
    limited = (far & (sizes < most))[: len(x_scale)]
    return Precision(found, np.where(limited, sizes[: len(x_scale)] * x_scale, np.inf))


def _check_scales(found: Design) -> None:
    for kind, scales in zip(("state", "input"), found.problem.scales, strict=True):
        for i, scale in enumerate(scales):
            if not _SMALLEST_SCALE <= scale <= _LARGEST_SCALE:
                raise DesignError(
                    f"float32 cannot hold this problem: {kind} {i} has the typical size "
                    f"{scale:.3g}. Choose a unit in which it lies between {_SMALLEST_SCALE:g} and "
                    f"{_LARGEST_SCALE:g}."
                )


def _steady_sizes(found: Design) -> tuple[Array, Array]:
    """Return the least and the largest size of each steady state and input, in scales."""
    scale = np.concatenate(found.model.scales)
    rows = np.vstack([found.M1, found.M2]) / scale[:, None]
    low = tube_center(found) / scale + [_least(found.steady, row) for row in rows]
    high = tube_center(found) / scale - [_least(found.steady, -row) for row in rows]
    return np.abs(np.clip(0, low, high)), np.maximum(-low, high)


def _least(S: Polytope, row: Array) -> float:
    if not row.any():
        return 0.0
    result = linprog(row, S.H, S.h, bounds=(None, None), method="highs")
    return float(result.fun) if result.success else -np.inf


def _errors(found: Design, sizes: Array) -> Array:
    """Return the error that rounding can build up in each row, for states and inputs of this size.

    The C follows a plan as its distance from the steady state, which is about one scale. The
    rounding of those sums acts like a disturbance. The rounding of x and u themselves acts like
    noise on the measurement and on the input.
    """
    x, u = found.model.scales
    A, B = scaled_model(found.model)
    K = found.K * x / u[:, None]
    H = constraints_of(found.model).in_scale(x, u).joined().H
    n = len(A)
    sums = np.abs(A).sum(axis=1) + np.abs(B).sum(axis=1)
    on_input = np.abs(K) @ sizes[:n] + sizes[n:]
    pushes = np.hstack([np.diag(sums), B * on_input])
    built_up = minimal_widths(A + B @ K, pushes, H @ np.vstack([np.eye(n), K]))
    return ROUNDING * (built_up + np.abs(H) @ np.append(sizes[:n], on_input))


def _cause(found: Design, sizes: Array) -> str:
    centred = _ERROR_RATIO * _errors(found, np.minimum(sizes, 2.0)).max()
    if centred > _MOST_BACKOFF:
        x, u = found.model.scales
        gains = np.abs(found.K * x / u[:, None]).max(axis=0)
        needs = f"its rounding needs {centred:.2%} of each constraint's scale"
        if gains.max() > _HIGH_GAIN:
            return (
                f"{needs}, because the bounds of state {gains.argmax()} are very wide for the gain "
                "on it. Bring those bounds nearer, or lower that state's weight."
            )
        return (
            f"{needs}, because the closed loop settles slowly. Sample more slowly, or change the "
            "weights."
        )
    n = len(found.model.A)
    worst = int(sizes.argmax())
    name = f"input {worst - n}" if worst >= n else f"state {worst}"
    if len(found.problem.A) <= worst < n:  # A past input.
        name = f"input {(worst - len(found.problem.A)) % len(found.K)}"
    return (
        f"{name} can lie {sizes[worst]:.3g} times its typical size from zero, which leaves too few "
        "digits. Count it from a value inside its bounds, or bring those bounds nearer."
    )
