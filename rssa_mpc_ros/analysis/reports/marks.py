"""Shows a flight's failsafes and blind spells in its figures."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Array
from .flight import Flight

DOUBTED: dict[str, Any] = {"color": "0.45", "linestyle": ":", "label": "doubtful poses"}
_FAILSAFE = "darkorange"


def mark_times(
    axes: Iterable[Any], flight: Flight, start: float, colour: str | None = None, number: int = 0
) -> None:
    """Shade the blind spells and draw a line at each failsafe, in plots over the time from `start`.

    In a plot of several flights, each has its own `colour`, and its `number` gives it a strip.
    """
    spells = [(spell.start - start, spell.end - spell.start) for spell in flight.blind]
    failsafes = [event.time - start for event in flight.failsafes]
    band = (0.05 * (number % 8), 0.05) if colour else (0.0, 1.0)
    for axis in axes:
        whole_height = axis.get_xaxis_transform()
        if spells:
            shade = {
                "facecolor": colour or "0.5",
                "alpha": 0.5 if colour else 0.18,
                "label": "position unknown",
            }
            axis.broken_barh(spells, band, transform=whole_height, **shade)
        if failsafes:
            line = {"colors": colour or _FAILSAFE, "linestyles": "-.", "label": "failsafe"}
            axis.vlines(failsafes, 0, 1, transform=whole_height, **line)


def mark_places(axis: Any, flight: Flight, second: int) -> None:
    """Mark where each failsafe and blind spell began, in the plane of x and the axis `second`."""
    times, places = flight.sightings

    def mark(moments: list[float], style: str, **more: Any) -> None:
        rows = np.searchsorted(times, moments, "right") - 1
        if len(rows := rows[rows >= 0]):
            axis.plot(places[rows, 0], places[rows, second], style, zorder=3, **more)

    lost = [spell.start for spell in flight.blind]
    mark(lost, "s", color="0.3", fillstyle="none", markersize=11, label="last known position")
    failsafes = [event.time for event in flight.failsafes]
    mark(failsafes, "X", color=_FAILSAFE, label="place of a failsafe")


def seen_line(flight: Flight, most: int | None = None) -> tuple[Array, Array]:
    """Return about `most` or all of the times and positions seen, for `plot`."""
    times, places = flight.sightings
    every = max(1, len(times) // most) if most else 1
    return _broken(times[::every], places[::every], [spell.start for spell in flight.blind])


def broken_at(flight: Flight, time: Array, values: Array) -> tuple[Array, Array]:
    """Return a line that does not cross a blind spell, for a time since the flight's start."""
    return _broken(time, values, [spell.start - flight.start for spell in flight.blind])


def _broken(time: Array, values: Array, breaks: list[float]) -> tuple[Array, Array]:
    rows = np.searchsorted(time, breaks, "right")
    return np.insert(time, rows, breaks), np.insert(values, rows, np.nan, axis=0)
