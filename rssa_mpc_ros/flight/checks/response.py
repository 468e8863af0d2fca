"""Notices a drone that does not move as its commands say: a wrong sign, heading or scale."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

from ...core.fault import Fault, Reaction
from ...core.state import VX, VY, VZ
from ...settings.schema import Supervisor
from ..control.drone_model import DroneModel
from .base import Seen

# The check must pass any healthy drone, whether the config has the paper's model or another. So it
# tries each of these lags and drags, and uses the pair that fits best. A horizontal vector is
# stored as the complex number x + iy.
_LAGS = (0.0, 0.5, 1.0, 1.5, 2.0)  # strides
_DRAGS = (0.0, 0.35)  # 1/s
_WINDOW = 2  # strides
# A weak response can only be told from a trim error while the commanded tilt exceeds this, in rad.
_FIRM_TILT = 0.035
_WEAK_STEPS = 3
# The evidence of a fault is the velocity, in m/s, that the commands cannot explain. It shrinks by
# this much in each stride that they do explain.
_EVIDENCE_DECAY = 0.02
# The drone controls its climb rate itself, and follows the model only roughly. So the climb is
# judged over this many strides, with this many m/s of slack for each m/s^2 of `response_slack`.
_CLIMB_STEPS = 4
_CLIMB_SLACK = 0.6
_SAG_SECONDS = 1.7  # The time constant with which a vehicle's `sag` fades.


class ResponseCheck:
    """Compares the drone's motion with the motion that its inputs should cause.

    A step of this check is a stride: a group of MPC steps that lasts about 0.2 s at any period.
    `sag` is the vehicle's, in m/s.
    """

    def __init__(self, model: DroneModel, limits: Supervisor, sag: float) -> None:
        self._limits = limits
        self._sag = sag
        self._period = model.timing.stride_seconds
        gain = model.dynamics.gain
        self._gains = gain[:2]
        # This is the steady climb rate for a unit of input. With little drag, it is limited to the
        # speed that the drone can gain in the strides that are judged.
        self._climb_gain = gain[2] / max(model.dynamics.drag[2], 1 / (_CLIMB_STEPS * self._period))
        self._restart()

    def _restart(self) -> None:
        """Forget the past motion, and start again from a hover."""
        self._commanded = deque([0j] * (_WINDOW + 3), maxlen=_WINDOW + 3)
        self._velocities: deque[complex] = deque(maxlen=_WINDOW + 1)
        self._climbs: deque[tuple[float, float]] = deque(maxlen=_CLIMB_STEPS)
        self._evidence = self._climb_evidence = 0.0
        self._weak_steps = 0

    def faults(self, seen: Seen) -> list[Fault]:
        """Judge the newest stride, without the part of its input that leans against the wind.

        The wind's estimate lags behind a changing wind, so a response that a bearable wind explains
        is no fault. Just enough evidence is then kept that one more wrong step is examined again.
        """
        stride = seen.stride
        if stride is None:
            return []
        if stride.w is None:
            self._restart()
        net = (stride.applied - stride.lean).tolist()
        faults = []
        if self._wrong_sideways(stride.state, net):
            if seen.diagnose(0).bearable_wind:
                self._evidence = min(self._evidence, self._limits.response_limit)
            else:
                symptom = "the response contradicts the model"
                faults.append(Fault(Reaction.HOVER, symptom, cause=seen.diagnose(0).text))
        if self._wrong_climb(stride.state[VZ], net[2]) and not faults:
            if seen.diagnose(2).bearable_wind:
                self._climb_evidence = self._limits.response_limit
            else:
                symptom = "the response on z contradicts the model"
                faults.append(Fault(Reaction.HOVER, symptom, cause=seen.diagnose(2).text))
        return faults

    def _wrong_sideways(self, state: Sequence[float], applied: Sequence[float]) -> bool:
        """Return whether the horizontal acceleration has been misdirected, too strong or weak."""
        self._velocities.append(complex(state[VX], state[VY]))
        gain_x, gain_y = self._gains
        self._commanded.appendleft(complex(gain_x * applied[0], gain_y * applied[1]))
        if len(self._velocities) <= _WINDOW:
            return False
        measured = (self._velocities[-1] - self._velocities[0]) / (_WINDOW * self._period)
        speed = sum(self._velocities) / len(self._velocities)
        pushes = [self._mean_commanded(lag) for lag in _LAGS]
        pairs = [(measured + drag * speed, push) for drag in _DRAGS for push in pushes]
        limits = self._limits

        excess = min(self._distance(got, push) for got, push in pairs) - limits.response_slack
        self._evidence = _weighed(self._evidence, excess * self._period)
        firm = min(map(abs, pushes)) > _FIRM_TILT * min(map(abs, self._gains))
        low = limits.response_gain_low
        weak = firm and low > 0 and all((got / push).real < low for got, push in pairs)
        self._weak_steps = self._weak_steps + 1 if weak else 0
        return self._evidence > limits.response_limit or self._weak_steps >= _WEAK_STEPS

    def _wrong_climb(self, speed: float, applied: float) -> bool:
        """Return whether the climb rate has been too fast, or in the wrong direction.

        A healthy climb rate lies between an earlier one and those that were commanded since. A
        climb that is too weak is not judged here: it crosses no wall at once, and shows as w
        outside W.
        """
        limits = self._limits
        asked = limits.response_gain_high * self._climb_gain * applied
        excess = 0.0
        if self._climbs:
            possible = [0.0, asked, self._climbs[0][0], *(past for _, past in self._climbs)]
            slack = _CLIMB_SLACK * limits.response_slack + self._sag
            excess = max(speed - max(possible), min(possible) - speed) - slack
        self._climbs.append((speed, asked))
        self._sag *= math.exp(-self._period / _SAG_SECONDS)
        self._climb_evidence = _weighed(self._climb_evidence, excess)
        return self._climb_evidence > limits.response_limit

    def _mean_commanded(self, lag: float) -> complex:
        """Return the mean commanded acceleration in the window, delayed by `lag` strides."""
        whole, part = int(lag), lag % 1
        newer = sum(self._commanded[whole + i] for i in range(_WINDOW))
        older = sum(self._commanded[whole + 1 + i] for i in range(_WINDOW))
        return ((1 - part) * newer + part * older) / _WINDOW

    def _distance(self, got: complex, push: complex) -> float:
        """Return how far the acceleration `got` is from those that the commanded `push` explains.

        Those form a sector around `push`, set by `response_angle_deg` and `response_gain_high`.
        """
        half_angle = math.radians(self._limits.response_angle_deg)
        off = abs(cmath.phase(got * push.conjugate())) - half_angle
        turned = cmath.rect(abs(got), max(off, 0.0))
        return abs(turned - max(0.0, min(turned.real, self._limits.response_gain_high * abs(push))))


def _weighed(evidence: float, excess: float) -> float:
    """Return the evidence after a stride with this much unexplained velocity, in m/s."""
    return max(0.0, evidence + (excess if excess > 0 else -_EVIDENCE_DECAY))
