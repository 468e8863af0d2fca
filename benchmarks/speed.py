"""The step against its floor and its peers, on one recorded sequence of problems.

python benchmarks/speed.py [--quick]      (pip install cvxpy cvxpygen, for the peers)
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import daqp
import numpy as np

from rssa_mpc_ros import load_controller, mpc
from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.core.arrays import Array
from rssa_mpc_ros.flight.control.design import build_problem
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.mpc.online.cvxpy_solver import CvxpySolver
from rssa_mpc_ros.mpc.online.qp import QP

STEPS, ROUNDS = (60, 1) if "--quick" in sys.argv else (300, 3)
TARGETS = np.array([[1, 2, 1.5], [-1, -1, 0.8], [0.5, 0, 2]])
# Takes a problem's number. Returns the seconds that it took, and the solution (z, p).
Contender = Callable[[int], tuple[float, Array]]


@dataclass(frozen=True)
class Sequence:
    states: Array
    references: Array

    def parameters(self, k: int, qp: QP) -> Array:
        given = qp.design.problem
        return np.concatenate([self.states[k], self.references[k], given.x_des, given.u_des, [1]])


def record(design: mpc.Design, start: Array, targets: Array, library: Any = mpc) -> Sequence:
    """Fly the model under uniform disturbances, with a new reference every 50 steps."""
    controller, given, random = library.Controller(design), design.problem, np.random.default_rng(0)
    references = targets[np.arange(STEPS) // 50 % len(targets)]
    states = [start]
    for reference in references[:-1]:
        w = given.W.G @ random.uniform(-1, 1, given.W.G.shape[1])
        states.append(given.A @ states[-1] + given.B @ controller.step(states[-1], reference).u + w)
    return Sequence(np.array(states), references)


def stepping(controller: Any, sequence: Sequence) -> Contender:
    """A drone's `step` includes its observer, and takes only the measured states."""
    measured = None if isinstance(controller, mpc.Controller) else 6

    def run(k: int) -> tuple[float, Array]:
        state, reference = sequence.states[k, :measured], sequence.references[k]
        if k == 0:
            controller.reset()
        started = time.perf_counter()
        step = controller.step(state, reference)
        seconds = time.perf_counter() - started
        assert step.feasible
        return seconds, step._solution

    return run


def bare(qp: QP, sequence: Sequence) -> Contender:
    """One warm DAQP update and solve, with the vectors ready and nothing checked."""
    model = daqp.Model()
    model.setup(
        qp.H,
        qp.f[:, -1].copy(),
        qp.A[qp.tube.boxed :].copy(),
        *(M[:, -1].copy() for M in (qp.upper, qp.lower)),
    )
    model.settings = {"primal_tol": 1e-10}

    def run(k: int) -> tuple[float, Array]:
        p = sequence.parameters(k, qp)
        f, upper, lower = qp.f @ p, qp.upper @ p, qp.lower @ p
        started = time.perf_counter()
        model.update(None, f, None, upper, lower)
        z = model.solve()[0]
        return time.perf_counter() - started, np.concatenate([z, p])

    return run


def through_cvxpy(qp: QP, sequence: Sequence) -> Contender:
    solver = CvxpySolver(qp, solver="OSQP", warm_start=True)

    def run(k: int) -> tuple[float, Array]:
        p = sequence.parameters(k, qp)
        started = time.perf_counter()
        solver.p.value = p[:-1]
        solver.problem.solve(solver="OSQP", warm_start=True)
        return time.perf_counter() - started, solver_solution(solver, p)

    return run


def solver_solution(solver: CvxpySolver, p: Array) -> Array:
    if solver.problem.variables()[0].value is None:
        return np.array([np.nan])
    return np.concatenate([solver.condensed(), p])


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Hide a compiler's output."""
    sys.stdout.flush()
    saved = [os.dup(1), os.dup(2)]
    with open(os.devnull, "w") as nowhere:
        for number in (1, 2):
            os.dup2(nowhere.fileno(), number)
        try:
            yield
        finally:
            sys.stdout.flush()
            for number, copy in enumerate(saved, 1):
                os.dup2(copy, number)


