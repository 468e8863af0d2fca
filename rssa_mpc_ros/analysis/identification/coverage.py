"""Finds a bound that covers a given share of a model's errors, and tests it on held-out ones.

In this module, `errors` has a row for each kind of error (velocity, position), and a column for
each sample. `coverage` is a share between 0 and 1.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Array

DEFAULT_COVERAGE = 0.995
# A short log holds too few rare errors to set the bound. So the bound is at least what normal noise
# with the same 95th percentile would need, times _HEAVY_TAILS, as real errors have heavier tails.
_HEAVY_TAILS = 1.4
_FOLDS = 10


def usual_bound(errors: Array, coverage: float) -> Array:
    """Return the bound that each row would need if it had no rare, large errors."""
    factor = _HEAVY_TAILS * ndtri((1 + coverage) / 2) / ndtri(0.975)
    return np.maximum(factor * np.percentile(np.abs(errors), 95, axis=1), 1e-9)


def covering_bound(errors: Array, coverage: float) -> Array:
    """Return a bound for each row, so that the share `coverage` of the samples meets them all."""
    bound = usual_bound(errors, coverage)
    sizes = np.abs(errors)
    count = sizes.shape[1]
    allowed = int((1 - coverage) * count)
    for k, row in enumerate(sizes):  # The first row may use up all the misses that are allowed.
        inside = (sizes[:k] <= bound[:k, None]).all(axis=0)
        rest = np.sort(row[inside])
        bound[k] = max(bound[k], rest[count - allowed - 1])
    return bound


def share_inside(errors: Array, bound: Array) -> float:
    """Return the share of the samples whose errors lie within the bound in every row."""
    return float((np.abs(errors) <= bound[:, None]).all(axis=0).mean())


def held_out_coverage(errors: Array, coverage: float) -> float:
    """Return the mean share of each tenth of the samples inside the other nine tenths' bound."""
    parts = np.array_split(errors, _FOLDS, axis=1)
    shares = [
        share_inside(part, covering_bound(np.hstack(parts[:k] + parts[k + 1 :]), coverage))
        for k, part in enumerate(parts)
    ]
    return float(np.mean(shares))
