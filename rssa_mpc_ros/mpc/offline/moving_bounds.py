"""The sets of a problem whose state bounds may move inward while it runs.

A bound H_i x <= h_i that has moved by the shift d_i >= 0 reads H_i x + d_i <= h_i. The design
treats the shifts as further entries of theta, which stay constant and move no state. One terminal
set over (x, theta, d) is then invariant for every place of the bounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array, Indices
from ...errors import DesignError, RssaError
from ..projection import minimise
from ..sets import Polytope

# Steady states keep this many times epsilon from a moved bound, in scaled units. The margin of a
# fixed bound grows with the size of X, and would close a narrow passage.
_MARGIN_SHARE = 0.1
_PARALLEL = 1e-9
# In scaled units, this is below the tolerance of the check on a plan, for any backoff.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class MovingBounds:
    """How a design's sets depend on the shifts d of its moving bounds.

    Attributes:
        rows: The rows of X that may move. There is one shift for each.
        widest: Those rows as a `Polytope`, where they are before any shift.
        gaps: For each of them, how far the admissible steady states stay from it.
        steady: The admissible (theta, d), as a `Polytope`.
        in_Omega: What d adds to each row of the terminal set. No row has two shifts.
        rounding: By how much a bound may cut into a plan's hull and still count as holding it.
    """

    rows: Indices
    widest: Polytope
    gaps: Array
    steady: Polytope
    in_Omega: Array
    rounding: Array

    def shifts_for(self, X: Polytope) -> Array:
        """Return the shifts that bring the moving bounds to X, or raise RssaError."""
        own = self.widest
        if not isinstance(X, Polytope) or X.dim != own.dim:
            raise RssaError(f"the bounds must be a Polytope of dimension {own.dim}")
        if X.H.shape == own.H.shape and (X.H == own.H).all():
            return np.maximum(own.h - X.h, 0.0)
        shifts = np.zeros(len(self.rows))
        for k, (row, limit) in enumerate(zip(X.H, X.h, strict=True)):
            factors = own.H @ row / (own.H**2).sum(axis=1)
            along = factors[:, None] * own.H
            same = (factors > 0) & (np.abs(along - row) <= _PARALLEL * np.abs(along)).all(axis=1)
            if not same.any():
                raise RssaError(
                    f"row {k} of the bounds, {row.tolist()}, has the direction of no moving bound: "
                    "give the problem's X such a row, and list its states in moving_bounds"
                )
            shifts[same] = np.maximum(shifts[same], own.h[same] - limit / factors[same])
        return shifts

    def holds(self, X: Polytope, hull: Polytope) -> bool:
        """Say whether the bounds X hold a plan's hull, which has the rows of `widest`."""
        return bool((self.shifts_for(X) <= self.widest.h - hull.h + self.rounding).all())

    def steady_at(self, shifts: Array) -> Polytope:
        """Return the admissible theta for these shifts."""
        on_theta, on_shifts = np.split(self.steady.H, [-len(shifts)], axis=1)
        used = on_theta.any(axis=1) | (on_shifts @ shifts > self.steady.h)
        return Polytope(on_theta[used], (self.steady.h - on_shifts @ shifts)[used])

    def leaves_room(self, shifts: Array) -> bool:
        """Say whether any theta is admissible for these shifts."""
        steady = self.steady_at(shifts)
        try:
            minimise(np.eye(steady.dim), np.zeros(steady.dim), steady)
        except DesignError:
            return False
        return True


def moving_of(moving: MovingBounds | None) -> MovingBounds:
    """Return a design's moving bounds, or raise DesignError if it has none."""
    if moving is None:
        raise DesignError(
            "this problem's bounds cannot move: list the states whose bounds should, as in "
            "Problem(..., moving_bounds=[0])"
        )
    return moving


def with_shifts(S: Polytope, rows: Indices) -> Polytope:
    """Return S with a further coordinate for each of these rows, which is added to that row."""
    return Polytope(np.hstack([S.H, np.eye(len(S.h))[:, rows]]), S.h)


def steady_with_shifts(
    admissible: Polytope, steady: Polytope, rows: Indices, epsilon: float
) -> Polytope:
    """Return the admissible (theta, d). Without a shift, they are those of `steady`.

    `admissible` has a row for each constraint, and no margin. `steady` has the margin, and lacks
    the rows that do not depend on theta. The result begins with the rows of the moving bounds.
    """
    fixed = (1 - epsilon) * admissible.h
    fixed[np.abs(admissible.H).max(axis=1) > 1e-12] = steady.h
    limits = np.maximum(admissible.h - _MARGIN_SHARE * epsilon, fixed)[rows]
    identity = np.eye(len(rows))
    H = np.vstack([np.hstack([admissible.H[rows], identity]), block_diag(steady.H, -identity)])
    return Polytope(H, np.concatenate([limits, steady.h, np.zeros(len(rows))]))


def split_off_shifts(
    terminal: Polytope, steady: Polytope, limits: Array, X: Polytope, rows: Indices, sizes: Array
) -> tuple[Polytope, MovingBounds]:
    """Split a terminal set over (x, theta, d) into Omega without shifts, and the moving bounds.

    `steady` comes from `steady_with_shifts`. `limits` holds the h of X, less how far W's centre
    moves the real steady state toward each row. These are scaled: each row of X was divided by its
    entry of `sizes`. The moving bounds are returned in the units of X.
    """
    count = len(rows)
    needed = terminal.H[:, :-count].any(axis=1) | (terminal.H[:, -count:] > 0).any(axis=1)
    on_plan, on_shifts = np.split(terminal.H[needed], [-count], axis=1)
    own = sizes[rows]
    moving = MovingBounds(
        rows=rows,
        widest=Polytope(X.H[rows], X.h[rows]),
        gaps=(limits[rows] - steady.h[:count]) * own,
        steady=Polytope(steady.H / np.append(np.ones(steady.dim - count), own), steady.h),
        in_Omega=on_shifts / own,
        rounding=_ROUNDING * own,
    )
    return Polytope(on_plan, terminal.h[needed]), moving
