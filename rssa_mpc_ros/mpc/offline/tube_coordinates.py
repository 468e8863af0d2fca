"""The tube as variables and rows of the rigid formulation's QP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array, Indices
from ...errors import DesignError
from ..sets import Polytope, Zonotope
from .tube import MAX_GENERATORS

# For each decoupled part, the indices of its states and its own tube.
Parts = Sequence[tuple[Indices, Zonotope]]
# With at most this many generator weights and polygon edges, the tube at most doubles the time of a
# step.
_FEW_WEIGHTS = 16
_FEW_EDGES = 100


@dataclass(frozen=True)
class TubeCoordinates:
    """The variables eta with which the QP describes an error in the tube: F.center + T eta.

    A part with two states is described by the facets of its polygon. In more dimensions there would
    be too many facets, so each generator of the part's tube gets a variable, called its weight.

    Attributes:
        T: Maps eta to the error.
        boxed: Number of generator weights. They are the first entries of eta, and lie in [-1, 1].
        facets: The polygons' inequalities, which constrain the remaining entries of eta.
        redundant: The groups of weights in which many different values give the same error.
    """

    T: Array
    boxed: int
    facets: Polytope
    redundant: tuple[slice, ...]


def is_small(parts: Parts, plan_inputs: int) -> bool:
    """Say whether the tube would add little to a QP with this many planned inputs."""
    edges = sum(F.G.shape[1] for _, F in parts if _is_planar(F))
    weights = sum(_generators(F).shape[1] for _, F in parts if not _is_planar(F))
    return edges <= _FEW_EDGES * len(parts) and weights <= max(_FEW_WEIGHTS, plan_inputs // 2)


def coordinates_of(parts: Parts, n: int) -> TubeCoordinates:
    """Return the QP's variables for the tubes of these parts, in a system with n states."""
    identity = np.eye(n)
    boxed = [identity[:, :0]]
    planar = []
    polygons = []
    redundant = []
    count = 0
    for states, F in parts:
        G = _generators(F)
        if G.shape[1] > MAX_GENERATORS:
            raise DesignError(
                f"the tube has {G.shape[1]} generators, and the rigid formulation takes "
                f"{MAX_GENERATORS}: choose the growing one, a faster K or a larger tube_tolerance"
            )
        if _is_planar(F):
            planar.append(identity[:, states] * F.half_widths)
            polygons.append(Zonotope(_relative(G)).polygon())
            continue
        boxed.append(identity[:, states] @ G)
        if G.size and np.linalg.matrix_rank(_relative(G), 1e-3) < G.shape[1]:
            redundant.append(slice(count, count + G.shape[1]))
        count += G.shape[1]
    rows = block_diag(np.zeros((0, count)), *(polygon.H for polygon in polygons))
    limits = np.concatenate([np.zeros(0), *(polygon.h for polygon in polygons)])
    return TubeCoordinates(
        np.hstack(boxed + planar), count, Polytope(rows, limits), tuple(redundant)
    )


def _generators(F: Zonotope) -> Array:
    """Return the generators of F, merged into one if F is an interval."""
    return F.half_widths[:, None] if F.dim == 1 and F.G.size else F.G


def _relative(G: Array) -> Array:
    """Return G with each row divided by the zonotope's half-width along that coordinate."""
    widths = np.abs(G).sum(axis=1, keepdims=True)
    return G / np.where(widths > 0, widths, 1.0)


def _is_planar(F: Zonotope) -> bool:
    """Say whether F is a polygon that is best described by its facets."""
    return F.dim == 2 and F.G.shape[1] > 2 and bool(np.linalg.cond(_relative(F.G)) < 1e4)
