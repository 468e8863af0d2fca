"""The theorem on random systems in random units, with w on the vertices of W.

python benchmarks/systems.py [--count 1000] [--formulation auto] [--rows] [--features rate ...]
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from plants import FEATURES, in_units, random_problem
from rssa_mpc_ros import DesignError, mpc
from rssa_mpc_ros.core.arrays import Array


class Run(NamedTuple):
    """`excess` is the most by which the run passed any bound, as a share of that bound.

    Noise can make the first measurements infeasible, and the guarantee starts only after them.
    `waited` counts those steps, and `infeasible` all others.
    """

    formulation: str
    infeasible: int
    fallbacks: int
    excess: float
    path: Array
    waited: int


def run(problem: mpc.Problem, references: Array, seed: int) -> Run:
    """Half of the time, w is the vertex that pushes hardest against the nearest constraint."""
    controller, random = mpc.Controller(problem), np.random.default_rng(seed)
    design, X, W, n = controller.design, problem.X, problem.W, len(problem.A)
    V = problem.V or mpc.Zonotope(np.zeros((n, 0)))
    theta = controller.best_theta(np.zeros(len(problem.C)))
    x = (design.M1 @ theta + design.F.center)[:n]
    inputs = [design.M2 @ theta + design.K @ design.F.center] * (problem.delay + 1)
    controller.reset(inputs[0])
    feasible, excess, path = [], -np.inf, []
    for k, reference in enumerate(references):
        step = controller.step(x + V.center + V.G @ random.choice([-1, 1], V.G.shape[1]), reference)
        inputs.append(step.u)
        limited = [(problem.U, step.u), (problem.U_rate, step.u - inputs[-2])]
        limited.append((problem.XU, np.append(x, inputs[k + 1])))
        x = problem.A @ x + problem.B @ inputs[k + 1] + W.center
        drawn = random.choice([-1, 1], W.G.shape[1])
        worst = X.H[np.argmax((X.H @ x / X.h).round(9))] @ W.G
        x = x + W.G @ (np.where(worst, np.sign(worst), drawn) if k % 20 < 10 else drawn)
        feasible.append(step.feasible)
        if any(feasible):
            excess = max(excess, *((S.H @ v / S.h).max() - 1 for S, v in [(X, x), *limited] if S))
        path.append(x)
    waited = feasible.index(True) if problem.V and any(feasible) else 0
    infeasible = feasible[waited:].count(False)
    return Run(design.formulation, infeasible, controller.fallbacks, excess, np.array(path), waited)


def trial(
    seed: int,
    formulation: str = "auto",
    steps: int = 150,
    rows: bool = False,
    features: Sequence[str] = (),
) -> tuple[Run, float]:
    """Return a run in units from 1e-4 to 1e4, and how far it lies from the run in plain units.

    With `rows`, each step previews a wave or noise about its target, which the next one revokes.
    """
    problem, random = random_problem(seed, formulation, features), np.random.default_rng([seed, 1])
    (n, p), m = problem.B.shape, len(problem.C)
    targets = random.normal(size=(steps // 30 + 1, m)) * 10 ** random.uniform(
        -1, 2, (steps // 30 + 1, 1)
    )
    references = np.repeat(targets, 30, axis=0)[:steps]
    x, u, y = (10 ** random.uniform(-4, 4, size) for size in (n, p, m))
    if rows:
        sizes, rates = 10 ** random.uniform(-2, 1, (2, steps, 1, m))
        references = references[:, None] + sizes * np.sin(rates * np.arange(12)[:, None] ** 1.5)
    found = run(in_units(problem, x, u, y), references * y, seed)
    return found, float(np.abs(found.path / x - run(problem, references, seed).path).max())


def _attempt(seed: int, given: argparse.Namespace) -> tuple[Run, float] | str:
    # Some random systems have more outputs than states.
    warnings.simplefilter("ignore", mpc.FixedOutputWarning)
    try:
        return trial(seed, given.formulation, rows=given.rows, features=given.features)
    except DesignError as error:
        return f"seed {seed} is refused: {error}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--formulation", default="auto")
    parser.add_argument("--rows", action="store_true", help="preview a path at each step")
    parser.add_argument("--features", nargs="+", choices=FEATURES, default=[])
    given = parser.parse_args()
    results = Parallel(-1)(delayed(_attempt)(seed, given) for seed in range(given.count))
    for seed, result in enumerate(results):
        if isinstance(result, str):
            print(result)
        elif result[0].infeasible or result[0].excess > 0 or result[1] > 1e-3:
            print(f"seed {seed}: {result[0][:4]}, {result[1]:.1e} from the run in plain units")
    runs, gaps = zip(*(result for result in results if not isinstance(result, str)), strict=True)
    print(
        f"{len(runs)} systems, {sum(r.formulation == 'rigid' for r in runs)} of them rigid: "
        f"{sum(r.infeasible for r in runs)} infeasible steps, {sum(r.excess > 0 for r in runs)} "
        f"with a broken constraint, {sum(r.fallbacks for r in runs)} fallbacks; units move a "
        f"state by {np.median(gaps):.0e} in the median and {max(gaps):.0e} at most; "
        f"{sum(r.waited > 0 for r in runs)} began with infeasible measurements"
    )


if __name__ == "__main__":
    main()
