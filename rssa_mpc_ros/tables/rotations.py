"""Turns the rotations in a table into quaternions (x, y, z, w), with NaN for a missing one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ..core.arrays import Array, Mask
from ..core.geometry import heading

# Files round their numbers, so a rotation matrix and a unit quaternion may be this far off.
_MATRIX_ROUNDING = 0.05
_LENGTH_ROUNDING = 0.02


def from_euler(angles: Array, order: str) -> Array:
    """Convert rows of three angles in rad, about the body's own axes in an order such as "xyz"."""
    return _converted(angles, lambda rows: Rotation.from_euler(order.upper(), rows))


def from_axis_angle(vectors: Array) -> Array:
    """Convert vectors that point along the axis of rotation, and are as long as its angle."""
    return _converted(vectors, Rotation.from_rotvec)


def from_matrix(columns: Array) -> Array:
    """Convert rows of nine numbers, which list a matrix column by column.

    A matrix that is no rotation, such as one of zeros, counts as missing.
    """
    matrices = np.nan_to_num(columns).reshape(-1, 3, 3).transpose(0, 2, 1)
    errors = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    valid = (errors < _MATRIX_ROUNDING) & (np.linalg.det(matrices) > 0)
    return _converted(matrices, Rotation.from_matrix, valid)


def is_unit(q: ArrayLike) -> Mask:
    """Whether a quaternion, or each row of them, has unit length as far as a file's digits go."""
    return np.abs(np.linalg.norm(q, axis=-1) - 1) < _LENGTH_ROUNDING


def normalised(q: ArrayLike) -> Array:
    """Return a quaternion, or rows of them, with unit length. One of zeros counts as missing."""
    # Scaling by a power of two is exact, and keeps the squares from overflowing.
    scaled = np.ldexp(q, -np.frexp(np.abs(q).max(axis=-1, keepdims=True))[1])
    with np.errstate(all="ignore"):
        return scaled / np.linalg.norm(scaled, axis=-1, keepdims=True)


def yaw_of_any_length(q: ArrayLike) -> Array:
    """Return the yaw in rad of a quaternion, or of rows of them, whose length need not be 1."""
    return np.arctan2(*heading(normalised(q).T))


def from_ned(pose: Array, north_axis: str = "y") -> Array:
    """Turn rows of (x, y, z, qx, qy, qz, qw) from north, east and down to east, north and up.

    The body's axes turn from forward, right and down to forward, left and up, as ROS has them.
    If `north_axis` is "x", the world's axes become north, west and up.
    """
    north, east, down, x, y, z, w = pose.T
    if north_axis == "x":
        return np.column_stack([north, -east, -down, x, -y, -z, w])
    return np.column_stack([east, north, -down, *np.array([x + y, x - y, w - z, w + z]) / 2**0.5])


def _converted(
    rows: Array, convert: Callable[[Array], Rotation], valid: Mask | None = None
) -> Array:
    valid = ~np.isnan(rows.sum(axis=1)) if valid is None else valid
    q = np.full((len(rows), 4), np.nan)
    if valid.any():
        q[valid] = convert(rows[valid]).as_quat()
    return q
