"""Systems that are not the drone: classics with a reference and a period, and random ones."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import StateSpace

from rssa_mpc_ros import mpc
from rssa_mpc_ros.core.arrays import Array
from rssa_mpc_ros.errors import TubeTooLargeError

FEATURES = ("one-sided", "rate", "noise", "delay", "mixed")


class Plant(NamedTuple):
    problem: mpc.Problem
    reference: Array
    period: float


def _plant(
    flow: tuple[Any, Any, Any], period: float, x: Any, u: Any, w: Any, r: Any, **rest: Any
) -> Plant:
    """`x` and `u` bound both sides, and `w` is per second."""
    A, B, C = (np.array(matrix, dtype=float) for matrix in flow)
    problem = mpc.Problem(
        system=StateSpace(A, B, C, np.zeros((len(C), B.shape[1]))),
        period=period,
        X=mpc.Polytope.box(np.negative(x), x),
        U=mpc.Polytope.box(np.negative(u), u),
        W=mpc.Zonotope.box(period * np.array(w)),
        **rest,
    )
    return Plant(problem, np.array(r, dtype=float), period)


def cart_pole(period: float = 0.02) -> Plant:
    A = [[0, 1, 0, 0], [0, -0.1, -2, 0], [0, 0, 0, 1], [0, 0.2, 23.5, 0]]
    flow = A, [[0], [1], [0], [-2]], np.eye(1, 4)
    weights = {"Q_x": [10, 1, 10, 1], "Q_u": 0.1, "Q_r": 1e3}
    return _plant(flow, period, [1, 2, 0.3, 3], [10], [0, 0.02, 0, 0.02], [2], N=20, **weights)


def quadrotor(period: float = 0.01) -> Plant:
    """Position, attitude, velocity and rates of a 30 g quadrotor, driven by four thrusts in N."""
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3] = 9.81, -9.81
    signs = [[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]]
    B[8:] = np.diag([1 / 0.03, 0.03 / 1.4e-5, 0.03 / 1.4e-5, 0.006 / 2.2e-5]) @ signs
    x, w = np.repeat([2, 0.5, 2, 8], 3), np.repeat([0, 0, 0.1, 0.5], 3)
    weights = {"Q_x": np.repeat([100, 4, 4, 0.05], 3), "Q_u": 2000, "Q_r": 1e4}
    return _plant((A, B, np.eye(3, 12)), period, x, [0.06] * 4, w, [3, -1, 1], N=10, **weights)


def afti16(period: float = 0.05) -> Plant:
    """The unstable aircraft of Kapasouris, Athans and Stein (1988). Angles are in degrees."""
    A = [
        [-0.0151, -60.5651, 0, -32.174],
        [-0.0001, -1.3411, 0.9929, 0],
        [0.00018, 43.2541, -0.86939, 0],
        [0, 0, 1, 0],
    ]
    B = [[-2.516, -13.136], [-0.1689, -0.2514], [-17.251, -1.5766], [0, 0]]
    flow, x = (A, B, np.eye(4)[[1, 3]]), [np.inf, 0.5, np.inf, 100]
    weights = {"Q_x": [0, 100, 0, 100], "Q_u": 0.01, "Q_r": 1e3}
    return _plant(flow, period, x, [25, 25], [0, 0.1, 1, 0], [0, 10], N=10, **weights)


def quadruple_tank(period: float = 3.0) -> Plant:
    """Johansson's (2000), at its non-minimum-phase point. Levels are in cm and pumps in V."""
    area, drain, share, pump = [28, 32, 28, 32], [63, 91, 39, 56], (0.43, 0.34), (3.14, 3.29)
    A = -np.diag(np.reciprocal(drain, dtype=float))
    A[0, 2], A[1, 3] = area[2] / area[0] / drain[2], area[3] / area[1] / drain[3]
    B = np.array([[share[0], 0], [0, share[1]], [0, 1 - share[1]], [1 - share[0], 0]]) * pump
    flow = A, B / np.array(area)[:, None], np.eye(2, 4)
    weights = {"Q_x": 1, "Q_u": 0.1, "Q_r": 1e3}
    return _plant(flow, period, [7, 7, 4.5, 4.5], [3, 3], [0.005] * 4, [3, 1], N=20, **weights)


def chain(masses: int) -> Plant:
    """Masses on springs, each with its own force and disturbance."""
    eye, n = np.eye(masses), 2 * masses
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * eye
    flow = (
        np.block([[0 * eye, eye], [springs, -0.1 * eye]]),
        np.eye(n, masses, -masses),
        np.eye(masses, n),
    )
    w, r = np.repeat([0, 0.04], masses), np.linspace(3, -1, masses)
    return _plant(flow, 0.5, [2] * n, [1] * masses, w, r, N=10, Q_x=10, Q_u=1, Q_r=100)


