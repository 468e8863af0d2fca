"""Figures of a design's sets and of a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...errors import RssaError
from ..offline import build
from ..offline.build import Design
from ..offline.constraints import constraints_of
from ..online.controller import Controller
from ..problem import Problem, dimensions
from ..sets import Polytope, Zonotope
from .shadows import polytope_shadow, zonotope_shadow
from .simulation import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMIT: dict[str, Any] = {"color": "tab:red", "linestyle": "--", "linewidth": 1.2}
_TUBE: dict[str, Any] = {"color": "tab:orange", "alpha": 0.35, "linewidth": 0}
_TIGHT: dict[str, Any] = {"color": "0.3", "linestyle": ":", "fill": False, "zorder": 1.5}
_TERMINAL: dict[str, Any] = {"label": "terminal set", "color": "lightgreen"}
_PANELS_PER_COLUMN = 6
# A bound further away than this many scales is left out of the picture.
_VISIBLE_SCALES = 3.0


def plot_run(run: Run, names: Sequence[str] | None = None, figure: Figure | None = None) -> Figure:
    """Draw each output, state and input of a run against the steps, with its bounds.

    The band around a state is the tube. In the rigid formulation it surrounds the plan. In the
    growing one it surrounds the plan's steady state, so the state enters it as it settles. With
    noise, it includes the error of the estimate. Infeasible steps are shaded.

    Args:
        run: The result of `simulate`.
        names: A label for each of the n states, followed by one for each of the p inputs.
        figure: A matplotlib figure to draw in, such as `pyplot.figure()`. The default is a new one.

    Returns:
        The figure. Its method `savefig` writes it to a file.

    Raises:
        RssaError: `run` is no `Run`, or the number of names is not n + p.
    """
    if not isinstance(run, Run):
        raise RssaError(f"plot_run needs the result of simulate, not a {type(run).__name__}")
    design = run.design
    n, p, m = dimensions(design.problem)
    labels = [f"y{i}" for i in range(m)] + _labels(names, n, p)
    columns = math.ceil(len(labels) / _PANELS_PER_COLUMN)
    rows = math.ceil(len(labels) / columns)
    figure = figure or _new_figure(2 + 5 * columns, 0.8 + 1.5 * rows)
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False).T.ravel()
    bounds = constraints_of(design.problem).joined()
    middle = (run.steady if design.stages else run.nominal) + design.F.center[:n]
    width = design.tube_state[:n] + build.noise_filter(design).error
    low, high = middle - width, middle + width
    scales = np.concatenate(design.problem.scales)
    for i in range(m):
        axes[i].plot(run.y[:, i], label="run")
        axes[i].plot(run.reference[:, i], "k--", linewidth=1, label="reference")
    for i, values in enumerate([*run.x.T, *run.u.T]):
        axis = axes[m + i]
        axis.plot(values, drawstyle="default" if i < n else "steps-post")
        if i < n:
            axis.fill_between(range(len(run.u)), low[:, i], high[:, i], label="tube", **_TUBE)
        for bound in _bounds_on(bounds, i):
            if np.abs(values - bound).min() < _VISIBLE_SCALES * max(scales[i], np.ptp(values)):
                axis.axhline(bound, label="bound", **_LIMIT)
    for axis, label in zip(axes, labels, strict=False):
        axis.set_ylabel(label)
        axis.grid(alpha=0.25)
        for k in np.flatnonzero(~run.feasible):
            axis.axvspan(k, k + 1, color="0.85", linewidth=0, label="infeasible")
    for axis in axes[len(labels) :]:
        axis.remove()
    for axis in (*axes[rows - 1 : len(labels) : rows], axes[len(labels) - 1]):
        axis.set_xlabel("step")
        axis.tick_params(labelbottom=True)
    return _with_legend(figure)


def plot_sets(
    design: Design | Problem | Controller | Run,
    pair: tuple[int, int] = (0, 1),
    names: Sequence[str] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw a design's sets, projected onto two coordinates.

    The left panel shows the constraints, what the tube leaves of them, the terminal set and the
    admissible steady states. The right panel shows the tube and the disturbance bound W, each
    about its own centre.

    Args:
        design: A `Design`, or the `Problem` or `Controller` for one. It may also be a `Run`, whose
            path and last tube are then drawn too.
        pair: The two coordinates. The numbers 0 to n - 1 are the states, and the inputs follow.
        names: A label for each of the n states, followed by one for each of the p inputs.
        figure: A matplotlib figure to draw in, such as `pyplot.figure()`. The default is a new one.

    Returns:
        The figure. Its method `savefig` writes it to a file.

    Raises:
        RssaError: `pair` does not name two different coordinates, or the number of names is wrong.
    """
    run = design if isinstance(design, Run) else None
    found = design.design if isinstance(design, (Run, Controller)) else design
    found = found if isinstance(found, Design) else build.design(found)
    n, p = found.problem.B.shape
    if np.shape(pair) != (2,) or len(set(pair) & set(range(n + p))) != 2:
        raise RssaError(f"pair must be two different numbers from 0 to {n + p - 1}, not {pair}")
    labels = _labels(names, n, p)
    size, free = found.M1.shape
    pick = np.eye(size + p)[[i if i < n else size + i - n for i in pair]]
    both = np.concatenate(found.model.scales)
    given = constraints_of(found.model).joined()
    # The design counts its sets from the tube's centre, and the figure shows the real system.
    tube = Zonotope(np.vstack([np.eye(size), found.K]) @ found.F.G)
    shift = pick @ build.tube_center(found)
    tight = given.shrunk(tube)
    if found.extension is not None:
        tight = Polytope(tight.H, tight.h - found.extension.unseen)
    rest = np.vstack([found.M1, found.M2])
    gain = found.plan_gain
    law = np.vstack([np.eye(size, size + free), np.hstack([gain, found.M2 - gain @ found.M1])])
    path = None if run is None else np.hstack([run.x[:-1], run.u])[:, list(pair)]
    window = _window(given, pick, both, build.inner_rest(found)[1], path)

    figure = figure or _new_figure(11, 5)
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (3, 2)})
    with_theta = np.append(both[:size], np.ones(free))
    for S, onto, scale, offset, style in (
        (given, pick, both, 0, {"label": "constraints", "fill": False, **_LIMIT}),
        (tight, pick, both, 0, {"label": "tightened constraints", **_TIGHT}),
        (found.Omega, pick @ law, with_theta, shift, _TERMINAL),
    ):
        left.fill(*(polytope_shadow(S, onto, scale, window - offset) + offset).T, **style)
    steady = polytope_shadow(found.steady, pick @ rest, np.ones(free), window - shift) + shift
    left.plot(*np.vstack([steady, steady[:1]]).T, color="darkgreen", label="steady states")
    unseen = pick[:, :n] * build.noise_filter(found).error
    outline = zonotope_shadow(Zonotope(np.hstack([pick @ tube.G, unseen])))
    if run is not None and path is not None:
        left.plot(*path.T, ".-", markersize=3, linewidth=1, label="run")
        last = (run.steady if found.stages else run.nominal)[-1]
        if max(pair) < n:
            left.fill(*(outline + last[list(pair)] + shift).T, **_TUBE)
    right.fill(*outline.T, label="tube", **_TUBE)
    corners = zonotope_shadow(Zonotope(pick[:, :n] @ found.problem.W.G))
    right.plot(*np.vstack([corners, corners[:1]]).T, color="black", label="W")
    for axis in (left, right):
        axis.set_xlabel(labels[pair[0]])
        axis.set_ylabel(labels[pair[1]])
        axis.locator_params(nbins=5)
        axis.grid(alpha=0.25)
    # An unbounded set is cut off at the window, so the view ends just before that edge.
    inner = window + 0.01 * np.diff(window, axis=0) * [[1], [-1]]
    left.set(xlim=inner[:, 0], ylim=inner[:, 1])
    return _with_legend(figure)


