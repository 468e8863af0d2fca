"""Writes the problem's own section of the C: its tables, and its small linear functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...errors import DesignError
from ..offline.build import Design
from ..offline.constraints import constraints_of
from ..offline.steady_states import interior_point
from ..online.recovery import resting_input
from ..online.references import largest_value
from ..scaling import in_scale
from ..sets import Polytope
from .parts import Part
from .precision import AIM_SCALES, Precision
from .source import array, assignments, defines, entries, function, number, table

_LARGEST_VALUE = 1e15
# The terminal rows are summarised in blocks of this many, unless their group has only a few.
_BLOCK = 10
_FEW_ROWS = 4


def memory_sizes(parts: Sequence[Part]) -> dict[str, int]:
    """Return the lengths of the arrays in the controller's memory, by their keys in the header."""
    values = max(part.stages.limits.size // 2 for part in parts)
    return {
        "PARTS": len(parts),
        "VARIABLES": sum(part.size for part in parts),
        "FACTORS": sum(map(_factor_size, parts)),
        "SCRATCH": 5 * max(part.size for part in parts) + 3 * _largest_end(parts) + values,
    }


def problem_section(precision: Precision, parts: Sequence[Part]) -> str:
    """Return everything that the solver's template expects of the problem."""
    model = precision.design.model
    text = defines(
        HORIZON=model.N,
        MODEL_STATES=len(model.A),
        PARTS=len(parts),
        BLOCK=_BLOCK,
        FEW_ROWS=_FEW_ROWS,
        LARGEST_PLAN=max(part.size for part in parts),
        LARGEST_END=_largest_end(parts),
        LARGEST_VALUE=number(min(largest_value(model), _LARGEST_VALUE)),
    )
    text += "/* The solver ends within SOLVED of each limit, and a plan is safe within SAFE. */\n"
    # Both are shares of a constraint's scale. What lies between them is left for rounding.
    text += defines(SOLVED=number(model.backoff / 50), SAFE=number(model.backoff / 2))
    text += table("ranges", np.minimum(precision.ranges, _LARGEST_VALUE))
    text += _input_tables(precision.design)
    rows = []
    plan_at = factors_at = 0
    for k, part in enumerate(parts):
        groups, steady_groups, terminal = _terminal_tables(part, k)
        steady_rows = int(np.sum(~part.terminal.H[:, : len(part.states)].any(axis=1)))
        by_theta, by_lag, of_end = part.gradients()
        tables = {
            "theta_reach": 1 / (AIM_SCALES * part.end_scale[len(part.states) :]),
            "theta_basis": part.theta_basis,
            "limits": part.stages.limits,
            "by_theta": by_theta,
            "by_lag": by_lag,
            "of_end": of_end,
        }
        text += f"\n/* Part {k} has the states {part.states.tolist()}. */\n\n"
        text += _functions(len(model.C), part, k) + terminal
        text += "".join(table(f"{name}_{k}", values) for name, values in tables.items())
        counts = [len(part.states), len(part.inputs), part.thetas, part.size]
        counts += [len(part.stages.H), groups, steady_groups, steady_rows, plan_at, factors_at]
        names = [f"{name}_{k}" for name in ("best", "nearest", "roll", *tables, "terminal")]
        rows.append("{" + ", ".join([*map(str, counts), *names]) + "}")
        plan_at += part.size
        factors_at += _factor_size(part)
    return text + "\n" + array("Part", "parts", rows)


def _factor_size(part: Part) -> int:
    return part.size**2 + part.size * (part.size + 1) // 2


def _largest_end(parts: Sequence[Part]) -> int:
    return max(len(part.states) + part.thetas for part in parts)


def _input_tables(design: Design) -> str:
    """Return the limits on the rate and the rows of U, which bound an input without guarantee."""
    model = design.model
    scale = model.scales.u
    U = constraints_of(model).in_scale(*model.scales).U
    rate = in_scale(design.problem.U_rate or Polytope(U.H[:0], U.h[:0]), scale)
    H = np.vstack([rate.H, U.H])
    h = np.minimum(np.append(rate.h, U.h), _LARGEST_VALUE) - model.backoff / 4
    inner = interior_point(Polytope(U.H, h[len(rate.h) :]))
    if inner is None:
        raise DesignError("float32 cannot hold this problem: U has no width left after rounding")
    return (
        defines(INPUT_ROWS=len(h), RATE_ROWS=len(rate.h))
        + table("input_limits", np.column_stack([H / scale, H * scale, h]))
        + table("resting_input", resting_input(model))
        + table("inner_input", inner * scale)
    )


def _terminal_tables(part: Part, k: int) -> tuple[int, int, str]:
    """Group the terminal rows by the entries that they read, so that no zero is stored.

    Returns the number of groups, the number of those that read only theta, and the C.
    """
    H, limits = part.terminal
    patterns: dict[tuple[int, ...], list[int]] = {}
    for i, row in enumerate(H):
        patterns.setdefault(tuple(np.flatnonzero(row)), []).append(i)
    text = ""
    groups = []
    for g, read in enumerate(sorted(patterns, reverse=True)):
        rows = _in_blocks(H * part.end_scale, patterns[read])
        data = np.hstack([H[np.ix_(rows, read)], limits[rows]])
        text += array("unsigned char", f"entries_{k}_{g}", map(str, read))
        text += table(f"rows_{k}_{g}", data)
        summaries = f"rows_{k}_{g}"  # With few rows, they are never read.
        if len(rows) > _FEW_ROWS:
            summaries = f"summaries_{k}_{g}"
            blocks = np.split(data, range(_BLOCK, len(rows), _BLOCK))
            text += table(summaries, [_summary(block) for block in blocks])
        groups.append(f"{{{len(rows)}, {len(read)}, entries_{k}_{g}, rows_{k}_{g}, {summaries}}}")
    text += array("Group", f"terminal_{k}", groups or ["{0, 0, 0, 0, 0}"])
    return len(groups), sum(read[0] >= len(part.states) for read in patterns), text


def _in_blocks(H: Array, rows: list[int]) -> list[int]:
    """Order these rows so that each block holds similar ones, by halving along their main axis."""
    if len(rows) <= _BLOCK:
        return rows
    spread = H[rows] - H[rows].mean(axis=0)
    order = np.array(rows)[np.argsort(spread @ np.linalg.svd(spread, full_matrices=False)[2][0])]
    half = _BLOCK * max(1, round(len(rows) / _BLOCK / 2))
    return _in_blocks(H, order[:half].tolist()) + _in_blocks(H, order[half:].tolist())


def _summary(block: Array) -> Array:
    least, most = block.min(axis=0), block.max(axis=0)
    return np.concatenate([(most + least)[:-2] / 2, (most - least)[:-2] / 2, [most[-2], least[-1]]])


def _functions(outputs: int, part: Part, k: int) -> str:
    theta = entries("theta", range(part.thetas))
    best = assignments(theta, part.best, [*entries("r", range(outputs)), "1"])
    nearest = assignments(theta, part.nearest, _counted_states(part))
    roll = "(const float *z, const float *plan, int steps, float *values, float *end, float *u)"
    return (
        function(f"best_{k}(const float *r, float *theta)", best)
        + function(f"nearest_{k}(const float *z, float *theta)", nearest)
        + function(f"roll_{k}{roll}", _roll(part))
    )


def _counted_states(part: Part) -> list[str]:
    """Return the expressions for the part's states, counted from its origin."""
    counted = []
    for i, origin in zip(part.states, part.origin, strict=False):
        sign = "-" if origin > 0 else "+"
        counted.append(f"(z[{i}] {sign} {number(abs(origin))})" if origin else f"z[{i}]")
    return counted


def _roll(part: Part) -> str:
    """Return the body that follows a plan. Its variables are local, so they stay in registers.

    e is the error from the steady state, v is the input's, and n is the next e. s holds the values
    that the rows have at the steady state.
    """
    n, p = part.B.shape
    H = part.stages.H
    at_rest = H @ part.M
    rests = np.flatnonzero(at_rest.any(axis=1))
    e = [f"e{i}" for i in range(n)]
    v = [f"v{i}" for i in range(p)]
    following = [f"n{i}" for i in range(n)]
    steady = [f"s{i}" for i in rests]
    theta = entries("plan", range(part.thetas))
    y = entries("y", range(p))
    start = np.hstack([np.eye(n), -part.M[:n]])
    first = np.column_stack([part.K, part.input_basis, part.M[n:], part.origin[n:]])
    rows = np.hstack([H, np.eye(len(H))[:, rests]])
    # The correction comes first in its sum, so that a processor need not wait for e to start on it.
    loop = [
        assignments(_declared(v), np.hstack([part.input_basis, part.K[:, ::-1]]), y + e[::-1], 8),
        *(f"        (void){v[i]};\n" for i in range(p) if not part.B[:, i].any()),
        assignments(_declared(following), np.hstack([part.A, part.B]), e + v, 8),
        assignments(entries("values", range(len(H))), rows, e + v + steady, 8),
        assignments(e, np.eye(n), following, 8),
    ]
    return (
        f"    const float *y = plan + {part.thetas};\n    int k;\n"
        + assignments(_declared(e, "float"), start, _counted_states(part) + theta)
        + assignments(_declared(steady), at_rest[rests], theta)
        + assignments(entries("u", part.inputs), first, [*e, *y, *theta, "1"])
        + f"    for (k = 0; k < steps; k++, y += {p}, values += {len(H)}) {{\n"
        + "".join(loop)
        + "    }\n"
        + assignments(entries("end", range(n + part.thetas)), np.eye(n + part.thetas), e + theta)
    )


def _declared(names: list[str], kind: str = "const float") -> list[str]:
    return [f"{kind} {name}" for name in names]
