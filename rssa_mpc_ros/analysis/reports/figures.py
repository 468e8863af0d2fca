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
from ...settings.profiles import spec_of
from ...settings.schema import AXES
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
from .blind import during
from .flight import Flight
from .marks import DOUBTED, broken_at, mark_places, mark_times, seen_line
from .obstacles import draw_obstacles
from .path_error import Followed, interpolated

FIGURES = ("trajectory", "tracking", "velocity", "path", "tube", "wind")
# The time over which poses are differenced to give a velocity, in s. Less would show mostly noise.
VELOCITY_WINDOW = 0.1
# matplotlib's colours without red and grey, which mark the limits and the injected input.
_COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9")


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
    figure, axes = grid(2 if controlled else 1, 3, title, sharex=True)
    several = len(flights) > 1
    time_label = "time from step 1 (s)" if several and controlled else "time (s)"
    labels = _labels(flights) if several else ["flight"]
    for number, (flight, label) in enumerate(zip(flights, labels, strict=True)):
        colour = _COLOURS[number % len(_COLOURS)]
        steps = flight.steps
        start = steps["time"][0] if several and flight.design else flight.start
        pose_time, position = seen_line(flight)
        step_time, reference, u = _by_takeover(flight, steps["reference"], steps["u"])
        step_time -= start
        for i, name in enumerate(AXES):
            top = axes[0, i]
            top.plot(*thinned(pose_time - start, position[:, i]), colour, label=label)
            if not several and (doubted := flight.doubted).any():
                shown = np.where(doubted, flight.poses.position[:, i], np.nan)
                top.plot(*thinned(flight.poses.time - start, shown), **DOUBTED)
            limits(top, flight.walls[:, i])
            top.set(xlabel=time_label, ylabel=f"$p_{name}$ (m)")
            if not flight.design:
                continue
            _stairs(top, step_time, reference[:, i], label="reference", **REFERENCE)
            low = axes[1, i]
            if len(flight.injected) and not several:
                time, injected = flight.injected[:, [0, 1 + i]].T
                _stairs(low, time - start, injected, color="0.75", linewidth=0.8, label="injected")
            _stairs(low, step_time, u[:, i], color=colour)
            limits(low, input_limits(flight.config)[i] * np.array([-1, 1]))
            low.set(xlabel=time_label, ylabel=INPUT_LABELS[i])
        mark_times(axes.flat, flight, start, colour if several else None, number)
    for axis in axes.flat:
        axis.tick_params(labelbottom=True)  # A narrow page shows each plot by itself.
    return _finished(figure, *flights)


def _labels(flights: Sequence[Flight]) -> list[str]:
    """Return a distinct name for each flight. If only some are simulated, their names say so."""
    names = [plain(flight.name) for flight in flights]
    if len({*names, "", "limit", "reference", "failsafe"}) < len(names) + 4:
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    mixed = not all(flight.origin.simulated for flight in flights)
    return [
        f"{name} (simulated)" if mixed and flight.origin.simulated else name
        for name, flight in zip(names, flights, strict=True)
    ]


def _finished(figure: Figure, *flights: Flight) -> Figure:
    """Return the figure with its legend, and with a mark if all of its flights were simulated."""
    legend(figure)
    if all(flight.origin.simulated for flight in flights):
        mark_simulated(figure, "Simulated flights" if len(flights) > 1 else "Simulated flight")
    return figure


def _velocity(flight: Flight) -> Figure:
    limited = flight.has_walls and np.isfinite(spec_of(flight.config).speed).all()
    figure, axes = grid(1, 3, "Velocities and their limits" if limited else "Velocities")
    pose_time, measured = _pose_velocity(flight)
    step_time, estimated = _by_takeover(flight, flight.steps["state"][:, VELOCITY])
    for i, (axis, name) in enumerate(zip(axes[0], AXES, strict=True)):
        style = {"color": "0.65" if flight.design else "C0", "linewidth": 0.8}
        axis.plot(*thinned(pose_time - flight.start, measured[:, i]), label="from poses", **style)
        if flight.design:
            axis.plot(*thinned(step_time - flight.start, estimated[:, i]), "C0", label="estimated")
        if limited:
            limits(axis, flight.config.limits.speed[i] * np.array([-1, 1]))
        axis.set(xlabel="time (s)", ylabel=f"$v_{name}$ (m/s)")
    mark_times(axes.flat, flight, flight.start)
    return _finished(figure, flight)


