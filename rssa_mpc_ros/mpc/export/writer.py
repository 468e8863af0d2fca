"""Puts the three C files together, and writes them to a folder."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...errors import RssaError
from ...output import Destination
from ...version import __version__
from ..offline.build import Design
from ..problem import dimensions
from .parts import Part, parts_of
from .precision import ROUNDING, Precision
from .source import assignments, comment, defines, entries, filled, function, renamed, table
from .tables import memory_sizes, problem_section

TEMPLATES = Path(__file__).parent / "c"
# Every generated file starts like this.
_MARK = "Written by rssa_mpc_ros"
# A header with one of these names would hide the one of the C library that the files include.
_TAKEN = {
    "features",
    "float",
    "limits",
    "math",
    "stdarg",
    "stddef",
    "stdint",
    "stdio",
    "stdlib",
    "string",
}
_LEAST_ITERATIONS, _MOST_ITERATIONS = 14, 1_000_000
# The self-check lets an input differ from the recorded one by a share of its scale between these.
_LEAST_GAP, _MOST_GAP = 0.01, 0.1


@dataclass(frozen=True)
class Export:
    """What `export_c` has written.

    Attributes:
        files: The paths of the header, of the controller's source, and of the check's source.
        design: The `Design` that the C uses. `Controller(design)` is the same controller in Python.
        iterations: The default limit on the solver's iterations in one step.
        ranges: For each state, the size beyond which float32 is too coarse, so that a step returns
            2. Its shape is (n,). It is infinite for a state that the constraints keep small enough.
            A larger `backoff` in the problem widens a finite range.
    """

    files: tuple[Path, Path, Path]
    design: Design
    iterations: int
    ranges: Array


@dataclass(frozen=True)
class Front:
    """The public functions that surround the solver, and what they need.

    Attributes:
        template: The C of the public functions. It may call `predict`, which advances the model.
        tables: The C of the constants that they read.
        members: The C of the members that they add to the controller's memory.
        defines: The C of further public macros, without their prefix.
        states: The length of the public x.
        about: What the header says about this controller and its arguments.
        push: The constant that `predict` adds to the model's next state.
        recorded: Steps of the Python controller for the self-check, as rows of x, r, u and the
            flag `feasible`.
        held: The input that was held before those steps.
    """

    template: Path
    tables: str
    members: str
    defines: dict[str, str]
    states: int
    about: str
    push: Array
    recorded: Array
    held: Array


def check_options(name: str, iterations: int | None) -> None:
    """Raise RssaError for a name that is no harmless C identifier, or a bad limit."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)):
        raise RssaError(
            f"the name must be a letter and then at most 39 letters, digits or underscores, not "
            f"{name!r}"
        )
    if name.lower() in _TAKEN:
        raise RssaError(f"the name '{name}' belongs to a header of the C library")
    if iterations is not None and not (
        isinstance(iterations, (int, np.integer)) and 1 <= iterations <= _MOST_ITERATIONS
    ):
        raise RssaError(
            f"iterations must be a whole number from 1 to {_MOST_ITERATIONS}, not {iterations!r}"
        )


def write(
    precision: Precision, front: Front, destination: Destination, name: str, iterations: int | None
) -> Export:
    """Write the files. Nothing is written if any of them cannot be made, or is someone else's."""
    parts = parts_of(precision.design)
    model = precision.design.model
    n, p, m = dimensions(model)
    ranges = precision.ranges[: front.states]
    cap = iterations or max(_LEAST_ITERATIONS, 2 * max(part.size for part in parts) // 5)
    common = {"MARK": f"{_MARK} {__version__}. Export again rather than edit this file."}
    header = common | memory_sizes(parts)
    header |= {"STATES": front.states, "OUTPUTS": m, "INPUTS": p, "ITERATIONS": cap}
    header |= {"ABOUT": comment(front.about + _range_text(ranges)), "MEMBERS": front.members}
    header["DEFINES"] = defines(**{f"{name.upper()}_{k}": v for k, v in front.defines.items()})
    predict = function(
        "predict(const float *z, const float *u, float *next)",
        assignments(
            entries("next", range(n)),
            np.column_stack([model.A, model.B, front.push]),
            [*entries("z", range(n)), *entries("u", range(p)), "1"],
        ),
    )
    solver = {
        "TABLES": problem_section(precision, parts),
        "FRONT": front.tables + "\n" + predict + renamed(front.template, name).rstrip(),
    }
    steps = defines(RECORDED=len(front.recorded)) + table("recorded", front.recorded)
    steps += table("held_input", front.held)
    check = {"TABLES": steps + table("allowed_gap", _allowed_gap(parts) * model.scales.u)}
    files = f"{name}.h", f"{name}.c", f"{name}_check.c"
    texts = (
        filled(TEMPLATES / "header.h.in", name, header),
        filled(TEMPLATES / "solver.c.in", name, common | solver),
        filled(TEMPLATES / "check.c.in", name, common | check),
    )
    contents = {file: text.encode("ascii") for file, text in zip(files, texts, strict=True)}
    replace(destination, mark=f"/* {_MARK}".encode()).write(contents)
    first, second, third = (destination.folder / file for file in files)
    return Export((first, second, third), precision.design, int(cap), ranges)


def _allowed_gap(parts: list[Part]) -> float:
    """Return the self-check's tolerance. Rounding moves a direction that has almost no cost."""
    spread = max(np.linalg.cond(p.theta_basis / p.end_scale[-p.thetas :, None]) for p in parts)
    return float(np.clip(ROUNDING * spread**2, _LEAST_GAP, _MOST_GAP))


def _range_text(ranges: Array) -> str:
    limited = [f"x[{i}] beyond {ranges[i]:.3g}" for i in np.flatnonzero(np.isfinite(ranges))]
    if not limited:
        return ""
    return (
        "\n\nSome states have no near bound, and float32 is too coarse for large values of them. A "
        f"step returns 2 for the size of {', or of '.join(limited)}."
    )
