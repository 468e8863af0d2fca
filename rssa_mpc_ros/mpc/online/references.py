"""Checks of what a step is given: a vector, or rows of references."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Union

import numpy as np

from ...core.arrays import Array, dense
from ...errors import RssaError
from ..problem import Problem

Vector = Union[Sequence[float], Array]  # noqa: UP007 (numpy 1.21's NDArray has no `|`)
Reference = Union[Vector, Sequence[Vector]]  # noqa: UP007
MAX_NORM = 1e9
_FLOAT = np.dtype(float)


def largest_value(problem: Problem) -> float:
    """Return the size from which a state or a reference of this problem is refused as absurd."""
    scales = problem.scales
    largest = np.concatenate([*scales, np.abs(problem.C) @ scales.x]).max()
    return max(MAX_NORM, 1e6 * float(largest))


def require_vector(name: str, value: Reference, size: int, limit: float = MAX_NORM) -> Array:
    """Return `value` as `size` finite numbers, or raise RssaError."""
    try:
        vector = dense(value, 1)
    except (TypeError, ValueError) as error:
        raise RssaError(f"{name} must be {size} numbers, not {value!r}") from error
    if vector.shape != (size,):
        raise RssaError(f"{name} must be {size} numbers, but has shape {vector.shape}")
    if not (vector.dot(vector) < limit * limit or (np.abs(vector) < limit).all()):
        raise RssaError(f"{name} must be finite and below {limit:g}, but is {vector.tolist()}")
    return vector


def is_rows(reference: Any) -> bool:
    """Say whether this is rows of references, one for each step, and not a single reference."""
    try:
        if type(reference) is np.ndarray:
            return reference.ndim > 1
        return len(reference[0]) >= 0 and not isinstance(reference[0], str)
    except (TypeError, LookupError):
        return False


def require_rows(value: Reference, size: int, count: int, limit: float = MAX_NORM) -> Array:
    """Return exactly `count` rows of `size` finite numbers, or raise RssaError.

    Extra rows are dropped. If there are too few, the last one is repeated.
    """
    rows = value if type(value) is np.ndarray and value.dtype is _FLOAT else _as_rows(value, size)
    if rows.shape != (count, size):
        rows = rows.T if rows.shape == (size, 1) else rows  # One point, as a column.
        if rows.shape[1:] != (size,) or not len(rows):
            raise RssaError(f"reference must be rows of {size} numbers, but has shape {rows.shape}")
    flat = rows.ravel("K")
    if not flat.dot(flat) < limit * limit:
        k = int((np.abs(rows) < limit).all(axis=1).argmin())
        require_vector(f"row {k} of the reference", rows[k], size, limit)
    if len(rows) == count:
        return rows
    return rows[:count] if len(rows) > count else rows.take(np.arange(count), 0, mode="clip")


def stands_still(rows: Array) -> bool:
    """Say whether all rows are the same reference. It compares their bytes, for speed."""
    whole = rows.tobytes()
    one = rows.itemsize * rows.shape[1]
    return whole[one:] == whole[:-one]


def _as_rows(value: Any, size: int) -> Array:
    try:
        return dense(value, 2)
    except (TypeError, ValueError) as error:
        for k, row in enumerate(value):
            require_vector(f"row {k} of the reference", row, size)
        raise RssaError(f"reference must be rows of {size} numbers: {error}") from error
