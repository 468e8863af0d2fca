"""The library's design and step on other systems: without W, and through cvxpy over OSQP.

python benchmarks/library.py [--quick]      (about two minutes)
python benchmarks/library.py --against DIR  (the drone's step beside that of the checkout in DIR)
"""

from __future__ import annotations

import importlib.util
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import plants
from rssa_mpc_ros import load_controller, mpc
from rssa_mpc_ros.cli.options import print_table
from speed import ROUNDS, STEPS, drone, record, stepping, through_cvxpy

PEER_STEPS = 60  # OSQP can take seconds for one.


def measure(name: str, plant: plants.Plant) -> list[object]:
    started = time.perf_counter()
    controller = mpc.Controller(plant.problem)
    seconds, rest = time.perf_counter() - started, np.zeros(len(plant.problem.A))
    plain = mpc.Controller(plant.problem.replace(W=mpc.Zonotope.box(rest)))
    targets = np.outer([1, 1, -1, -1, 0.3], plant.reference)
    sequences = [record(each.design, rest, targets) for each in (controller, plain)]
    contenders = [stepping(*pair) for pair in zip((controller, plain), sequences, strict=True)]
    times = np.hstack(
        [[[run(k)[0] for k in range(STEPS)] for run in contenders] for _ in range(ROUNDS)]
    )
    peer = through_cvxpy(controller.qp, sequences[0])
    theirs = [peer(k)[0] for k in range(PEER_STEPS)][1:]
    ours, without = 1e3 * times
    figures = [np.median(ours), ours.max(), np.median(without), without.max()]
    figures += [np.median(ours) / np.median(without), 1e3 * np.median(theirs), 1e3 * max(theirs)]
    size = f"{controller.design.formulation}, {len(controller.qp.H)} by {len(controller.qp.A)}"
    return [name, size, 1e3 * plant.period, *(float(f"{v:.2g}") for v in (seconds, *figures))]


def against(folder: Path) -> None:
    """Each version flies its own shipped profile, and they take turns."""
    spec = importlib.util.spec_from_file_location("earlier", folder / "rssa_mpc_ros/__init__.py")
    assert spec
    assert spec.loader
    earlier = sys.modules["earlier"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(earlier)
    for profile in ("paper", "bebop2"):
        controllers = [load(profile) for load in (load_controller, earlier.load_controller)]
        sequences = [
            drone(each.design, kind)
            for each, kind in zip(controllers, (mpc, earlier.mpc), strict=True)
        ]
        runs = [stepping(*pair) for pair in zip(controllers, sequences, strict=True)]
        times = np.hstack([[[run(k)[0] for k in range(STEPS)] for run in runs] for _ in range(30)])
        for name, (ours, theirs) in (("median", np.median(times, 1)), ("mean", times.mean(1))):
            print(f"{profile}, {name}: {1e6 * ours:.0f} µs, {ours / theirs:.2f} times the earlier")


def main() -> None:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    classics = plants.cart_pole, plants.quadrotor, plants.afti16, plants.quadruple_tank
    chosen = {make.__name__: make() for make in classics}
    chosen |= {f"chain of {2 * m} states": plants.chain(m) for m in (1, 3, 6, 12, 20, 30)}
    head = ["", "QP", "period ms", "design s", "median ms", "worst", "no W: median", "worst"]
    head += ["ratio", "cvxpy over OSQP: median", "worst"]
    print_table([head, *(measure(*entry) for entry in chosen.items())])


if __name__ == "__main__":
    if "--against" in sys.argv:
        against(Path(sys.argv[-1]))
    else:
        main()
