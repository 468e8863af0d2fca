"""Stands between what the drone is asked to fly and the MPC, and limits how abruptly it changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...settings.schema import Arena, Triple
from ..control.regulator import Regulator
from .path_governor import MovingReference, PathGovernor
from .point_governor import PointGovernor

_ARRIVED_DISTANCE = 0.002  # m


class Governor:
    """Passes each reference on as it is, which is what the paper does."""

    def __init__(self, regulator: Regulator, arena: Arena) -> None:
        self._regulator = regulator
        self._arena = arena.min, arena.max
        self._rows = regulator.solvers.mpc.preview_rows

    def announce(self, *, blend: bool) -> None:
        """Say that the reference is a new one, and whether to blend it in gradually."""

    def upcoming(self) -> tuple[Array, Array] | None:
        """Return the smoothed position and velocity at the next step, or None without any."""
        return None

    def next(
        self, state: list[float], target: Triple, path: MovingReference | None, last_input: Array
    ) -> Array:
        """Return the MPC's reference for this step: one point, or a row for each step ahead.

        `last_input` is the QP's last input, before the wind and the trim were subtracted.
        """
        if path is None:
            return np.clip(target, *self._arena)
        period = self._regulator.model.timing.period
        return path(np.linspace(0, (self._rows - 1) * period, self._rows))


class SmoothingGovernor(Governor):
    """Passes a fixed reference through a `PointGovernor`, and a moving one through a spline."""

    def __init__(
        self, regulator: Regulator, arena: Arena, input_step: Triple, start: Sequence[float]
    ) -> None:
        super().__init__(regulator, arena)
        self._point = PointGovernor(input_step, start, regulator.model.timing.period_ratio)
        self._spline = PathGovernor(regulator.model, input_step, self._rows)
        self._on_spline = False

    def announce(self, *, blend: bool) -> None:
        """Tell the spline of the new reference."""
        self._spline.ease(blend)

    def upcoming(self) -> tuple[Array, Array] | None:
        """Return the spline's next position and velocity, if it is in use."""
        return self._spline.upcoming() if self._on_spline else None

    def next(
        self, state: list[float], target: Triple, path: MovingReference | None, last_input: Array
    ) -> Array:
        """Return the smoothed reference.

        After a trajectory, the spline stays in use until its rows have reached the fixed reference,
        so that the input does not jump.
        """
        if path:
            if not self._on_spline:
                self._spline.restart(state)
            self._on_spline = True
            return self._smoothed(state, path, last_input)
        if self._on_spline:
            place = np.clip(target, *self._regulator.model.usable)
            rows = self._smoothed(state, lambda times: np.tile(place, (len(times), 1)), last_input)
            if np.abs(rows - place).max() > _ARRIVED_DISTANCE:
                return rows
            self._on_spline = False
            self._point.reference = place
        wanted = np.clip(target, *self._arena)
        return self._point.next(wanted, last_input, self._regulator.trial(state))

    def _smoothed(self, state: list[float], path: MovingReference, last_input: Array) -> Array:
        if not self._spline.eases:
            return self._spline.next(path)
        trial = self._regulator.trial(state)
        resting = self._regulator.solvers.resting
        return self._spline.next(path, lambda rows: trial(rows.clip(*resting)) - last_input)


def governor_for(regulator: Regulator, arena: Arena, start: Sequence[float]) -> Governor:
    """Return the governor that the regulator's model asks for, for a drone that is at `start`."""
    input_step = regulator.model.spec.input_step
    if input_step is None:
        return Governor(regulator, arena)
    return SmoothingGovernor(regulator, arena, input_step, start)
