"""Estimates what mocap does not measure: the lag and delay states, the wind and the trim.

It runs at every step, so it uses one matrix product and otherwise plain floats, which are much
faster than arrays of three. `observer.c.in` is the same observer in C.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...core.state import MEASURED, VELOCITY
from .drone_model import DroneModel

_HIDDEN = slice(MEASURED.stop, None)


class Axis(NamedTuple):
    """The observer's constants for one axis. Pushes are given as inputs, in rad or m/s.

    Attributes:
        input_reach: The velocity that an input of 1 takes away in one step, once it has acted.
        wind_gain: The share of its error that the wind's estimate removes in one step.
        wind_noise: The push that the noise of the velocity could feign.
        most_wind: The largest estimate of the wind.
        trim_gain: What a velocity error of 1 m/s adds to the estimate of the trim.
        most_trim: The largest estimate of the trim.
    """

    input_reach: float
    wind_gain: float
    wind_noise: float
    most_wind: float
    trim_gain: float
    most_trim: float


class Observer:
    """Completes each measurement to the model's state, and estimates the steady push on the drone.

    The push is expressed as the input that would have the same effect, so subtracting the estimate
    from u cancels it. It has two parts. The trim is a slow average of the velocity's error. The
    wind is a low-pass filter on the push that each step's change of velocity reveals.

    A correction only acts after the drone's lag and delay. The wind's filter allows for the part
    that has acted so far, so it does not overshoot while the rest is on its way. It also ignores as
    much of the push as noise and the model's error could explain, so that a fast manoeuvre in calm
    air is not taken for wind.

    Attributes:
        axes: The constants of x, y and z.
        acted: Maps the last state and input to the input that has acted in that step.
        trim: The sum of both estimates on each axis, in rad, rad and m/s.
    """

    def __init__(self, drone: DroneModel) -> None:
        given = drone.budget.given
        period = drone.timing.period
        self._A = drone.design.problem.A
        self._B = drone.design.problem.B
        self._weight = drone.timing.velocity_weight
        self._gain_error = given.gain_error
        reach = np.array([axis.reach()[0] for axis in drone.axes])
        wind_gain = -np.expm1(-period / np.array(given.wind_seconds))
        noise = self._weight * given.estimation_error / reach
        trim_gain = -self._weight * period / given.trim_seconds / reach
        columns = [reach, wind_gain, noise, drone.budget.wind, trim_gain, given.trim]
        self.axes = [Axis(*row) for row in np.array(columns).T.tolist()]
        model = np.hstack([self._A, self._B])
        self.acted: Array = -model[VELOCITY] / reach[:, None]
        self.acted[:, MEASURED] = 0
        # The memory holds the last state and input, then the same two for the corrections alone.
        self._advance = block_diag(np.vstack([model, self.acted]), model)
        self.reset(np.zeros(3))

    def reset(self, push: Array) -> None:
        """Start again from a drone that leans against this push, in rad, rad and m/s."""
        most = np.array([axis.most_wind for axis in self.axes])
        wind = push.clip(-most, most)
        n = len(self._A)
        # The lag and delay states have settled at the input that cancels the push.
        settled = np.zeros(n)
        settling = np.eye(n) - self._A
        settled[_HIDDEN] = np.linalg.solve(settling[_HIDDEN, _HIDDEN], self._B[_HIDDEN] @ wind)
        self._memory = np.concatenate([np.zeros(n + 3), settled, wind])
        self._wind: list[float] = wind.tolist()
        self.trim = list(self._wind)
        self._offset = [0.0] * 3
        self._started = False
        self._injected: Sequence[float] = (0.0, 0.0, 0.0)

    def expect(self, injected: Sequence[float]) -> None:
        """Say what an injector adds to the input, so that it is not taken for wind."""
        self._injected = injected
        self._memory[-3:] = np.subtract(self.trim, injected)

    def state(self, measured: list[float]) -> Array:
        """Return the model's whole state after this measurement, and remember nothing."""
        full = self._advance[: len(self._A)] @ self._memory
        innovation = measured[VELOCITY] - full[VELOCITY] if self._started else 0.0
        full[MEASURED] = measured
        full[VELOCITY] -= (1 - self._weight) * innovation
        return full

    def update(self, measured: list[float]) -> Array:
        """Advance the estimates by one step, and return the model's whole state.

        The result is overwritten by the next call. Call `applied` before that.
        """
        memory = self._memory
        n = len(self._A)
        weight = self._weight
        if not self._started:
            memory[MEASURED] = measured
            self._started = True
            return memory[:n]
        # This holds the predicted state, the input that has acted, and the corrections' effect.
        values = self._advance.dot(memory).tolist()
        inputs = memory[n : n + 3].tolist()
        for i, (reach, gain, noise, most, trim_gain, most_trim) in enumerate(self.axes):
            v = 2 * i + 1
            wind = self._wind[i]
            acted = values[n + i]
            innovation = measured[v] - values[v]
            error = -(weight * innovation + values[n + 3 + v]) / reach - wind
            # The lag and delay make the input that has acted differ from u, and are uncertain too.
            doubt = noise + self._gain_error * (abs(acted) + abs(inputs[i] - acted))
            # Leaning against a wind that has gone drives the drone into a wall, so any evidence
            # counts as far as it leads back toward calm air.
            back = clipped(error, -abs(wind), abs(wind)) if error * wind < 0 else 0.0
            rest = error - back
            beyond = math.copysign(abs(rest) - doubt, rest) if abs(rest) > doubt else 0.0
            self._wind[i] = wind = clipped(wind + gain * (back + beyond), -most, most)
            offset = clipped(self._offset[i] + trim_gain * innovation, -most_trim, most_trim)
            self._offset[i] = offset
            self.trim[i] = offset + wind
            values[v - 1] = measured[v - 1]
            values[v] = measured[v] - (1 - weight) * innovation
            values[n + 2 + v] = values[n + 3 + v] = 0.0
            values.append(offset + wind - self._injected[i])
        memory[:] = values
        return memory[:n]

    def applied(self, u: Array) -> None:
        """Remember the MPC's input for the state that `update` returned, before any correction."""
        n = len(self._A)
        self._memory[n : n + 3] = u


def clipped(value: float, least: float, most: float) -> float:
    """Return the value, or the limit that it passes."""
    if value < least:
        return least
    return most if value > most else value
