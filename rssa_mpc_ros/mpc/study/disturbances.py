"""The disturbances and the measurement noise of a simulated run."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, checked
from ...errors import RssaError
from ..offline.build import Design
from ..offline.constraints import constraints_of
from ..scaling import row_sizes
from ..sets import Zonotope

KINDS = ("random", "vertices", "worst", "none")
# An attack on a constraint lasts until it has had this share of its largest possible effect.
_SHARE_OF_EFFECT = 0.95
_LONGEST_ATTACK = 200


class Disturbances:
    """Draws w and v for each step, in the way that `simulate` describes."""

    def __init__(self, design: Design, kind: str | ArrayLike, steps: int, seed: int) -> None:
        n = len(design.problem.A)
        self._W = design.problem.W
        self._V = design.problem.V or Zonotope(np.zeros((n, 0)))
        self._random = np.random.default_rng(seed)
        self._given = None
        if not (kind is None or isinstance(kind, str)):
            rows = np.reshape(kind, (-1, 1)) if n == 1 else kind
            self._given = checked("disturbance", rows, steps, n)
        elif kind not in KINDS:
            raise RssaError(f"disturbance must be an array or one of {KINDS}, not {kind!r}")
        self._kind = kind if isinstance(kind, str) else "random"
        self._attack = _Attack(design) if self._kind == "worst" else None

    def draw(self, k: int, x: Array, acting: Array) -> tuple[Array, Array]:
        """Return w and v for step k, from the true state and the input that acted last."""
        for_w, for_v = (None, None) if self._attack is None else self._attack.directions(x, acting)
        w = self._point(self._W, for_w)
        return (w if self._given is None else self._given[k]), self._point(self._V, for_v)

    def _point(self, S: Zonotope, towards: Array | None) -> Array:
        if self._kind == "none":
            return S.center
        weights = np.asarray(self._random.uniform(-1, 1, S.G.shape[1]))
        if towards is not None:
            weights = np.where(towards @ S.G != 0, towards @ S.G, weights)
        return S.center + S.G @ (weights if self._kind == "random" else np.sign(weights))


class _Attack:
    """Pushes against the constraint that has the least room left.

    It picks a time some steps ahead. At each step until then, it takes the w and the v that move
    that constraint furthest at that time, under the feedback K. The true worst case for the
    constrained controller would need a search over all sequences.
    """

    def __init__(self, design: Design) -> None:
        model = design.model
        n = len(design.problem.A)
        own = constraints_of(design.problem)
        inner = constraints_of(model).joined()
        self._rows = own.joined()
        # The model has the same rows, except that the limits on the rate come first in its XU.
        first = len(own.X.h) + len(own.U.h)
        extra = len(inner.h) - len(own.h)
        rows = np.delete(inner.H, slice(first, first + extra), axis=0)
        effect = rows @ np.vstack([np.eye(len(model.A)), design.K])
        self._tube = np.abs(effect @ design.F.G).sum(axis=1)
        self._sizes = row_sizes(self._rows, np.append(model.scales.x[:n], model.scales.u))
        # The controller clips its own input, so a row on the inputs alone is the last choice.
        self._last_choice = ~self._rows.H[:, :n].any(axis=1)
        closed = model.A + model.B @ design.K
        effects = np.tile(effect, (_LONGEST_ATTACK, 1, 1))
        for k in range(1, _LONGEST_ATTACK):
            effects[k] = effects[k - 1] @ closed
        self._on_w = effects[:, :, :n]
        self._on_v = effects @ model.B @ design.K[:, :n]
        total = np.cumsum(np.abs(effects @ model.W.G).sum(axis=2), axis=0)
        self._lengths = np.argmax(total >= _SHARE_OF_EFFECT * total[-1], axis=0) + 1
        self._row = self._left = 0

    def directions(self, x: Array, u: Array) -> tuple[Array | None, Array | None]:
        """Return the directions in which w and v do the most harm, or None without constraints."""
        if not len(self._rows.h):
            return None, None
        room = (self._rows.h - self._rows.H @ np.append(x, u) - self._tube) / self._sizes
        row = int(np.lexsort((room, self._last_choice))[0])
        if row != self._row or not self._left:
            self._row = row
            self._left = int(self._lengths[row])
        self._left -= 1
        return self._on_w[self._left, row], self._on_v[self._left, row]
