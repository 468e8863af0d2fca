"""Converts a disturbance bound W from a polytope to a zonotope, which the design needs."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.optimize import linprog

from ..core.arrays import Array
from ..errors import DesignError
from .scaling import extents, in_scale
from .sets import LP_OPTIONS, Polytope, Zonotope


class EnclosureWarning(UserWarning):
    """Warns that the polytope W or V was replaced by the smallest box around it.

    The guarantee still holds, but the tube is wider than W requires. To avoid that, pass W as a
    `Zonotope`.
    """


def as_zonotope(W: Polytope, name: str = "W") -> Zonotope:
    """Return W exactly if it is a box or a sheared box, and otherwise the box around it.

    The second case issues an EnclosureWarning. Raises DesignError if W is empty or unbounded.
    Both messages call the set `name`.
    """
    scale = extents(W)
    scale = np.where(np.isfinite(scale), scale, 1.0)
    unit = in_scale(W, scale)
    found = _parallelotope_around(unit, np.eye(W.dim), name)
    if (found.support(unit.H) > unit.h + 1e-9).any():  # The box reaches beyond W.
        normals = _directions(unit.H)
        # A bounded set with one pair of facets for each dimension is a sheared box.
        if len(normals) == W.dim:
            found = _parallelotope_around(unit, normals, name)
        else:
            warnings.warn(
                f"{name} is not a box, so the smallest box around it is used, with the "
                f"half-widths {found.half_widths * scale}. Pass a Zonotope for a closer fit",
                EnclosureWarning,
                stacklevel=3,
            )
    return found.mapped(np.diag(scale))


def _parallelotope_around(W: Polytope, normals: Array, name: str) -> Zonotope:
    """Return the smallest parallelotope around W with these normals."""
    upper = np.array([_support(W, row, name) for row in normals])
    lower = np.array([-_support(W, -row, name) for row in normals])
    inverse = np.linalg.inv(normals)
    return Zonotope(inverse * np.maximum(upper - lower, 0) / 2, inverse @ (upper + lower) / 2)


def _support(W: Polytope, direction: Array, name: str) -> float:
    # With presolve, HiGHS cannot tell an empty set from an unbounded one.
    options = LP_OPTIONS | {"presolve": False}
    result = linprog(-direction, W.H, W.h, bounds=(None, None), method="highs", options=options)
    if not result.success:
        flaw = {2: "empty", 3: "unbounded"}.get(result.status)
        raise DesignError(f"{name} must be bounded and not empty, but is {flaw}")
    return float(-result.fun)


def _directions(rows: Array) -> Array:
    """Return these unit rows without those that are zero or parallel to an earlier one."""
    rows = rows[rows.any(axis=1)]
    return rows[~np.tril(np.abs(rows @ rows.T) > 1 - 1e-12, -1).any(axis=1)]
