"""Finds the motion that follows the coming references by inverting the model.

The inverse is exact on a smooth trajectory, but at a corner it needs inputs that lie far
outside U. The inputs are therefore clipped, and the motion is fitted once more, to both the
references and the clipped inputs. A trajectory that the inputs can follow comes out unchanged, and
any other comes out rounded.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, cholesky, qr, solve_triangular

from ...core.arrays import Array, unit_diagonal
from ..offline.build import Design
from ..problem import dimensions
from .steady_cost import steady_terms, unconstrained_rest

# With fewer steps, the fit could not tell a slope from a bend, so even a short horizon uses these.
_LEAST_STEPS = 10
# Many motions meet the references, and the inverse takes the smoothest. These weights penalise the
# size and the third difference of each state and input, relative to the cost of a full input.
_SIZE_WEIGHT = 1e-9
_ROUGHNESS_WEIGHT = 1e-2


def rows_needed(design: Design) -> int:
    """Return how many rows of references the controller reads at each step."""
    return max(design.model.N, _LEAST_STEPS) + 1 + design.problem.delay


def motion(design: Design, aim: Array) -> tuple[list[Array], list[Array]]:
    """Return the states and inputs of the motion that `aim` encodes, or of each of its columns.

    An aim is a vector that holds the first state, and then u - plan_gain x for each step. In that
    form, the motion of an unstable plant stays well conditioned.
    """
    n, p = design.model.B.shape
    start, *offsets = np.split(aim, np.arange(n, len(aim), p))
    states, inputs = [start], []
    for offset in offsets:
        inputs.append(design.plan_gain @ states[-1] + offset)
        states.append(design.model.A @ states[-1] + design.model.B @ inputs[-1])
    return states, inputs


class Preview:
    """Fits a motion of the model to the coming references, with matrices that are built once.

    Write the references into the array `rows`, one for each step, and then call `aim`.
    """

    def __init__(self, design: Design) -> None:
        problem = design.model
        n, p, m = dimensions(problem)
        count = rows_needed(design)
        scale = problem.scales
        sizes = np.concatenate([scale.x, np.tile(scale.u, count)])
        states, inputs = (np.array(part[:count]) for part in motion(design, np.diag(sizes)))
        moves = np.vstack([states[0], *inputs])
        # The fit works on differences. The references are taken relative to the first one, and the
        # motion relative to the steady state for that first reference.
        root = weight_root(problem.Q_r)
        relative = np.kron(np.eye(count) - np.eye(1, count), root).astype(float)
        outputs = np.vstack(list(root @ (problem.C @ states + problem.D @ inputs)))

        full = np.sqrt(np.diag(problem.Q_u) @ scale.u**2 / p)
        shares = np.concatenate([states / scale.x[:, None], inputs / scale.u[:, None]], axis=1)
        rough = np.vstack(list(np.diff(shares, 3, axis=0))) * ((count - 1) / _LEAST_STEPS) ** 3
        penalties = np.vstack(
            [np.sqrt(_ROUGHNESS_WEIGHT) * rough, np.sqrt(_SIZE_WEIGHT) * moves / sizes[:, None]]
        )
        self._inverse = moves @ _fitted(np.vstack([outputs, full * penalties]), relative)
        self._least, self._most = -sizes, sizes
        self._states = n

        weight = block_diag(np.diag(full / scale.x), *[cholesky(problem.Q_u)] * count)
        fit = _fitted(np.vstack([weight @ moves, outputs]), block_diag(weight, relative))
        fit = (sizes[:, None] * fit)[: n + problem.N * p]

        rest = unconstrained_rest(steady_terms(design))
        offset = (design.M2 - design.plan_gain @ design.M1) @ rest
        rests = np.vstack([design.M1 @ rest, *[offset] * problem.N])
        fit[:, len(sizes) : len(sizes) + m] += rests[:, :m]
        self._fit = np.hstack([fit, rests[:, m:]])
        self._sources = np.ones(self._fit.shape[1])
        self._moves, self._flat, self._desired, _ = np.split(
            self._sources, [len(sizes), len(sizes) + len(relative), -1]
        )
        self.rows = self._flat.reshape(count, -1)

    def aim(self, desired: Array, out: Array) -> None:
        """Write the fitted motion into `out`, encoded as in `motion`.

        `desired` is x_des followed by u_des.
        """
        self._desired[...] = desired
        moves = self._inverse.dot(self._flat, self._moves)
        np.minimum(np.maximum(moves, self._least, out=moves), self._most, out=moves)
        self._fit.dot(self._sources, out)

    def linear_map(self) -> Array:
        """Return the map from the state and the flattened rows to the aim, without clipping."""
        on_moves, on_flat, _ = np.split(self._fit, np.cumsum(self._inverse.shape), axis=1)
        on_rows = on_moves @ self._inverse + on_flat
        return np.hstack([np.zeros((len(on_rows), self._states)), on_rows])


def weight_root(Q: Array) -> Array:
    """Return a square R with R' R = Q, also if Q is only semidefinite."""
    values, vectors = np.linalg.eigh(unit_diagonal(Q))
    if values[0] > 1e-12:
        return np.asarray(cholesky(Q))
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))).T * np.sqrt(np.diag(Q))


def _fitted(rows: Array, wanted: Array) -> Array:
    """Return the least-squares map that takes the first rows to `wanted`, and the others to 0."""
    Q, R = qr(rows, mode="economic")
    return np.asarray(solve_triangular(R, Q[: len(wanted)].T @ wanted))
