"""Compiles an exported controller, and closes the loop around it."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rssa_mpc_ros import mpc
from rssa_mpc_ros.core.arrays import Array
from rssa_mpc_ros.mpc.offline.build import inner_rest
from rssa_mpc_ros.mpc.problem import output_sizes
from rssa_mpc_ros.mpc.study.disturbances import Disturbances
from rssa_mpc_ros.mpc.study.simulation import largest_violation

SOURCES = Path(__file__).parent / "c"
CC = os.environ.get("CC", "cc")
STRICT = [
    *("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"),
    *("-Wdouble-promotion", "-Wshadow", "-Wvla"),
]
SANITIZED = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
UNLIMITED = 100_000


def build(written: mpc.Export, main: Path, options: list[str]) -> Path:
    """Compile the controller with this main program, and return the executable."""
    source = written.files[1]
    program = source.with_name(main.stem)
    command = [CC, *STRICT, *options, "-I", source.parent, source, main, "-o", program]
    subprocess.run(command, check=True)
    return program


class Compiled:
    """An exported controller in a process of its own. Use it in a `with` statement."""

    def __init__(self, written: mpc.Export, options: list[str] = SANITIZED) -> None:
        self.design, problem = written.design, written.design.problem
        self.states, self._inputs = len(written.ranges), problem.B.shape[1]
        self._request = np.zeros(1 + self.states + len(problem.C) + self._inputs, np.float32)
        program = build(written, SOURCES / "pipe.c", options)
        # The leak check cannot run in every container, and this code allocates nothing.
        environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
        self._process = subprocess.Popen(
            [program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, env=environment
        )
        self.reset()

    def __enter__(self) -> Compiled:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
        assert self._process.returncode == 0

    def reset(self, iterations: int | None = None) -> None:
        self._ask([-(iterations or 0.5)])

    def applied(self, u: Array) -> None:
        self._ask([1, *u])

    def step(self, x: Array, r: Array) -> tuple[int, Array, Array]:
        """Return the status, the input, and the input before a drone's trim."""
        answer = self._ask([0, *x, *r])
        return int(answer[0]), *np.split(answer[1:], 2)

    def _ask(self, values: list[float]) -> Array:
        self._request[: len(values)] = values
        self._process.stdin.write(self._request.tobytes())
        answer = self._process.stdout.read(4 + 8 * self._inputs)
        assert answer, "the controller's process has ended"
        return np.frombuffer(answer, np.float32).astype(float)


class Flown(NamedTuple):
    x: Array
    measured: Array
    statuses: Array
    violation: float


def fly(
    controller: Compiled, references: Array, cap: int | None = None, kind: str = "vertices"
) -> Flown:
    """Fly the linear model from rest, in float64. A drone's w is what remains after its trim."""
    problem = controller.design.problem
    draws = Disturbances(controller.design, kind, len(references), 0)
    start, held = rest_of(controller.design)
    controller.reset(cap)
    controller.applied(held)
    x, inputs = [start], [held] * (problem.delay + 1)
    measured, statuses = [], []
    for k, reference in enumerate(references):
        w, v = draws.draw(k, x[k], inputs[k])
        measured.append((x[k] + v)[: controller.states])
        status, _, u = controller.step(measured[k], reference)
        inputs.append(u)
        statuses.append(status)
        x.append(problem.A @ x[k] + problem.B @ inputs[k + 1] + w)
    sent, acting = np.array(inputs[problem.delay :]), np.array(inputs[1 : len(references) + 1])
    violation = largest_violation(problem, np.array(x), sent, acting)
    return Flown(np.array(x), np.array(measured), np.array(statuses), violation)


def rest_of(design: mpc.Design) -> tuple[Array, Array]:
    """Return a steady state to start from, and the input that holds it."""
    rest = inner_rest(design)[1]
    return rest[: len(design.problem.A)], rest[design.F.dim :]


def jumping_references(design: mpc.Design, steps: int, hold: int, seed: int) -> Array:
    """Return references that jump every `hold` steps. Many lie beyond the constraints."""
    random, sizes = np.random.default_rng([seed, 2]), output_sizes(design.model)
    points = random.uniform(-1.5, 1.5, (steps // hold + 1, len(sizes))) * sizes
    return np.repeat(points, hold, axis=0)[:steps]