def _pose_velocity(flight: Flight) -> tuple[Array, Array]:
    """Return the times of the poses, and the mean velocity over VELOCITY_WINDOW around each."""
    half = VELOCITY_WINDOW / 2
    times, places = flight.sightings
    if not len(times):
        return times, places
    time = times[(times - half >= times[0]) & (times + half <= times[-1])]
    moved = interpolated(time + half, times, places) - interpolated(time - half, times, places)
    moved[during(flight.blind, time - half) | during(flight.blind, time + half)] = np.nan
    return time, moved / VELOCITY_WINDOW


def _by_takeover(flight: Flight, *series: Array) -> list[Array]:
    """Return the steps' times and these series, with a row of NaN wherever the MPC took over.

    That keeps a line from crossing a pause of the MPC.
    """
    starts = np.flatnonzero(np.isnan(flight.steps["w"][:, 0]))
    return [np.insert(each, starts, np.nan, axis=0) for each in (flight.steps["time"], *series)]


def _stairs(axis: Any, time: Array, values: Array, **style: Any) -> None:
    axis.plot(*thinned(time, values), drawstyle="steps-post", **style)


def _box(axis: Any, corners: Array, second: int, **style: Any) -> None:
    """Draw a box, given by two opposite corners, in the plane of x and the axis `second`."""
    (x0, y0), (x1, y1) = corners[:, [0, second]]
    axis.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], **style)


def _room(axis: Any, flight: Flight, second: int) -> None:
    """Draw the obstacles and the walls that exist, in the plane of x and the axis `second`."""
    config = flight.config
    bounds = flight.walls
    corners = np.where(np.isfinite(bounds), bounds, [config.arena.min, config.arena.max])
    for x, y in bounds[:, [0, second]]:
        if np.isfinite(x):
            axis.plot([x, x], corners[:, second], label="walls", **LIMIT)
        if np.isfinite(y):
            axis.plot(corners[:, 0], [y, y], label="walls", **LIMIT)
    draw_obstacles(axis, flight.obstacles_in_flight, config, second)
    mark_places(axis, flight, second)
    axis.set(xlabel="x (m)", ylabel=f"{AXES[second]} (m)", aspect="equal")


def _trajectory(flight: Flight, run: Followed) -> Figure:
    figure, axes = grid(1, 3, "The trajectory, and how it was flown", row_height=3.0)
    # A row of NaN at each pause keeps a line from joining the steps on either side of it.
    pauses = np.flatnonzero(np.diff(run.time) > 4 * flight.config.period) + 1
    time, wanted, flown, errors = (
        np.insert(values, pauses, np.nan, axis=0) for values in (*run, run.errors)
    )
    for axis, second in zip(axes[0], (1, 2), strict=False):
        _room(axis, flight, second)
        axis.plot(flown[:, 0], flown[:, second], linewidth=1.8, label="flown")
        axis.plot(wanted[:, 0], wanted[:, second], label="trajectory", **REFERENCE)
    axes[0, 2].plot(*thinned(time - flight.start, errors))
    axes[0, 2].set(
        xlabel="time (s)", ylabel="distance from the trajectory's point (m)", ylim=(0, None)
    )
    mark_times([axes[0, 2]], flight, flight.start)
    return _finished(figure, flight)


