"""Checks an answer to the QP against every constraint, and computes its input."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ..scaling import in_scale
from .qp import QP
from .solvers import SPLIT_ABOVE, part_labels

_ROUNDING = 1e-12


class Check:
    """Tests solutions (z, p) of one QP. After a test, `u` holds that solution's input.

    For speed, a single matrix product gives both u and the values of all constraints. A large QP
    gets a product for each decoupled part, which skips the zeros between the parts.
    """

    def __init__(self, qp: QP, tolerance: float) -> None:
        self._tolerance = tolerance
        scale = qp.design.model.scales.u
        U = in_scale(qp.design.model.U, scale)
        # The rows for U cancel the tolerance, because the applied input must lie in U exactly.
        in_U = U.H @ (qp.u / scale[:, None])
        in_U[:, -1] += tolerance + _ROUNDING - U.h
        rows = np.vstack([qp.check, in_U])
        groups = []
        if len(qp.H) > SPLIT_ABOVE and len(rows):
            label = part_labels(qp)[np.abs(rows[:, : len(qp.H)]).argmax(axis=1)]
            if label.min() < label.max():
                groups = [rows[label == k] for k in np.unique(label)]
        self._whole = np.asfortranarray(qp.u if groups else np.vstack([qp.u, rows]))
        lengths = [len(self._whole), *map(len, groups)]
        # The extra zero keeps `_excesses` from being empty if the QP has no constraints.
        values = np.zeros(sum(lengths) + 1)
        self._product, *products, _ = np.split(values, np.cumsum(lengths))
        self.u, self._excesses = np.split(values, [len(qp.u)])
        self._parts = []
        for group, product in zip(groups, products, strict=True):
            columns = np.flatnonzero(group.any(axis=0))
            self._parts.append((np.asfortranarray(group[:, columns]), columns, product))

    def passes(self, solution: Array) -> bool:
        """Say whether no constraint is passed by more than the tolerance. NaN fails."""
        self._whole.dot(solution, self._product)
        for matrix, columns, product in self._parts:
            matrix.dot(solution[columns], product)
        return self._excesses.item(self._excesses.argmax()) <= self._tolerance
