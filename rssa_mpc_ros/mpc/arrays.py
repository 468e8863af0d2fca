"""Checked conversion of a user's numbers to arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DesignError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def checked(name: str, value: ArrayLike, *shape: int | None) -> Array:
    """Return a finite, read-only copy of `value` with this shape. None stands for any size."""
    try:
        array = np.array(value, dtype=float, ndmin=len(shape))
    except (TypeError, ValueError) as error:
        raise DesignError(f"{name} is not a rectangular array of numbers") from error
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in sizes):
        wanted = " x ".join("any" if size is None else str(size) for size in shape)
        raise DesignError(f"{name} has shape {array.shape}, but must be {wanted}")
    if not np.isfinite(array).all():
        raise DesignError(f"{name} holds NaN or infinity")
    array.flags.writeable = False
    return array


def weight(name: str, value: ArrayLike, size: int, *, definite: bool) -> Array:
    """Return a cost matrix from a matrix, its diagonal, or one number for the whole diagonal."""
    if np.isscalar(value):
        matrix = checked(name, value, 1) * np.eye(size)
    elif np.array(value, dtype=object).ndim == 1:
        matrix = np.diag(checked(name, value, size))
    else:
        matrix = checked(name, value, size, size)
    if not np.allclose(matrix, matrix.T):
        raise DesignError(f"{name} is not symmetric")
    eigenvalues = np.linalg.eigvalsh(matrix)
    noise = 1e-12 * np.abs(eigenvalues).max()
    if eigenvalues[0] < -noise or (definite and eigenvalues[0] <= noise):
        kind = "definite" if definite else "semidefinite"
        raise DesignError(
            f"{name} must be positive {kind}, but has the eigenvalue {eigenvalues[0]:.4g}"
        )
    return (matrix + matrix.T) / 2


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
