"""Fits each possible cause of a bad flight to the last seconds of its motion.

A horizontal vector is stored as the complex number x + iy, and a vertical one as a real number. A
step in this module is a stride: a group of MPC steps that lasts about 0.2 s. A misfit is a sum of
squared errors in acceleration.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Array
from ...vehicles.base.interface import Advice
from ..control.drone_model import DroneModel

Values = NDArray[Any]

# The number of steps that are fitted, and the number of later steps that an input still affects.
STEPS = 25
MEMORY = 10
# A healthy drone may differ from the model by these added delays (s), factors on its gain,
# horizontal drags (1/s), and factors on how quickly its climb rate responds.
_USUAL_DELAYS = (-0.25, -0.2, -0.15, -0.1, -0.05, 0.0, 0.05, 0.1)
_USUAL_SCALES = np.array([0.75, 0.87, 1.0, 1.15, 1.3])
_DRAGS = (0.0, 0.35)
_CLIMB_BANDWIDTHS = (0.6, 1.0, 1.7)
_LONG_DELAYS = tuple(np.arange(0.15, 1.3, 0.05).tolist())
_WRONG_SCALES = np.concatenate([np.geomspace(0.1, 0.65, 12), np.geomspace(1.45, 12, 24)])
_GROSS_SCALE = 3.0
_ANGLES = np.arange(-170, 181, 10)
# The braking rates, in 1/s, of a drone that gets no commands and hovers by itself.
_BRAKING = (1.0, 2.0)
# Each change of a wind from one step to the next adds this multiple of its square to the misfit.
_CHANGE_COST = 0.5
# The strength of a wind is its largest push in this many of the last steps.
_RECENT_STEPS = 5
# A rigid body may be defined a little askew, so these multiples of its measured tilt are tried.
_TILT_SHARES = (0.0, 1.0, 1.6)
# A large trim error is unlikely, so it adds this multiple of its push's square to the misfit.
_TRIM_COST = 0.02
# Where two causes fit almost perfectly, the wind's misfit is lowered by _WIND_CREDIT if the drone
# moves downwind, or if its first tilt cancelled all but the share _LEANT_REST of the push.
_WIND_CREDIT = 0.003
_LEANT_REST = 0.7
# No wind in a lab pushes a drone down by this much, in m/s^2.
_FALLING = 4.0
# A fault together with a wind is less likely than either alone, so its misfit is multiplied by
# _BOTH_FACTOR, and _BOTH_COST is added.
_BOTH_FACTOR = 2.5
_BOTH_COST = 0.05
# A cause only counts as better than another if its misfit is at most this share of the other's.
EXPLAINED = 0.4
NOISE = 0.01  # Misfits that differ by less than this are alike, in (m/s^2)^2.


class Suspect(NamedTuple):
    """One possible cause, and how badly it fits.

    `lasting` and `gross` are as in `Diagnosis`. A `sluggish` cause is one in which the drone
    responds too little or too late.
    """

    misfit: float
    text: str
    lasting: bool = True
    gross: bool = False
    sluggish: bool = False


class Suspects:
    """Fits each possible cause to the horizontal or the vertical motion.

    Arrays of residuals have the axes (drag or climb bandwidth, delay, gain, step).
    """

    def __init__(
        self, drone: DroneModel, advice: Advice, axis: int, velocities: Array, inputs: Array
    ) -> None:
        model = drone.dynamics
        self._vertical = axis == 2
        self._period = drone.timing.stride_seconds
        self._advice = advice
        joined = np.array([0, 0, 1] if self._vertical else [1, 1j, 0])
        v = velocities @ joined
        self._commanded = (inputs * model.gain) @ joined
        change = np.diff(v) / self._period
        self._speed = (v[1:] + v[:-1]) / 2
        if self._vertical:
            measured = [change / quick + model.drag[2] * self._speed for quick in _CLIMB_BANDWIDTHS]
        else:
            measured = [change + drag * self._speed for drag in _DRAGS]
        self._measured = np.array(measured)[:, None, None, :]
        self._lag = model.lag[axis]
        self._delay = model.delay[axis]
        self._gain = model.gain[axis]
        self._usual_trim = abs(self._gain) * drone.budget.given.trim[axis]
        self._usual = self._expected(_USUAL_DELAYS, self._commanded)
        self._residual = self._measured - _USUAL_SCALES[:, None] * self._usual

    def healthy(self) -> float:
        """Return the smallest misfit of any healthy drone."""
        return float(self._misfits(self._residual).min())

    def delay(self) -> Suspect:
        """Fit a drone that responds much later than the model."""
        misfit, (k, _) = self._best(self._expected(_LONG_DELAYS, self._commanded), _USUAL_SCALES)
        late = f"{_LONG_DELAYS[k]:.1f} s" if _LONG_DELAYS[k] < 1 else "a second"
        where = f"a delay in mocap or on the {self._advice.link} link?"
        return Suspect(misfit, f"it responds about {late} late ({where})", sluggish=True)

    def scale(self) -> Suspect:
        """Fit a drone that accelerates much more, or much less, than the model."""
        # A weak drone in a light wind moves like a healthy one in a strong wind, which is likelier.
        misfit, (_, k) = self._best(self._usual, _WRONG_SCALES, in_wind=_WRONG_SCALES > 1)
        remedy = self._advice.climb_scale if self._vertical else self._advice.tilt_scale
        scale = float(_WRONG_SCALES[k])
        text = f"it is {scale:.1f} times as strong ({remedy})"
        return Suspect(misfit, text, gross=scale > _GROSS_SCALE, sluggish=scale < 1)

    def directions(self, yaws: Array) -> Iterator[Suspect]:
        """Fit a drone that moves the wrong way: rotated, mirrored or with an inverted yaw."""
        if self._vertical:
            misfit = self._best(self._usual, -_USUAL_SCALES)[0]
            yield Suspect(misfit, "it climbs the opposite way (a wrong sign, or z points down?)")
            return
        angles = _ANGLES[np.abs(_ANGLES) >= 20]
        misfit, (_, k) = self._best(self._usual, _turns(angles))
        angle = abs(angles[k // len(_USUAL_SCALES)])
        if angle > 135:
            text = f"it moves the opposite way ({self._advice.sign}, or a body defined 180° off?)"
        else:
            text = f"it moves {angle}° off (define the body with its nose along +x)"
        yield Suspect(misfit, text)
        # An inverted quaternion negates the yaw, so the commands are rotated by twice the yaw.
        misfit = self._best(self._usual * np.exp(-2j * yaws), _USUAL_SCALES)[0]
        yield Suspect(misfit, "mocap sends the inverted quaternion (world in body)")
        misfit = self._best(self._usual.conj(), _turns(_ANGLES))[0]
        yield Suspect(misfit, f"one horizontal axis is mirrored ({self._advice.sign}?)")

    def wind(self, bearable: Array, tilt: complex) -> tuple[Suspect, bool]:
        """Fit a push that changes gradually, and say if it is within `bearable` on each axis.

        `tilt` is the drone's measured tilt before the first step, in rad. A drone that leant
        against a wind then feels that wind more and more as it levels, which looks just like a weak
        drone's first move. That tilt tells the two apart.
        """
        misfits = _wind_misfits(self._residual)
        # The size is that for a drone as strong as the model, since a steady lean tells no more.
        drag, delay, _ = np.unravel_index(misfits.argmin(), misfits.shape)
        best = self._measured[drag, 0, 0] - self._usual[delay, 0]
        push = (best @ _smoother(len(best)))[-_RECENT_STEPS:]
        size = float(np.abs(push).max())
        downwind = (self._speed[-1] * np.conj(push[-1])).real > 0
        leant = False
        if not self._vertical and len(best) < STEPS:
            before = np.arange(len(self._commanded))[::-1] >= len(best)
            fading = self._expected(_USUAL_DELAYS, before * 1.0)
            leans = [share * abs(self._gain) * tilt for share in _TILT_SHARES]
            misfits = np.min([_wind_misfits(self._residual - a * fading) for a in leans], axis=0)
            if downwind:  # A trim error sets in just as gradually, and no tilt shows it beforehand.
                trimmed = _wind_misfits(self._residual + push[-1] * fading)
                misfits = np.minimum(misfits, trimmed + _TRIM_COST * abs(push[-1]) ** 2)
            leant = abs(push[-1] + abs(self._gain) * tilt) < _LEANT_REST * abs(push[-1])
        credit = _WIND_CREDIT if downwind or leant else 0.0
        misfit = float(np.maximum(misfits - credit, 0).min())
        if self._vertical and best[-1] < -_FALLING:
            text = f"it falls, as if its motors had stopped ({self._advice.fall}?)"
            return Suspect(misfit, text, False), False
        if self._vertical:
            weak = size <= bearable[2]
            what = f"a payload, a tired battery or a wind pushes it by {size:.1f} m/s² on z"
            remedy = self._advice.climb_trim
        else:
            weak = np.abs(push.real).max() <= bearable[0] and np.abs(push.imag).max() <= bearable[1]
            angle = math.degrees(math.atan(size / -self._gain))
            what = f"a wind pushes it by {size:.1f} m/s², as would a trim error of {angle:.1f}°"
            remedy = f"turn the fan down, raise budget.wind, or {self._advice.trim}"
        return Suspect(misfit, f"{what} ({remedy})", False), bool(weak)

    def rising_wind(self) -> float:
        """Return the misfit of a wind that may rise at any steady rate."""
        return float(_wind_misfits(self._residual, order=2).min()) + NOISE

    def link(self, wind: float) -> Suspect:
        """Fit a drone that gets no commands from some step on, and keeps its last one or hovers.

        A drone that drifts in a changing wind may have lost its link too. That cause only comes
        before the wind alone, whose misfit is `wind`, if it fits much better.
        """
        steps = len(self._speed)
        misfits = []
        for start in range(steps - 1):
            before = self._residual[..., :start]
            after = self._measured[..., start:]
            # A drone that keeps its last command, or levels out, feels the same push as before.
            for kept in (self._commanded[start - steps - 1], 0.0):
                residual = self._residual.copy()
                residual[..., start:] = after - _USUAL_SCALES[:, None] * kept
                misfits.append(self._misfits(residual, math.inf if start else None).min())
                windy = _BOTH_FACTOR * _wind_misfits(residual).min() + _BOTH_COST
                misfits.append(windy if windy < EXPLAINED * wind else max(windy, wind + NOISE))
            # A drone that hovers leans against any push by itself.
            braked = [_squares(after + rate * self._speed[start:]).min() for rate in _BRAKING]
            if start:
                windy = _wind_misfits(before).min() + _BOTH_COST
                braked = np.add(braked, min(self._misfits(before).min(), windy)).tolist()
            misfits += braked
        text = f"commands do not arrive (the {self._advice.link} link or driver?)"
        return Suspect(float(min(misfits)), text, False, sluggish=True)

    def _best(
        self, expected: Values, gains: Values, in_wind: Values | bool = True
    ) -> tuple[float, tuple[int, int]]:
        """Return the least misfit, and the indices of its delay and gain.

        `in_wind` says for which gains a wind may blow too.
        """
        residual = self._measured - gains[:, None] * expected
        windy = np.where(in_wind, _BOTH_FACTOR * _wind_misfits(residual) + _BOTH_COST, np.inf)
        misfits = np.minimum(self._misfits(residual), windy).min(axis=0)
        delay, gain = divmod(int(misfits.argmin()), len(gains))
        return float(misfits[delay, gain]), (delay, gain)

    def _misfits(self, residual: Values, most_trim: float | None = None) -> Array:
        """Return the sums of squares that remain after a constant trim is taken off."""
        most = self._usual_trim if most_trim is None else most_trim
        mean = residual.mean(axis=-1, keepdims=True)
        excess = np.maximum(np.abs(mean) - most, 0.0)
        return _squares(residual - mean) + residual.shape[-1] * excess[..., 0] ** 2

    def _expected(self, delays: Sequence[float], commanded: Values) -> Values:
        """Return the model's mean acceleration in each step, with each of these delays added."""
        rows = []
        for more in delays:
            # Less delay than the model has is taken from its lag.
            lag = max(self._lag + min(self._delay + more, 0.0), 1e-6)
            t = self._period * np.arange(-1, MEMORY + 1)
            t = np.maximum(t - max(self._delay + more, 0.0), 0.0)
            weights = np.diff(t + lag * np.expm1(-t / lag), 2) / self._period
            rows.append(np.convolve(commanded, weights, "valid")[-len(self._speed) :])
        return np.array(rows)[:, None, :]


def _squares(residual: Values) -> Array:
    return (residual.real**2 + residual.imag**2).sum(axis=-1)


@cache
def _smoother(steps: int, order: int = 1) -> Values:
    """Return the symmetric matrix that turns residuals into the wind that fits them best."""
    changes = np.diff(np.eye(steps), order, axis=0)
    return np.linalg.inv(np.eye(steps) + _CHANGE_COST * changes.T @ changes)


def _wind_misfits(residual: Values, order: int = 1) -> Array:
    """Return the misfits that remain after the best wind is taken off, with its changes' cost.

    With `order` 2, only the changes of the wind's rate have a cost.
    """
    rows = residual.reshape(-1, residual.shape[-1])
    rest = rows - rows @ _smoother(rows.shape[1], order)
    return (rows.conj() * rest).real.sum(axis=1).reshape(residual.shape[:-1])


def _turns(degrees: Values) -> Values:
    """Return the complex gains that combine each of these rotations with each healthy scale."""
    return np.outer(np.exp(1j * np.radians(degrees)), _USUAL_SCALES).ravel()