def _new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure  # Importing it with the library would slow every start.

    return Figure(figsize=(width, height), dpi=100)


def _with_legend(figure: Figure) -> Figure:
    entries = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="upper center", ncol=len(entries), frameon=False)
    figure.tight_layout(rect=(0, 0, 1, 1 - 0.35 / figure.get_figheight()))
    return figure


def _labels(names: Sequence[str] | None, n: int, p: int) -> list[str]:
    if names is None:
        return [f"x{i}" for i in range(n)] + [f"u{i}" for i in range(p)]
    if len(names) != n + p:
        raise RssaError(f"names must label {n} states and {p} inputs, but has {len(names)} entries")
    return list(names)


def _bounds_on(S: Polytope, i: int) -> Array:
    """Return the bounds that the rows of S put on coordinate i alone."""
    alone = (np.count_nonzero(S.H, axis=1) == 1) & (S.H[:, i] != 0)
    return S.h[alone] / S.H[alone, i]


def _window(S: Polytope, pick: Array, scale: Array, rest: Array, path: Array | None) -> Array:
    """Return the lower and the upper corner of a view.

    It holds the path, and the bounds that are near the steady state `rest`. Where a side has no
    such bound, it reaches one scale beyond `rest`.
    """
    ends = []
    for k, i in enumerate(pick.argmax(axis=1)):
        away = _bounds_on(S, i) - rest[i]
        near = away[np.abs(away) < _VISIBLE_SCALES * scale[i]]
        sides = [side * max(side * near[side * near > 0], default=scale[i]) for side in (-1, 1)]
        shown = np.append(rest[i] + np.array(sides), [] if path is None else path[:, k])
        ends.append(np.array([shown.min(), shown.max()]) + 0.08 * np.ptp(shown) * np.array([-1, 1]))
    return np.array(ends).T
