"""Polytopes for constraints, zonotopes for disturbances and tubes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

from ..core.arrays import Array, checked, dense
from ..errors import DesignError

LP_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Polytope:
    """The set of all x with H x <= h, used for the constraints X and U.

    It may be unbounded, and need not contain the origin.

    Args:
        H: Matrix of shape (k, dim), with one row for each of the k inequalities.
        h: Right-hand sides, of shape (k,). They must be finite, so leave out the row of a missing
            bound, or use `box`.

    Attributes:
        H, h: The arguments, as read-only arrays.
        dim: Number of coordinates of a point.

    Raises:
        DesignError: The shapes do not agree, or an entry is NaN or infinite.
    """

    def __init__(self, H: ArrayLike, h: ArrayLike) -> None:
        self.H = checked("H", H, None, None)
        self.h = checked("h", h, len(self.H))
        self.dim: int = self.H.shape[1]

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> Polytope:
        """Return the box lower <= x <= upper.

        Args:
            lower: Lower bounds, of shape (dim,). Use -inf for a coordinate that has none.
            upper: Upper bounds, of shape (dim,). Use inf for a coordinate that has none.

        Raises:
            DesignError: The shapes differ, a bound is NaN, or a lower bound exceeds its upper
                bound.

        Examples:
            >>> from rssa_mpc_ros.mpc import Polytope
            >>> Polytope.box([-4, -2], [4, 2]).contains([3, 2.5])
            False
        """
        low, high = dense(lower, 1), dense(upper, 1)
        ordered = low.shape == high.shape and ((low < high) | (np.isfinite(low) & (low == high)))
        if low.ndim != 1 or not np.all(ordered):
            raise DesignError(f"a box needs lower <= upper in each entry, not {low} and {high}")
        H, h = np.vstack([np.eye(low.size), -np.eye(low.size)]), np.concatenate([high, -low])
        return cls(H[np.isfinite(h)], h[np.isfinite(h)])

    def violation(self, x: ArrayLike) -> float:
        """Return the largest entry of H x - h, which is negative strictly inside the set.

        Args:
            x: A point, of shape (dim,).
        """
        return float(np.max(self.H @ dense(x, 1) - self.h, initial=-np.inf))

    def contains(self, x: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Say whether a point lies in the set.

        Args:
            x: A point, of shape (dim,).
            tolerance: Amount by which an entry of H x may exceed h, in the units of h.
        """
        return self.violation(x) <= tolerance

    def shrunk(self, by: Zonotope) -> Polytope:
        """Return the Pontryagin difference: all x for which x + e is in this set for every e.

        Args:
            by: The set of the points e, as a `Zonotope` of the same dimension.
        """
        return Polytope(self.H, self.h - by.support(self.H))

    def maximisers(self, directions: Array, caps: Array) -> Array:
        """Find, for each direction d, a point of the set that maximises d x up to a cap.

        The caps keep the linear programs bounded, so that one solver call serves all of them.

        Args:
            directions: One direction d in each row, of shape (j, dim).
            caps: Largest value of d x that is allowed for each direction, of shape (j,).

        Returns:
            One point in each row, of shape (j, dim).

        Raises:
            DesignError: The solver failed, for example because no point of the set meets a cap.
        """
        blocks = [np.vstack([self.H, row]) for row in directions]
        result = linprog(
            -directions.ravel(),
            A_ub=sparse.block_diag([sparse.coo_matrix(block) for block in blocks]),
            b_ub=np.concatenate([np.append(self.h, cap) for cap in caps]),
            bounds=(None, None),
            method="highs",
            options=LP_OPTIONS,
        )
        if not result.success:
            raise DesignError(f"a linear program over a polytope failed: {result.message}")
        return np.asarray(result.x).reshape(directions.shape)


class Zonotope:
    """The set of all points center + G xi, where each entry of xi lies between -1 and 1.

    The disturbance bound W and the tube F are zonotopes. The set may be flat, which means that it
    has no width in some directions.

    Args:
        generators: The matrix G, of shape (dim, g). Each of its columns is called a generator.
        center: Centre of the set, of shape (dim,). The default is the origin.

    Attributes:
        G: The generators, without any columns that are zero.
        center: Centre of the set, of shape (dim,).
        dim: Number of coordinates of a point.

    Raises:
        DesignError: The shapes do not agree, or an entry is NaN or infinite.
    """

    def __init__(self, generators: ArrayLike, center: ArrayLike | None = None) -> None:
        G = checked("generators", generators, None, None)
        self.G: Array = G[:, G.any(axis=0)]
        self.dim: int = len(G)
        self.center = np.zeros(self.dim) if center is None else checked("center", center, self.dim)

    @classmethod
    def box(cls, half_widths: ArrayLike, center: ArrayLike | None = None) -> Zonotope:
        """Return a box whose edges are parallel to the axes.

        Args:
            half_widths: Distance from the centre to the faces along each axis, of shape (dim,). A
                zero makes the box flat along that axis.
            center: Centre of the box, of shape (dim,). The default is the origin.

        Raises:
            DesignError: A half-width is negative, an entry is not finite, or the shapes differ.

        Examples:
            >>> from rssa_mpc_ros.mpc import Zonotope
            >>> Zonotope.box([0, 0.02]).G.tolist()  # Only the second state is disturbed.
            [[0.0], [0.02]]
        """
        widths = checked("half_widths", half_widths, None)
        if (widths < 0).any():
            raise DesignError(f"half_widths must not be negative, but are {widths}")
        return cls(np.diag(widths), center)

    @property
    def half_widths(self) -> Array:
        """Half the extent of the set along each coordinate, of shape (dim,)."""
        return np.abs(self.G).sum(axis=1)

    def support(self, directions: Array) -> Array:
        """Return the support function: the largest value of d x over the set.

        Args:
            directions: An array of shape (j, dim), with one direction d in each row.

        Returns:
            One value for each direction, of shape (j,).
        """
        return directions @ self.center + np.abs(directions @ self.G).sum(axis=-1)

    def mapped(self, matrix: Array) -> Zonotope:
        """Return the image of the set under a linear map.

        Args:
            matrix: The map, as an array of shape (j, dim). The result has the dimension j.
        """
        return Zonotope(matrix @ self.G, matrix @ self.center)

    def polygon(self) -> Polytope:
        """Return the same set as a `Polytope`, with two inequalities for each generator.

        The zonotope must have the dimension 2, and must not be flat.
        """
        normals = np.column_stack([-self.G[1], self.G[0]])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        H = np.vstack([normals, -normals])
        return Polytope(H, self.support(H))
