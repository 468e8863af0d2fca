"""Checked conversion of a user's numbers to arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DesignError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def dense(value: Any, dimensions: int) -> Array:
    """Return a copy as a float array with at least this many dimensions.

    A sparse matrix is filled in. If `dimensions` is 1, a single row or column becomes a vector.
    """
    array = np.array(value.toarray() if hasattr(value, "toarray") else value, ndmin=dimensions)
    if array.dtype.kind == "c":
        raise TypeError("complex numbers")
    if dimensions == 1 and array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    return array.astype(float, copy=False)


def checked(name: str, value: ArrayLike, *shape: int | None) -> Array:
    """Return a finite, read-only copy of `value` with this shape, in which None means any size.

    Raises DesignError otherwise, and calls the value `name` in the message.
    """
    try:
        array = dense(value, len(shape))
    except (TypeError, ValueError) as error:
        hint = "; a StateSpace is passed as system=" if hasattr(value, "dt") else ""
        raise DesignError(f"{name} is not a rectangular array of real numbers{hint}") from error
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in sizes):
        wanted = " x ".join("any" if size is None else str(size) for size in shape)
        raise DesignError(f"{name} has shape {array.shape}, but must be {wanted}")
    if not np.isfinite(array).all():
        raise DesignError(f"{name} holds NaN or infinity")
    array.flags.writeable = False
    return array


def weight(name: str, value: ArrayLike, size: int, *, definite: bool) -> Array:
    """Return a cost matrix from a matrix, its diagonal, or one number for the whole diagonal.

    Raises DesignError unless it is `size` by `size`, symmetric and positive semidefinite. With
    `definite`, it must be positive definite.
    """
    matrix = checked(name, value, None, None)
    if matrix.size == 1:
        matrix = matrix[0, 0] * np.eye(size)
    elif 1 in matrix.shape:
        matrix = np.diag(checked(name, matrix, size))
    matrix = checked(name, matrix, size, size)
    unit = unit_diagonal(matrix)
    if not np.allclose(unit, unit.T):
        raise DesignError(f"{name} is not symmetric")
    least = np.linalg.eigvalsh(unit)[0]
    if least < -1e-12 * size or (definite and least <= 1e-12):
        kind = "definite" if definite else "semidefinite"
        found = np.linalg.eigvalsh(matrix)[0]
        raise DesignError(f"{name} must be positive {kind}, but has the eigenvalue {found:.4g}")
    return (matrix + matrix.T) / 2


def unit_diagonal(matrix: Array) -> Array:
    """Scale rows and columns to a unit diagonal, so that checks do not depend on the units."""
    roots = np.sqrt(np.abs(np.diag(matrix)))
    roots[roots == 0] = roots.max() or 1.0
    return matrix / np.outer(roots, roots)


def spectral_radius(matrix: Array) -> float:
    """Return the largest magnitude of an eigenvalue. A discrete-time loop is stable below 1."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())