def compiled(qp: QP, sequence: Sequence, folder: str) -> dict[str, Contender]:
    """cvxpygen's C solver at its default tolerance, through cvxpy and called directly."""
    from cvxpygen import cpg

    solver, here = CvxpySolver(qp, solver="OSQP"), os.getcwd()
    os.chdir(folder)
    sys.path.insert(0, folder)
    try:
        with silenced():
            cpg.generate_code(solver.problem, code_dir="generated", solver="OSQP")
    finally:
        os.chdir(here)
    wrapper = importlib.import_module("generated.cpg_solver")
    module = importlib.import_module("generated.cpg_module")
    solver.problem.register_solve("CPG", wrapper.cpg_solve)
    updated, values = module.cpg_updated(), module.cpg_params()
    updated.p = True

    def wrapped(k: int) -> tuple[float, Array]:
        p = sequence.parameters(k, qp)
        started = time.perf_counter()
        solver.p.value = p[:-1]
        solver.problem.solve(method="CPG", updated_params=["p"])
        return time.perf_counter() - started, solver_solution(solver, p)

    def direct(k: int) -> tuple[float, Array]:
        p = sequence.parameters(k, qp)
        started = time.perf_counter()
        values.p = p[:-1].tolist()
        result = module.solve(updated, values)
        seconds = time.perf_counter() - started
        for variable in solver.problem.variables():
            flat = getattr(result.cpg_prim, variable.name())
            variable.value = np.reshape(flat, variable.shape, order="F")
        return seconds, solver_solution(solver, p)

    return {"cvxpygen (OSQP) through cvxpy": wrapped, "cvxpygen (OSQP), C module only": direct}


def race(contenders: dict[str, Contender], qp: QP) -> dict[str, list[float]]:
    """Return median, 99th percentile and maximum in microseconds, and the worst violation."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    worst = dict.fromkeys(contenders, 0.0)
    for _ in range(ROUNDS):  # Taking turns spreads the machine's noise over all.
        for name, run in contenders.items():
            seconds, solutions = zip(*(run(k) for k in range(STEPS)), strict=True)
            times[name] += seconds[1:]
            broken = [(qp.check @ s).max() if len(s) > 1 else np.inf for s in solutions]
            worst[name] = max(worst[name], *broken)
    return {n: [*(1e6 * np.percentile(t, [50, 99, 100])), worst[n]] for n, t in times.items()}


def drone(design: mpc.Design, library: Any = mpc) -> Sequence:
    start = np.zeros(design.F.dim)
    start[:6] = -1, 0, 0, 0, 0.8, 0
    return record(design, start, TARGETS, library)


def compare(profile: str, folder: str) -> None:
    started = time.perf_counter()
    controller = load_controller(profile)
    design, qp, seconds = controller.design, controller.mpc.qp, time.perf_counter() - started
    sequence = drone(design)
    contenders = {
        "step, daqp": stepping(controller, sequence),
        "step, osqp": stepping(mpc.Controller(design, "osqp"), sequence),
        "step, cvxpy (Clarabel)": stepping(mpc.Controller(design, "cvxpy"), sequence),
        "cvxpy over OSQP": through_cvxpy(qp, sequence),
    }
    if profile == "paper":  # The other QP is solved in parts, so one bare solve is no floor.
        contenders["bare warm DAQP"] = bare(qp, sequence)
        try:
            contenders |= compiled(qp, sequence, folder)
        except Exception as error:
            print(f"cvxpygen is left out: {error!r}")
    results = race(contenders, qp)
    print(f"\n{profile}: {len(qp.H)} variables, {len(qp.A)} rows, designed in {seconds:.2f} s")
    base = results["step, daqp"][0]
    rows = [[n, *map(round, r[:3]), f"{r[3]:.0e}", r[0] / base] for n, r in results.items()]
    print_table([["", "median µs", "99 %", "max", "violation", "times our step"], *rows])


def growth(problems: dict[int, mpc.Problem]) -> None:
    rows: list[list[object]] = [
        ["horizon", "variables", "design s", "median µs", "99 %", "max", "cvxpy over OSQP"]
    ]
    for size, problem in problems.items():
        started = time.perf_counter()
        controller = mpc.Controller(problem)
        design, qp, seconds = controller.design, controller.qp, time.perf_counter() - started
        sequence = drone(design)
        contenders = {"ours": stepping(controller, sequence), "peer": through_cvxpy(qp, sequence)}
        step, peer = race(contenders, qp).values()
        rows.append([size, len(qp.H), round(seconds, 2), *map(round, step[:3]), round(peer[0])])
    print()
    print_table(rows)


def main() -> None:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The table shows how much.
    with tempfile.TemporaryDirectory() as folder:
        for profile in ("paper", "bebop2"):
            compare(profile, folder)
    paper = build_problem(load_config("paper"))
    growth({N: paper.replace(N=N) for N in (5, 10, 20, 50, 100)})
    if importlib.util.find_spec("rclpy"):
        subprocess.run(
            [sys.executable, os.path.join(os.path.dirname(__file__), "nodes.py")], check=True
        )


if __name__ == "__main__":
    main()
