"""From rows of references to a motion of the model that follows them.

The model is first inverted, which is exact on a smooth path but answers a corner with inputs far
outside U. So those are clipped, and the motion is fitted once more, to the rows and the clipped
inputs. A path that the inputs can fly comes out as it is, and any other comes out rounded.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, solve

from .arrays import Array
from .offline import Design
from .preference import steady_terms

# Fewer rows than this would not tell a slope from a bend, however short the horizon is.
_LEAST_STEPS = 10
# The inverse pays these shares of Q_u for the input's size, slope and bend, over _LEAST_STEPS.
_ROUGHNESS = (1e-7, 1e-4, 1e-2)


def rows_needed(design: Design) -> int:
    """Return how many rows of a reference are looked at."""
    return max(design.problem.N, _LEAST_STEPS) + 1


def motion(design: Design, aim: Array) -> tuple[list[Array], list[Array]]:
    """Return the states and inputs that follow from an aim, or from each of its columns.

    An aim is a first state, and then each input less `plan_gain` times its state. In that form
    the motion of an unstable plant stays well conditioned.
    """
    problem = design.problem
    n, p = problem.B.shape
    start, *offsets = np.split(aim, np.arange(n, len(aim), p))
    states, inputs = [start], []
    for offset in offsets:
        inputs.append(design.plan_gain @ states[-1] + offset)
        states.append(problem.A @ states[-1] + problem.B @ inputs[-1])
    return states, inputs


class Preview:
    """Fill in `rows`, and call `aim`."""

    def __init__(self, design: Design) -> None:
        problem, count = design.problem, rows_needed(design)
        (n, p), scale = problem.B.shape, problem.scales
        sizes = np.concatenate([scale.x, np.tile(scale.u, count)])
        states, inputs = motion(design, np.diag(sizes))
        Y = np.vstack([problem.C @ x + problem.D @ u for x, u in zip(states, inputs, strict=False)])
        moves = np.vstack([states[0], *inputs])

        # Rows count from the first, and the motion from the steady state that suits that row.
        relative = np.kron(np.eye(count) - np.eye(1, count), np.eye(len(problem.C)))
        pull = Y.T @ np.kron(np.eye(count), problem.Q_r)
        on_start = np.diag(np.diag(problem.Q_u) @ scale.u**2 / p / scale.x**2)
        weight = block_diag(on_start, np.kron(np.eye(count), problem.Q_u))
        size, slope, bend = _ROUGHNESS
        rough = slope * _differences(count, 1) + bend * _differences(count, 2)
        rough = size * weight + block_diag(np.zeros((n, n)), np.kron(rough, problem.Q_u))
        self._inverse = moves @ _solved(pull @ Y + moves.T @ rough @ moves, pull @ relative)
        self._most, self._least = sizes, -sizes
        sources = np.hstack([moves.T @ weight, pull @ relative])
        fit = sizes[:, None] * _solved(pull @ Y + moves.T @ weight @ moves, sources)
        fit = fit[: n + problem.N * p]

        rest = _unconstrained_rest(design)
        resting = design.M1 @ rest, (design.M2 - design.plan_gain @ design.M1) @ rest
        rests = np.vstack([resting[0], *[resting[1]] * problem.N])
        fit[:, len(sizes) : len(sizes) + len(problem.C)] += rests[:, : len(problem.C)]
        self._fit = np.hstack([fit, rests[:, len(problem.C) :]])
        self._sources = np.zeros(self._fit.shape[1])
        self._moves, self._flat, self._desired = np.split(
            self._sources, [len(sizes), len(sizes) + len(relative)]
        )
        self.rows = self._flat.reshape(count, -1)

    def aim(self, desired: Array, out: Array) -> None:
        """Write the aim into `out`. `desired` is (x_des, u_des, 1)."""
        self._desired[:] = desired
        moves = self._inverse.dot(self._flat, self._moves)
        np.minimum(np.maximum(moves, self._least, moves), self._most, moves)
        self._fit.dot(self._sources, out)


def _differences(count: int, order: int) -> Array:
    rows = np.diff(np.eye(count), order, axis=0) * ((count - 1) / _LEAST_STEPS) ** order
    return rows.T @ rows


def _solved(H: Array, sides: Array) -> Array:
    unit = 1 / np.sqrt(np.diag(H))[:, None]
    return unit * solve(unit * H * unit.T + 1e-13 * np.eye(len(H)), unit * sides, assume_a="sym")


def _unconstrained_rest(design: Design) -> Array:
    """Return the map from (r, x_des, u_des, 1) to the best theta, were there no constraints."""
    terms = steady_terms(design)
    H = np.sum([M.T @ Q @ M for M, _, Q in terms], axis=0)
    return _solved(H, np.sum([M.T @ Q @ target for M, target, Q in terms], axis=0))