def random_problem(
    seed: int, formulation: str = "auto", features: Collection[str] = ()
) -> mpc.Problem:
    """2 to 8 states and 1 to 4 inputs; stable or not, and W full, flat, sheared or off-centre.

    `features` names some of FEATURES, which the problem then has too.
    """
    random = np.random.default_rng(seed)
    n, p = random.integers(2, 9), random.integers(1, 5)
    m, A, B = random.integers(1, p + 1), random.normal(size=(n, n)), random.normal(size=(n, p))
    A *= random.uniform(0.6, 1.15) / np.abs(np.linalg.eigvals(A)).max()
    if seed % 4 == 0:  # As if sampled ten times as fast.
        A, B = 0.9 * np.eye(n) + 0.1 * A, 0.1 * B
    G = np.diag(random.uniform(0.1, 1, n))
    G = (G, G[:, : n // 2], random.normal(size=(n, n + 1)))[seed % 3]
    center = random.normal(size=n) * (seed % 5 == 0) / 2
    problem = mpc.Problem(
        A=A,
        B=B,
        C=random.normal(size=(m, n)),
        X=mpc.Polytope.box(-random.uniform(1, 5, n), random.uniform(1, 5, n)),
        U=mpc.Polytope.box(-random.uniform(0.5, 2, p), random.uniform(0.5, 2, p)),
        W=mpc.Zonotope(100 * G, 100 * center),
        N=int(random.integers(1, 13)),
        Q_x=10 ** random.uniform(-1, 1, n),
        Q_u=10 ** random.uniform(-1, 1, p),
        Q_r=10 ** random.uniform(1, 4),
        formulation=formulation,
    )
    problem = _with_features(problem, features, np.random.default_rng([seed, 3]))
    try:
        mpc.design(problem)
    except TubeTooLargeError as error:
        share = error.scale * random.uniform(0.1, 0.9) * np.eye(n)
        problem = problem.replace(
            W=problem.W.mapped(share), V=problem.V and problem.V.mapped(share)
        )
    if "one-sided" in features:
        return _one_sided(problem, np.random.default_rng([seed, 4]))
    return problem


def _with_features(
    problem: mpc.Problem, features: Collection[str], random: np.random.Generator
) -> mpc.Problem:
    (n, p), changes = problem.B.shape, {}
    if "rate" in features:
        changes["U_rate"] = mpc.Polytope.box(-random.uniform(0.1, 1, p), random.uniform(0.1, 1, p))
        changes["Q_rate"] = 10 ** random.uniform(-1, 1, p) if random.random() < 0.5 else None
    if "noise" in features:
        widths = 100 * random.uniform(0.1, 2, n) * (random.random(n) < 0.8)
        changes["V"] = mpc.Zonotope.box(widths, widths * random.uniform(-1, 1, n))
    if "delay" in features:
        changes["delay"] = int(random.integers(1, 4))
    if "mixed" in features:
        changes["XU"] = mpc.Polytope(random.normal(size=(3, n + p)), random.uniform(1, 4, 3))
    return problem.replace(**changes)


def _one_sided(problem: mpc.Problem, random: np.random.Generator) -> mpc.Problem:
    """Remove about half of the upper bounds, or put them at 1e6 or 1e17."""

    def opened(S: mpc.Polytope) -> mpc.Polytope:
        upper, far = S.h[: S.dim], random.choice([np.inf, 1e6, 1e17], S.dim)
        return mpc.Polytope.box(-S.h[S.dim :], np.where(random.random(S.dim) < 0.5, far, upper))

    return problem.replace(X=opened(problem.X), U=opened(problem.U))


def in_units(problem: mpc.Problem, x: Array, u: Array, y: Array) -> mpc.Problem:
    """Return the same problem with each state, input and output multiplied by these."""
    return problem.replace(
        A=x[:, None] * problem.A / x,
        B=x[:, None] * problem.B / u,
        C=y[:, None] * problem.C / x,
        D=y[:, None] * problem.D / u,
        X=mpc.Polytope(problem.X.H / x, problem.X.h),
        U=mpc.Polytope(problem.U.H / u, problem.U.h),
        W=problem.W.mapped(np.diag(x)),
        Q_x=problem.Q_x / np.outer(x, x),
        Q_u=problem.Q_u / np.outer(u, u),
        Q_r=problem.Q_r / np.outer(y, y),
        XU=problem.XU and mpc.Polytope(problem.XU.H / np.append(x, u), problem.XU.h),
        U_rate=problem.U_rate and mpc.Polytope(problem.U_rate.H / u, problem.U_rate.h),
        Q_rate=None if problem.Q_rate is None else problem.Q_rate / np.outer(u, u),
        V=problem.V and problem.V.mapped(np.diag(x)),
    )
