"""Figures and tables of the paper's studies."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...output import Destination, csv_bytes
from ...settings.timing import PAPER_PERIOD
from ..plotting import LIMIT, REFERENCE, figure_bytes, grid, legend, limits, mark_simulated
from . import attraction
from .studies import INDEX_BETAS, PROFILE_BETAS, REGION_BETA, REGION_HORIZON, WALL, Results, Runs

Table = list[dict[str, Any]]
# What `write_studies` writes. A command checks these before it spends minutes on the studies.
FILES = (
    *("wall.csv", "performance_index.csv", "region_of_attraction.csv", "position_y.png"),
    *("performance_index.png", "without_tube.png", "region_of_attraction.png"),
)


def tables(results: Results) -> dict[str, Table]:
    """Return the rows of each study's table, keyed by the name of its CSV file."""

    def counts(runs: Runs) -> dict[str, Any]:
        return {
            "runs": len(runs.y),
            "runs_with_violation": int(np.count_nonzero(runs.violated)),
            "infeasible_steps": int(runs.infeasible.sum()),
        }

    return {
        "wall": [
            {
                "controller": name,
                "beta": beta,
                **counts(runs),
                "largest_y": float(runs.y.max()),
                "final_y_mean": float(runs.y[:, -1].mean()),
                "final_y_std": float(runs.y[:, -1].std()),
            }
            for (study, name, beta), runs in results.runs.items()
            if study == "profile"
        ],
        "performance_index": [
            {
                "beta": beta,
                **counts(runs),
                "mean": float(runs.index.mean()),
                "std": float(runs.index.std()),
            }
            for (study, _, beta), runs in results.runs.items()
            if study == "index"
        ],
        "region_of_attraction": [
            {
                "horizon": horizon,
                "rssa_area": attraction.area(ours),
                "mayne_area": attraction.area(mayne),
                "contains_mayne": attraction.contains(ours, mayne),
            }
            for horizon, (ours, mayne) in results.regions.items()
        ],
    }


def write_studies(results: Results, destination: Destination) -> dict[str, Table]:
    """Write the tables as CSV and the figures as PNG, and return the tables."""
    found = tables(results)
    files = {
        f"{name}.csv": csv_bytes(list(rows[0]), (row.values() for row in rows))
        for name, rows in found.items()
    }
    figures = {
        "position_y": _profile(results),
        "performance_index": _index(found["performance_index"]),
        "without_tube": _without_tube(results),
    }
    for figure in figures.values():
        mark_simulated(figure, "Simulated flights")
    figures["region_of_attraction"] = _regions(results, found["region_of_attraction"])
    files |= {f"{name}.png": figure_bytes(figure) for name, figure in figures.items()}
    destination.write(files)
    return found


def _band(axis: Any, runs: Runs, label: str, *, extremes: bool = False) -> None:
    """Plot the mean of y, in a band of one standard deviation or, with `extremes`, its range."""
    time = PAPER_PERIOD * np.arange(runs.y.shape[1])
    mean = runs.y.mean(0)
    spread = runs.y.std(0)
    (line,) = axis.plot(time, mean, label=label)
    low, high = (runs.y.min(0), runs.y.max(0)) if extremes else (mean - spread, mean + spread)
    axis.fill_between(time, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    limits(axis, [WALL], "wall")
    axis.set(xlabel="time (s)", ylabel="$p_y$ (m)")


def _profile(results: Results) -> Figure:
    figure, axes = grid(1, 2, "Position y: mean and standard deviation", row_height=3.5)
    for axis in axes[0]:
        for beta in PROFILE_BETAS:
            _band(axis, results.runs["profile", "rssa", beta], f"β = {beta}")
    axes[0, 0].axhline(2.0, label="reference", **REFERENCE)
    axes[0, 1].set_ylim(1.65, 1.82)
    legend(figure)
    return figure


def _index(rows: Table) -> Figure:
    figure, axes = grid(1, 1, "Performance index: mean and standard deviation", row_height=3.5)
    means = [row["mean"] for row in rows]
    axes[0, 0].errorbar(INDEX_BETAS, means, [row["std"] for row in rows], marker="o", capsize=4)
    axes[0, 0].set(xlabel="β (m/s per step)", ylabel="performance index")
    return figure


def _regions(results: Results, rows: Table) -> Figure:
    figure, axes = grid(1, 3, f"Region of attraction, β = {REGION_BETA}", row_height=3.5)
    for axis, horizon in zip(axes[0], (REGION_HORIZON, 1), strict=False):
        ours, mayne = results.regions[horizon]
        axis.fill(*ours.T, color="C0", alpha=0.55, label="RSSA-MPC")
        axis.fill(*mayne.T, color="C1", alpha=0.55, label="tube MPC (Mayne 2005)")
        for wall in (-WALL, WALL):
            axis.axvline(wall, label="wall", **LIMIT)
        axis.set(xlabel=f"$p_y$ (m), at N = {horizon}", ylabel="$v_y$ (m/s)", ylim=(-1.4, 1.4))
    for key in ("rssa_area", "mayne_area"):
        axes[0, 2].plot([row["horizon"] for row in rows], [row[key] for row in rows], marker=".")
    axes[0, 2].set(
        xlabel="horizon N", ylabel="area (m²/s)", ylim=(0, None), xticks=[1, 5, 10, 15, 20]
    )
    legend(figure)
    return figure


def _without_tube(results: Results) -> Figure:
    figure, axes = grid(
        1, 2, "With and without the tube: mean and range over all runs", row_height=3.5
    )
    for axis, beta in zip(axes[0], PROFILE_BETAS, strict=True):
        for name, label in (("rssa", "RSSA-MPC"), ("no_tube", "without a tube")):
            _band(axis, results.runs["profile", name, beta], label, extremes=True)
        axis.set(ylim=(1.6, 2.0), xlabel=f"time (s), at β = {beta}")
    legend(figure)
    return figure
