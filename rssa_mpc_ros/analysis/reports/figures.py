"""The figures of a flight report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ... import mpc
from ...core.arrays import Array
from ...core.state import VELOCITY
from ...flight.control.command_mapping import input_limits
from ...flight.control.design import resting_box
from ...logs import Poses
from ...settings.profiles import spec_of
from ...settings.schema import AXES, Config
from ..plotting import (
    INPUT_LABELS,
    LIMIT,
    REFERENCE,
    grid,
    legend,
    limits,
    mark_simulated,
    plain,
    thinned,
)
from .flight import Flight
from .obstacles import draw_obstacles
from .path_error import Followed

# The time over which poses are differenced to give a velocity, in s. Less would show mostly noise.
VELOCITY_WINDOW = 0.1


def flight_figures(flight: Flight) -> Iterator[tuple[str, Figure]]:
    """Yield the file name, without a suffix, and the figure for each plot that the log allows."""
    if run := flight.on_path:
        yield "trajectory", _trajectory(flight, run)
    yield "tracking", tracking([flight])
    yield "velocity", _velocity(flight)
    yield "path", _overview(flight)
    if flight.design:
        yield "tube", _tube(flight, flight.design)
    if flight.estimates_wind:
        yield "wind", _wind(flight)


def tracking(flights: Sequence[Flight]) -> Figure:
    """Plot positions and inputs over time, as the paper does.

    Several flights are aligned at their first step.
    """
    controlled = any(flight.design for flight in flights)
    title = "Positions and inputs" if controlled else "Positions"
    figure, axes = grid(1 + controlled, 3, title, sharex=True)
    several = len(flights) > 1
    labels = _labels(flights) if several else ["flight"]
    for number, (flight, label) in enumerate(zip(flights, labels, strict=True)):
        steps, colour = flight.steps, f"C{(0, 1, 2, 4, 5, 6, 8, 9)[number % 8]}"
        start = steps["time"][0] if several and flight.design else flight.start
        for i, name in enumerate(AXES):
            top = axes[0, i]
            top.plot(
                *thinned(flight.poses.time - start, flight.poses.position[:, i]),
                colour,
                label=label,
            )
            limits(top, [bound[i] for bound in spec_of(flight.config).walls])
            top.set_ylabel(f"$p_{name}$ (m)")
            axes[-1, i].set_xlabel("time (s)")
            if not flight.design:
                continue
            _stairs(
                top, steps["time"] - start, steps["reference"][:, i], label="reference", **REFERENCE
            )
            low = axes[1, i]
            if len(flight.injected) and not several:
                time, d = flight.injected[:, 0] - start, flight.injected[:, 1 + i]
                _stairs(low, time, d, color="0.75", linewidth=0.8, label="injected")
            _stairs(low, steps["time"] - start, steps["u"][:, i], color=colour)
            limits(low, input_limits(flight.config)[i] * np.array([-1, 1]))
            low.set_ylabel(INPUT_LABELS[i])
    legend(figure, *axes.flat)
    return _marked(figure, *flights)


def _labels(flights: Sequence[Flight]) -> list[str]:
    """Return a distinct name for each flight. If only some are simulated, their names say so."""
    names = [plain(flight.name) for flight in flights]
    if len({*names, "", "limit", "reference"}) < len(names) + 3:
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    mixed = not all(flight.origin.simulated for flight in flights)
    return [
        name + " (simulated)" * (mixed and flight.origin.simulated)
        for name, flight in zip(names, flights, strict=True)
    ]


def _marked(figure: Figure, *flights: Flight) -> Figure:
    """Return the figure, with a mark if all of its flights were simulated."""
    if all(flight.origin.simulated for flight in flights):
        mark_simulated(figure, "Simulated flight" + "s" * (len(flights) > 1))
    return figure


def _velocity(flight: Flight) -> Figure:
    limited = np.isfinite(spec_of(flight.config).speed).all()
    figure, axes = grid(1, 3, "Velocities and their limits" if limited else "Velocities")
    pose_time, measured = _pose_velocity(flight.poses)
    # w is NaN where the MPC takes over. A row of NaN there keeps the line from crossing a pause.
    starts = np.flatnonzero(np.isnan(flight.steps["w"][:, 0]))
    step_time, estimated = (
        np.insert(values, starts, np.nan, axis=0)
        for values in (flight.steps["time"], flight.steps["state"][:, VELOCITY])
    )
    for i, (axis, name) in enumerate(zip(axes[0], AXES, strict=True)):
        style = {"color": "0.65" if flight.design else "C0", "linewidth": 0.8}
        axis.plot(*thinned(pose_time - flight.start, measured[:, i]), label="from poses", **style)
        if flight.design:
            axis.plot(*thinned(step_time - flight.start, estimated[:, i]), "C0", label="estimated")
        if limited:
            limits(axis, flight.config.limits.speed[i] * np.array([-1, 1]))
        axis.set(xlabel="time (s)", ylabel=f"$v_{name}$ (m/s)")
    legend(figure, axes[0, 0])
    return _marked(figure, flight)


def _pose_velocity(poses: Poses) -> tuple[Array, Array]:
    """Return the times of the poses, and the mean velocity over VELOCITY_WINDOW around each."""
    half, time = VELOCITY_WINDOW / 2, poses.time
    time = time[(time - half >= time[0]) & (time + half <= time[-1])]
    # A repeated pose is an old measurement, and would show as a stop and a jump.
    known, positions = poses.time[~poses.repeated], poses.position[~poses.repeated]
    moves = [
        np.interp(time + half, known, p) - np.interp(time - half, known, p) for p in positions.T
    ]
    return time, np.column_stack(moves) / VELOCITY_WINDOW


def _stairs(axis: Any, time: Array, values: Array, **style: Any) -> None:
    axis.plot(*thinned(time, values), drawstyle="steps-post", **style)


def _box(axis: Any, corners: Array, second: int, **style: Any) -> None:
    """Draw a box, given by two opposite corners, in the plane of x and the axis `second`."""
    (x0, x1), (y0, y1) = corners[:, 0], corners[:, second]
    axis.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], **style)


def _walls(axis: Any, config: Config, second: int) -> None:
    """Draw the walls in the plane of x and the axis `second`, and no side that has no wall."""
    bounds = np.array(spec_of(config).walls)
    corners = np.where(np.isfinite(bounds), bounds, [config.arena.min, config.arena.max])
    for x, y in bounds[:, [0, second]]:
        if np.isfinite(x):
            axis.plot([x, x], corners[:, second], label="walls", **LIMIT)
        if np.isfinite(y):
            axis.plot(corners[:, 0], [y, y], label="walls", **LIMIT)


def _trajectory(flight: Flight, run: Followed) -> Figure:
    figure, axes = grid(1, 3, "The trajectory, and how it was flown", row_height=3.0)
    # A row of NaN at each pause keeps a line from joining the steps on either side of it.
    pauses = np.flatnonzero(np.diff(run.time) > 4 * flight.config.period) + 1
    time, wanted, flown, errors = (
        np.insert(values, pauses, np.nan, axis=0) for values in (*run, run.errors)
    )
    for axis, second in zip(axes[0], (1, 2), strict=False):
        _walls(axis, flight.config, second)
        draw_obstacles(axis, flight.obstacles_in_flight, flight.config, second)
        axis.plot(flown[:, 0], flown[:, second], linewidth=1.8, label="flown")
        axis.plot(wanted[:, 0], wanted[:, second], label="trajectory", **REFERENCE)
        axis.set(xlabel="x (m)", ylabel=f"{AXES[second]} (m)", aspect="equal")
    axes[0, 2].plot(*thinned(time - flight.start, errors))
    axes[0, 2].set(
        xlabel="time (s)", ylabel="distance from the trajectory's point (m)", ylim=(0, None)
    )
    legend(figure, axes[0, 0])
    return _marked(figure, flight)


def _overview(flight: Flight) -> Figure:
    figure, axes = grid(2, 3, "Flown positions, wall margin and timing", row_height=2.6)
    poses, steps = flight.poses, flight.steps
    arena = np.array([flight.config.arena.min, flight.config.arena.max])
    flown = poses.position[:: max(1, len(poses.time) // 20_000)]
    for axis, second in zip(axes[0], (1, 2), strict=False):
        _box(axis, arena, second, color="0.6", label="arena")
        _walls(axis, flight.config, second)
        draw_obstacles(axis, flight.obstacles_in_flight, flight.config, second)
        if flight.design:
            resting = np.clip(resting_box(flight.design), *arena)
            _box(axis, resting, second, color="tab:green", linewidth=0.8, label="usable arena")
        axis.plot(
            flown[:, 0],
            flown[:, second],
            marker="o",
            markevery=[0],
            label="flown (starts at the dot)",
        )
        axis.set(xlabel="x (m)", ylabel=f"{AXES[second]} (m)", aspect="equal")
    time = poses.time - flight.start
    axes[0, 2].plot(*thinned(time, flight.margin))
    limits(axes[0, 2], [0.0], "walls")
    axes[0, 2].set(xlabel="time (s)", ylabel="margin to the nearest wall (m)")
    if flight.clearance is not None:
        axes[0, 2].plot(*thinned(time, flight.clearance.distance), color="0.4")
        axes[0, 2].set_ylabel("to a wall (blue) or obstacle (m)")
    fresh = time[~poses.repeated]
    axes[1, 0].plot(*thinned(fresh[1:], 1e3 * np.diff(fresh)), linewidth=0.8)
    axes[1, 0].set(xlabel="time (s)", ylabel="time between new poses (ms)")
    axes[1, 0].set_ylim(0, 1.2e3 * np.diff(fresh).max(initial=0.001))
    if flight.design:
        time = steps["time"] - flight.start
        periods = np.where(np.isfinite(steps["w"][1:, 0]), np.diff(time), np.nan)
        axes[1, 1].plot(*thinned(time[1:], 1e3 * periods), linewidth=0.8)
        axes[1, 1].set(xlabel="time (s)", ylabel="time between steps (ms)")
        axes[1, 1].set_ylim(0, 1.2e3 * np.nanmax(np.append(periods, flight.config.period)))
        axes[1, 2].plot(*thinned(time, 1e3 * steps["status"][:, 1]), linewidth=0.8)
        axes[1, 2].set(xlabel="time (s)", ylabel="solve time (ms)", ylim=(0, None))
    else:
        for axis in axes[1, 1:]:
            axis.remove()
    legend(figure, axes[0, 0])
    return _marked(figure, flight)


def _tube(flight: Flight, design: mpc.Design) -> Figure:
    figure, axes = grid(
        2, 3, "State error and the tube; disturbance w and its bound", row_height=2.6
    )
    steps, budget = flight.steps, flight.budget
    error, time = steps["state"] - steps["nominal"], steps["time"] - flight.start
    feasible = steps["status"][:, 0] == 1
    for i, name in enumerate(AXES):
        top, low, pair = axes[0, i], axes[1, i], slice(2 * i, 2 * i + 2)
        top.plot(*_outline(design.F.G[pair]).T, label="bound", **LIMIT)
        top.plot(*error[feasible, pair].T, ".", markersize=4, label="step")
        if not feasible.all():
            top.plot(*error[~feasible, pair].T, "x", color="tab:orange", label="infeasible step")
        top.set(xlabel=f"error in $p_{name}$ (m)", ylabel=f"error in $v_{name}$ (m/s)")
        low.plot(*thinned(time, steps["w"][:, 2 * i + 1]), linewidth=0.8)
        limits(low, budget.velocity[i] * np.array([-1, 1]), "bound")
        for sign in (-1, 1) if budget.tolerance else ():
            band = sign * budget.velocity[i], sign * (budget.velocity[i] + budget.tolerance)
            low.axhspan(*band, color="tab:red", alpha=0.1, label="tolerance")
        low.set(xlabel="time (s)", ylabel=f"$w_{name}$ (m/s per step)")
    legend(figure, *axes.flat)
    return _marked(figure, flight)


def _wind(flight: Flight) -> Figure:
    figure, axes = grid(1, 3, "Estimated push of the wind")
    steps, most = flight.steps, flight.budget.largest_push
    for i, (axis, name) in enumerate(zip(axes[0], AXES, strict=True)):
        axis.plot(*thinned(steps["time"] - flight.start, steps["wind"][:, i]), label="estimated")
        limits(axis, most[i] * np.array([-1, 1]))
        axis.set(xlabel="time (s)", ylabel=f"push along {name} (m/s²)")
    legend(figure, axes[0, 0])
    return _marked(figure, flight)


def _outline(G: Array) -> Array:
    """Return the corners of a planar zonotope, in order and closed."""
    G = G * np.where(G[1] < 0, -1, 1)
    edges = 2 * G.T[np.argsort(np.arctan2(np.abs(G[1]), G[0]))]
    return np.cumsum(np.vstack([-G.sum(axis=1), edges, -edges]), axis=0)
