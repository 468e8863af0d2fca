"""The exported C: its size and instructions on an emulated Cortex-M4F, and its speed here.

sudo apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm
python benchmarks/embedded.py [--optimise=-Os] [NAME ...]

These are instructions under emulation, and not cycles. Nothing has run on a board.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import plants
from compiled import (
    SOURCES,
    STRICT,
    UNLIMITED,
    Compiled,
    build,
    fly,
    jumping_references,
    rest_of,
)
from rssa_mpc_ros import load_controller, mpc
from rssa_mpc_ros.cli.options import print_table
from rssa_mpc_ros.core.arrays import Array
from rssa_mpc_ros.flight.control.export import export_drone
from rssa_mpc_ros.load import load_config
from rssa_mpc_ros.mpc.export.source import defines, table
from rssa_mpc_ros.output import Destination

DRONES = ("paper", "bebop2", "close", "bebop2_agile", "crazyflie", "crazyflie_agile")
ARM = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
QEMU = "qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=0 -nic none -kernel"
STEPS = 5000


def exported(name: str, folder: Path) -> mpc.Export:
    if name in DRONES:
        return export_drone(load_config(name), Destination(folder))
    return mpc.export_c(getattr(plants, name)().problem, folder)


def references_for(name: str, design: mpc.Design, steps: int, seed: int = 0) -> Array:
    """A drone gets a new reference every 50 steps, and a faster plant every 250."""
    if name in DRONES:
        return jumping_references(design, steps, 50, seed) + np.array([0, 0, 1.3])
    return jumping_references(design, steps, 250, seed)


def python_twin(name: str, design: mpc.Design):
    return load_controller(name, as_exported=True) if name in DRONES else mpc.Controller(design)


def largest_gap(name: str, controller: Compiled, steps: int) -> float:
    """Return how far the outputs of two closed loops drift apart: one in C, and one in Python."""
    design, random = controller.design, np.random.default_rng(0)
    problem, twin, gap = design.problem, python_twin(name, design), 0.0
    controller.reset(UNLIMITED)
    ours = theirs = rest_of(design)[0]
    for reference in references_for(name, design, steps):
        w = problem.W.G @ random.choice([-1, 1], problem.W.G.shape[1])
        u = controller.step(ours[: controller.states], reference)[2]
        ours = problem.A @ ours + problem.B @ u + w
        u = twin.step(theirs[: controller.states], reference).u + getattr(twin, "trim", 0)
        theirs = problem.A @ theirs + problem.B @ u + w
        gap = max(gap, np.abs(problem.C @ (ours - theirs)).max())
    return gap


def record(name: str, controller: Compiled, folder: Path, cap: int | None) -> tuple[Array, Array]:
    """Fly with w on W's vertices, and write each step's x and r to steps.h."""
    references = references_for(name, controller.design, STEPS)
    flown = fly(controller, references, cap)
    steps = np.hstack([flown.measured, references])
    (folder / "steps.h").write_text(defines(STEPS=STEPS) + table("steps", steps))
    return steps, flown.statuses


def shaken(controller: Compiled, steps: Array, folder: Path) -> Array:
    """Write these steps to steps.h with a jump of the state every 10 steps, and return statuses.

    Many of those states are infeasible, which gives the solver the most work.
    """
    n, steps = controller.states, steps.copy()
    jumps = np.random.default_rng(0).normal(0, 0.15, (len(steps) // 10, n))
    steps[:, :n] += np.repeat(jumps, 10, axis=0) * controller.design.model.scales.x[:n]
    (folder / "steps.h").write_text(defines(STEPS=STEPS) + table("steps", steps))
    controller.reset()
    return np.array([controller.step(row[:n], row[n:])[0] for row in steps])


def on_board(written: mpc.Export, optimise: str, statuses: Array) -> list[object]:
    """Return the flash and RAM in KB, and the median and the most instructions in a step."""
    source, gcc = written.files[1], ["arm-none-eabi-gcc", *ARM, optimise]
    code, image = source.with_suffix(".o"), source.with_suffix(".elf")
    subprocess.run([*gcc, *STRICT, "-c", source, "-o", code], check=True)
    link = ["-nostartfiles", "-T", SOURCES / "board.ld", "-I", source.parent]
    subprocess.run([*gcc, *link, SOURCES / "board.c", code, "-o", image], check=True)
    sizes = subprocess.check_output(["arm-none-eabi-size", code], text=True).split()[6:9]
    text, data, bss = map(int, sizes)
    said = subprocess.run([*QEMU.split(), image], capture_output=True, check=True, timeout=600)
    *steps, state, stack = (int(word) for word in said.stderr.split() if word.isdigit())
    assert steps[1::2] == list(statuses), "the board has taken other steps than this computer"
    ram = data + bss + state + stack
    return [(text + data) / 1e3, ram / 1e3, int(np.median(steps[::2])), max(steps[::2])]


def speeds(name: str, written: mpc.Export, steps: Array) -> list[object]:
    """Return the median microseconds of a step in Python and in C, and the ratio of each kind."""
    twin, n = python_twin(name, written.design), len(written.ranges)
    program, python, c = build(written, SOURCES / "timer.c", ["-O2"]), [], []
    for _ in range(9):
        twin.reset()
        for row in steps:
            x, r, started = row[:n], row[n:], time.perf_counter()
            twin.step(x, r)
            python.append(1e6 * (time.perf_counter() - started))
        c += [int(word) / 1e3 for word in subprocess.check_output([program]).split()]
    # The machine's speed changes within seconds, so each side counts with its fastest round.
    rounds = np.reshape([python, c], (2, -1, len(steps)))
    medians, means = np.median(rounds, axis=2).min(axis=1), rounds.mean(axis=2).min(axis=1)
    ratios = [round(theirs / ours) for theirs, ours in (medians, means)]
    return [round(medians[0], 1), round(medians[1], 2), *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*DRONES, "quadrotor"])
    parser.add_argument("--optimise", default="-O2", help="the option for the board's compiler")
    given = parser.parse_args()
    has_board = all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm")))
    board = [
        [
            "",
            "flash KB",
            "RAM KB",
            "instructions, median",
            "most",
            "shaken",
            "last plan %",
        ]
    ]
    here = [["", "Python µs", "C µs", "ratio of medians", "of means", "largest gap mm"]]
    for name in given.names:
        with tempfile.TemporaryDirectory() as place:
            written = exported(name, Path(place))
            with Compiled(written, ["-O2"]) as controller:
                steps, statuses = record(name, controller, Path(place), None)
                if has_board:
                    late = round(100 * np.mean(statuses == 1), 1)
                    flown = on_board(written, given.optimise, statuses)
                    statuses = shaken(controller, steps, Path(place))
                    board.append(
                        [name, *flown, on_board(written, given.optimise, statuses)[-1], late]
                    )
                steps = record(name, controller, Path(place), UNLIMITED)[0]
                gap = 1e3 * largest_gap(name, controller, STEPS)
            here.append([name, *speeds(name, written, steps), f"{gap:.4f}"])
    print_table(board) if has_board else print("arm-none-eabi-gcc or qemu-system-arm is missing.")
    print()
    print_table(here)


if __name__ == "__main__":
    main()
