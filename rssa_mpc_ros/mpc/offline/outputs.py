"""Warns of outputs that the steady states cannot bring to every reference."""

from __future__ import annotations

import warnings

import numpy as np

from ...core.arrays import Array, unit_diagonal
from ..problem import Problem, output_sizes

_NEGLIGIBLE = 1e-9


class FixedOutputWarning(UserWarning):
    """Warns that some references cannot be held, even without any constraint.

    A cart's speed is an example: it is zero in every steady state. The guarantee still holds, and
    the system rests at the output that is nearest to the reference, as weighted by `Q_r`. To leave
    an output free and silence this warning, give it the weight zero in `Q_r`.
    """


def warn_of_fixed_outputs(problem: Problem, L: Array) -> None:
    """Warn unless the steady output L theta can take any value in each direction with a cost."""
    sizes = output_sizes(problem)
    weighted = np.flatnonzero(np.diag(problem.Q_r) > 0)
    if not len(weighted):
        return
    Q_r = problem.Q_r[np.ix_(weighted, weighted)]
    moves = L[weighted] / np.where(sizes > 0, sizes, 1.0)[weighted, None]
    values, vectors = np.linalg.eigh(unit_diagonal(Q_r))
    # Each row is one combination of the outputs that has a cost.
    costly = vectors[:, values > 1e-12].T
    if len(costly) < len(weighted):
        costly = costly * np.sqrt(np.diag(Q_r)) * sizes[weighted]
        costly /= np.maximum(np.linalg.norm(costly, axis=1, keepdims=True), 1e-300)
    free = np.count_nonzero(np.linalg.svd(costly @ moves, compute_uv=False) > _NEGLIGIBLE)
    if free == len(costly):
        return
    fixed = weighted[np.linalg.norm(moves, axis=1) <= _NEGLIGIBLE]
    if len(fixed):
        names = ("output " if len(fixed) == 1 else "outputs ") + ", ".join(map(str, fixed))
        cause = f"no steady state moves {names}, so a reference there cannot be held"
    else:
        cause = f"the steady states can set only {free} of the {len(costly)} outputs at a time"
    warnings.warn(
        f"{cause}. The system rests at the nearest output that it can hold. To leave an output "
        "free, give it the weight zero in Q_r.",
        FixedOutputWarning,
        stacklevel=3,
    )
