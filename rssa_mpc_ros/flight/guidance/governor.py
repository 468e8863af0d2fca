"""Stands between what the drone is asked to fly and the MPC, and limits how abruptly it changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Mask
from ...settings.schema import Arena, Triple
from ..control.regulator import Regulator
from .path_governor import MovingReference, PathGovernor, bisected

_ARRIVED_DISTANCE = 0.002  # m
_HALVINGS = 8
# One move of a fixed reference may change the input by at most this many times `input_step`, which
# keeps u away from its limit.
_MOST_INPUT_STEPS = 2.0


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
    """Moves the reference gradually, since a linear model's errors grow with jumps in input.

    A fixed reference moves from `start` as fast as `input_step` allows. That is the largest change
    of input in 0.2 s that a new reference may cause, in rad, rad and m/s. A moving reference passes
    through a spline. The feedback is never limited, and may change the input by more. The theorem
    holds for any sequence of references, so the guarantee does not depend on this class.
    """

    def __init__(
        self, regulator: Regulator, arena: Arena, input_step: Triple, start: Sequence[float]
    ) -> None:
        super().__init__(regulator, arena)
        self._most_change = regulator.model.timing.period_ratio * np.array(input_step)
        self._most_effect = _MOST_INPUT_STEPS * np.array(input_step)
        self._point = np.array(start, dtype=float)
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
            self._point = place
        self._point = self._moved_toward(np.clip(target, *self._arena), state, last_input)
        return self._point

    def _moved_toward(self, target: Array, state: list[float], last_input: Array) -> Array:
        last = self._point
        if (last == target).all():
            return last
        input_for = self._regulator.trial(state)
        unmoved = input_for(last)
        most = np.maximum(self._most_change, np.abs(unmoved - last_input))

        def gentle(reference: Array) -> Mask:
            u = input_for(reference)
            return (np.abs(u - last_input) <= most) & (np.abs(u - unmoved) <= self._most_effect)

        return bisected(gentle, last, target, _HALVINGS)

    def _smoothed(self, state: list[float], path: MovingReference, last_input: Array) -> Array:
        if not self._spline.eases:
            return self._spline.next(path)
        trial = self._regulator.trial(state)
        resting = self._regulator.solvers.resting
        return self._spline.next(path, lambda rows: trial(rows.clip(*resting)) - last_input)


def governor_for(regulator: Regulator, arena: Arena, start: Sequence[float]) -> Governor:
    """Return the governor that the regulator's model asks for, for a drone that is at `start`."""
    if input_step := regulator.model.spec.input_step:
        return SmoothingGovernor(regulator, arena, input_step, start)
    return Governor(regulator, arena)