def _overview(flight: Flight) -> Figure:
    title = f"Flown positions{', wall margin' if flight.has_walls else ''} and timing"
    figure, axes = grid(2, 3, title, row_height=2.6)
    poses = flight.poses
    arena = np.array([flight.config.arena.min, flight.config.arena.max])
    flown = seen_line(flight, most=20_000)[1]
    for axis, second in zip(axes[0], (1, 2), strict=False):
        if flight.has_walls:
            _box(axis, arena, second, color="0.6", label="arena")
        _room(axis, flight, second)
        if flight.design:
            resting = np.clip(resting_box(flight.design), *arena)
            _box(axis, resting, second, color="tab:green", linewidth=0.8, label="usable arena")
        x, y = flown[:, [0, second]].T
        axis.plot(x, y, marker="o", markevery=[0], label="flown (starts at the dot)")
    time = poses.time - flight.start
    axes[0, 2].plot(*thinned(*broken_at(flight, time, flight.margin)))
    limits(axes[0, 2], [0.0], "walls" if flight.has_walls else "contact")
    axes[0, 2].set(xlabel="time (s)", ylabel="margin to the nearest wall (m)")
    if flight.clearance is not None:
        axes[0, 2].plot(*thinned(*broken_at(flight, time, flight.clearance.distance)), color="0.4")
        axes[0, 2].set_ylabel("to a wall (blue) or obstacle (m)")
    fresh = time[~poses.repeated]
    axes[1, 0].plot(*thinned(fresh[1:], 1e3 * np.diff(fresh)), linewidth=0.8)
    axes[1, 0].set(xlabel="time (s)", ylabel="time between new poses (ms)")
    axes[1, 0].set_ylim(0, 1.2e3 * np.diff(fresh).max(initial=0.001))
    if flight.design:
        step_time = flight.steps["time"] - flight.start
        periods = np.where(np.isfinite(flight.steps["w"][1:, 0]), np.diff(step_time), np.nan)
        axes[1, 1].plot(*thinned(step_time[1:], 1e3 * periods), linewidth=0.8)
        axes[1, 1].set(xlabel="time (s)", ylabel="time between steps (ms)")
        axes[1, 1].set_ylim(0, 1.2e3 * np.nanmax(np.append(periods, flight.config.period)))
        axes[1, 2].plot(*thinned(step_time, 1e3 * flight.steps["status"][:, 1]), linewidth=0.8)
        axes[1, 2].set(xlabel="time (s)", ylabel="solve time (ms)", ylim=(0, None))
    else:
        for axis in axes[1, 1:]:
            axis.remove()
    if not flight.has_walls and flight.clearance is None:
        axes[0, 2].remove()
    mark_times([axis for axis in axes.flat[2:] if axis in figure.axes], flight, flight.start)
    return _finished(figure, flight)


def _tube(flight: Flight, design: mpc.Design) -> Figure:
    title = "State error and the tube; disturbance w and its bound"
    figure, axes = grid(3 if flight.left_w_in_position else 2, 3, title, row_height=2.6)
    steps = flight.steps
    error = steps["state"] - steps["nominal"]
    feasible = steps["status"][:, 0] == 1
    for i, name in enumerate(AXES):
        top, low = axes[:2, i]
        pair = slice(2 * i, 2 * i + 2)
        top.plot(*_outline(design.F.G[pair]).T, label="bound", **LIMIT)
        top.plot(*error[feasible, pair].T, ".", markersize=4, label="step")
        if not feasible.all():
            top.plot(*error[~feasible, pair].T, "x", color="tab:orange", label="infeasible step")
        top.set(xlabel=f"error in $p_{name}$ (m)", ylabel=f"error in $v_{name}$ (m/s)")
        low.plot(*thinned(steps["time"] - flight.start, steps["w"][:, 2 * i + 1]), linewidth=0.8)
        bound = flight.budget.velocity[i]
        limits(low, [-bound, bound], "bound")
        if tolerance := flight.budget.tolerance:
            for band in ((-bound, -bound - tolerance), (bound, bound + tolerance)):
                low.axhspan(*band, color="tab:red", alpha=0.1, label="tolerance")
        low.set(xlabel="time (s)", ylabel=f"$w_{name}$ (m/s per step)")
        if flight.left_w_in_position:
            part = 1e3 * flight.budget.position_part(steps["w"])[:, i]
            axes[2, i].plot(*thinned(steps["time"] - flight.start, part), linewidth=0.8)
            limits(axes[2, i], 1e3 * flight.budget.position[i] * np.array([-1, 1]), "bound")
            axes[2, i].set(xlabel="time (s)", ylabel=f"position part of $w_{name}$ (mm)")
    mark_times(axes[1:].flat, flight, flight.start)
    return _finished(figure, flight)


def _wind(flight: Flight) -> Figure:
    figure, axes = grid(1, 3, "Estimated push of the wind")
    time = flight.steps["time"] - flight.start
    for i, (axis, name) in enumerate(zip(axes[0], AXES, strict=True)):
        axis.plot(*thinned(time, flight.steps["wind"][:, i]), label="estimated")
        limits(axis, flight.budget.wind_allowance[i] * np.array([-1, 1]))
        axis.set(xlabel="time (s)", ylabel=f"push along {name} (m/s²)")
    mark_times(axes.flat, flight, flight.start)
    return _finished(figure, flight)


def _outline(G: Array) -> Array:
    """Return the corners of a planar zonotope, in order and closed."""
    G = G * np.where(G[1] < 0, -1, 1)
    edges = 2 * G.T[np.argsort(np.arctan2(np.abs(G[1]), G[0]))]
    return np.cumsum(np.vstack([-G.sum(axis=1), edges, -edges]), axis=0)
