"""The LQR gain, and a tube gain optimised for a narrow tube."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize

from ...core.arrays import Array, spectral_radius
from ...errors import DesignError
from ..sets import Zonotope
from .tube import series

# The largest spectral radius of A + B K that the search aims for. An error that decays more slowly
# would need a tube with many generators, and therefore a large QP.
MAX_RADIUS = 0.85
VARIANT_RADIUS = 0.95  # The same limit for the closed loop with a mismatched plant.
_CAP_PENALTY = 10.0


def lqr(
    A: Array, B: Array, Q_x: Array, Q_u: Array, Q_xu: Array | None = None
) -> tuple[Array, Array]:
    """Return the Riccati solution and the gain of u = K x. `Q_xu` adds the cost 2 x' Q_xu u."""
    if Q_xu is not None and Q_xu.any():
        # Counting the input from the law u = shift x removes the product from the cost.
        shift = -np.linalg.solve(Q_u, Q_xu.T)
        rest = Q_x + Q_xu @ shift
        P, K = lqr(A + B @ shift, B, (rest + rest.T) / 2, Q_u)
        return P, K + shift
    refusal = "Q_x gives no stabilising LQR gain: weigh every state that is not stable by itself"
    try:
        size = np.linalg.norm(Q_u + B.T @ Q_x @ B)  # The gain does not depend on the cost's unit.
        P = size * solve_discrete_are(A, B, Q_x / size, Q_u / size)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise DesignError(refusal) from error
    K = -np.linalg.solve(Q_u + B.T @ P @ B, B.T @ P @ A)
    if spectral_radius(A + B @ K) >= 1 - 1e-7:
        raise DesignError(refusal)
    return P, K


def narrowest_gain(
    A: Array,
    B: Array,
    W: Zonotope,
    start: Array,
    direction: Array,
    input_caps: Array,
    variants: Sequence[Callable[[Array], Array]] = (),
    pace: float = 1.0,
    largest: Array | None = None,
) -> Array:
    """Search for a tube gain K whose tube is narrow in one direction.

    The search also tries to keep the feedback within `input_caps`, the spectral radius of A + B K
    at most 0.85, and that of each variant at most 0.95. Where no gain meets these limits, it
    returns one that comes close. It is a local search, and the guarantee does not depend on it,
    because the design computes the true tube of whichever K it is given.

    Args:
        A: State matrix of the discrete model, as an array of shape (n, n).
        B: Input matrix, as an array of shape (n, p).
        W: Disturbance bound of one step, as a `Zonotope` of dimension n. Its centre is ignored.
        start: Gain from which the search starts, such as the LQR gain. Its shape is (p, n).
        direction: Direction in the state space along which the tube should be narrow, of shape
            (n,).
        input_caps: Largest size of each input that the feedback may use in the tube, of shape (p,).
        variants: Functions that each map K to the closed-loop matrix of a mismatched plant, which
            must stay stable. They cover model errors that grow with the input, which an additive W
            cannot describe.
        pace: Length of a step, relative to the step for which the two limits on the spectral radius
            are meant. The limits are raised to this power, so 0.5 asks for the same decay over two
            steps.
        largest: Largest absolute value of each entry of K, of shape (p, n). By default there is no
            limit.

    Returns:
        The gain K, of shape (p, n), with the sign convention u = +K x. It is `start` if the search
        finds nothing better.
    """
    scale = np.abs(start).max()
    doublings = 6 + math.ceil(-math.log2(pace))

    def decay(closed: Array) -> float:
        return float(spectral_radius(closed) ** (1 / pace))

    @lru_cache(maxsize=64)
    def measure(entries: tuple[float, ...], rounding: float) -> tuple[float, Array]:
        """Return the log of the tube's width, and the margin to each limit (negative if broken)."""
        K = scale * np.reshape(entries, start.shape)
        closed = A + B @ K
        radius = decay(closed)
        stabilised = closed / max(1.0, radius / 0.98) ** pace
        terms = np.vstack([direction, K]) @ series(stabilised, W.G, doublings)
        # The absolute value has a kink at zero, where the optimum often lies. SLSQP needs a smooth
        # function, so the kink is rounded.
        soft = rounding * np.abs(terms).sum(axis=1, keepdims=True)
        sums = (np.hypot(terms, soft) - soft).sum(axis=1)
        margins = [VARIANT_RADIUS - decay(variant(K)) for variant in variants]
        room = np.append(np.log(input_caps / sums[1:]), [MAX_RADIUS - radius, *margins])
        return float(np.log(sums[0])), room

    def cost(entries: Array) -> float:
        width, room = measure(tuple(entries), 0.0)
        return width + _CAP_PENALTY * float(np.maximum(-room, 0).sum())

    bounds = None
    if largest is not None:
        bounds = [*((-most, most) for most in largest.ravel() / scale), (None, None)]
    found = [start.ravel() / scale]
    for rounding in (1e-2, 1e-3, 1e-4):
        # The last variable is the excess over the caps, so that the search is always feasible.
        excess = max(0.0, -measure(tuple(found[-1]), rounding)[1].min())
        result = minimize(
            lambda v, r: measure(tuple(v[:-1]), r)[0] + _CAP_PENALTY * v[-1],
            np.append(found[-1], excess),
            args=(rounding,),
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda v, r: np.append(measure(tuple(v[:-1]), r)[1] + v[-1], v[-1]),
                "args": (rounding,),
            },
            options={"maxiter": 60, "ftol": 1e-5},
        )
        K = scale * np.reshape(result.x[:-1], start.shape)
        if np.isfinite(K).all() and decay(A + B @ K) < VARIANT_RADIUS:
            found.append(result.x[:-1])
    return scale * np.reshape(min(found, key=cost), start.shape)
