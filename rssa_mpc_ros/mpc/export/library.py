"""Exports the controller of any `Problem`."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...errors import RssaError
from ...output import Destination
from ..offline.build import Design, inner_rest, noise_filter
from ..online.controller import Controller
from ..online.memory import RESTART_RATIO
from ..problem import Problem, require_problem
from ..study.simulation import simulate
from .precision import float32_precision
from .source import DEFAULT_NAME, LARGEST, table
from .writer import TEMPLATES, Export, Front, check_options, write

_RECORDED_STEPS = 60
_ABOUT = (
    "x, r and u are the state, the reference and the input of the Problem, in its units. To get "
    "the same controller in Python, call Controller(export_c(problem, folder).design)."
)


def export_c(
    problem: Problem | Design | Controller,
    folder: str | PathLike[str],
    *,
    name: str = DEFAULT_NAME,
    iterations: int | None = None,
    force: bool = False,
) -> Export:
    """Write the controller as C99 that uses only float32, and needs no library and no allocation.

    The C always uses the growing formulation, and takes one reference at a time. It includes the
    problem's delay, rate limits and noise filter. The folder gets a header, the controller's
    source, and a program that checks the compiled controller against steps that Python took.

    The C keeps only X, and ignores `moving_bounds`. It has no recovery QP, so after a step without
    the guarantee it can take longer than Python to become feasible again. Although the source calls
    no library, a compiler may insert calls of `memset`, `memcpy` or `memmove`.

    Args:
        problem: The `Problem`, or a `Design` or `Controller` of it. Only the problem is read, and
            its `x_des` and `u_des` become constants.
        folder: Where to write the files. It is created if necessary. An earlier export is replaced.
        name: The name of the files, and the prefix of every public name in them. To put several
            controllers into one program, give each its own name.
        iterations: The most iterations of the solver in one step. When they run out, the step uses
            the last plan, so the guarantee holds for any limit. The default is 14, or 40 % of
            the largest decoupled part's variables if that is more. An iteration with many active
            constraints counts as up to four. If the system starts far from rest, the solver may
            need a few steps to find its first plan, and those steps have no guarantee.
        force: Whether to replace a file that is no export, or that was edited, as `--force` does.

    Returns:
        An `Export`, with the files and the design that they use.

    Raises:
        DesignError: The problem has no design, or float32 cannot hold it. The message says why.
        RssaError: The name is not a plain C identifier, `iterations` is out of range, or a file of
            that name exists which is not an unchanged export.
        OSError: The files cannot be written, as on a full disk. The folder then stays as it was.

    Examples:
        >>> from rssa_mpc_ros.mpc import Polytope, Problem, Zonotope, export_c
        >>> box = Polytope.box([-1], [1])
        >>> W = Zonotope.box([0.01])
        >>> problem = Problem(A=1, B=0.1, C=1, X=box, U=box, W=W, N=5, Q_x=1, Q_u=1, Q_r=100)
        >>> [file.name for file in export_c(problem, "firmware", name="tank").files]
        ['tank.h', 'tank.c', 'tank_check.c']
    """
    check_options(name, iterations)
    if isinstance(problem, Controller) and problem.qp.fixed_steady_state:
        raise RssaError("a controller with a fixed steady state cannot be exported")
    problem = problem.design if isinstance(problem, Controller) else problem
    problem = problem.problem if isinstance(problem, Design) else require_problem(problem)
    precision = float32_precision(problem)
    design = precision.design
    size = len(design.model.A)
    noise = noise_filter(design)
    recorded, held = _recorded(design)
    front = Front(
        template=TEMPLATES / "library.c.in",
        tables=table("noise_bias", noise.bias)
        + table("ignored_share", 1 - noise.gain)
        + table("most_surprise", np.where(noise.gain < 1, RESTART_RATIO * noise.most, LARGEST)),
        members=f"    int started, measured;\n    float now[{size}], next[{size}];",
        defines={},
        states=len(problem.A),
        about=_ABOUT,
        push=design.model.W.center,
        recorded=recorded,
        held=held,
    )
    return write(
        precision, front, Destination(Path(folder).expanduser(), force=force), name, iterations
    )


def _recorded(design: Design) -> tuple[Array, Array]:
    """Return the steps for the self-check, and the input before them.

    The run starts at rest. Its references are first near, and then far away on either side.
    """
    theta, rest = inner_rest(design)
    signs = np.where(np.arange(len(theta)) % 2, -1.0, 1.0)
    turns = np.repeat([0.1, 2.0, -1.0], _RECORDED_STEPS // 3)[:, None]
    start = rest[: len(design.problem.A)]
    held = rest[design.F.dim :]
    run = simulate(design, start, (theta + turns * signs) @ design.L.T, _RECORDED_STEPS, u=held)
    return np.column_stack([run.measured, run.reference, run.u, run.feasible]), held
