"""Notices a drone that does not move as its commands say: a wrong sign, heading or tilt scale."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

from .commands import PERIOD
from .config import Config
from .model import continuous_model

# The check must pass any healthy Bebop under either model, so it tries several of these and
# believes the one that fits best. Horizontal vectors are complex numbers.
_LAGS = (0.0, 0.5, 1.0, 1.5, 2.0)  # periods
_DRAGS = (0.0, 0.35)  # 1/s
_WINDOW = 2  # periods
# A weak response is only told from a trim while the command stays above this, in rad.
_FIRM_TILT = 0.035
_WEAK_STEPS = 3
_FORGET = 0.02  # m/s of evidence per step


class ResponseCheck:
    def __init__(self, config: Config) -> None:
        self._limits = config.supervisor
        self._gains = continuous_model(config).gain[:2]
        self.reset()

    def reset(self) -> None:
        self._pushes = deque([0j] * (_WINDOW + 3), maxlen=_WINDOW + 3)
        self._velocities: deque[complex] = deque(maxlen=_WINDOW + 1)
        self._evidence = 0.0
        self._weak_steps = 0
        self.verdict = ""

    def step(self, state: Sequence[float], applied: Sequence[float]) -> None:
        """Take this step's state and the input that was applied since the last step."""
        self._velocities.append(complex(state[1], state[3]))
        self._pushes.appendleft(complex(self._gains[0] * applied[0], self._gains[1] * applied[1]))
        if len(self._velocities) <= _WINDOW or self.verdict:
            return
        measured = (self._velocities[-1] - self._velocities[0]) / (_WINDOW * PERIOD)
        speed = sum(self._velocities) / len(self._velocities)
        pushes = [self._mean_push(lag) for lag in _LAGS]
        pairs = [(measured + drag * speed, push) for drag in _DRAGS for push in pushes]
        limits = self._limits

        excess = min(self._distance(got, push) for got, push in pairs) - limits.response_slack
        self._evidence = max(0.0, self._evidence + (excess * PERIOD if excess > 0 else -_FORGET))
        firm = min(map(abs, pushes)) > _FIRM_TILT * min(map(abs, self._gains))
        weak = firm and all((got / push).real < limits.response_gain_low for got, push in pairs)
        self._weak_steps = self._weak_steps + 1 if weak else 0
        if self._evidence > limits.response_limit or self._weak_steps >= _WEAK_STEPS:
            self.verdict = self._describe(measured, sum(pushes) / len(pushes))

    def _mean_push(self, lag: float) -> complex:
        whole, part = int(lag), lag % 1
        newer, older = (
            sum(self._pushes[k + i] for i in range(_WINDOW)) for k in (whole, whole + 1)
        )
        return ((1 - part) * newer + part * older) / _WINDOW

    def _distance(self, got: complex, push: complex) -> float:
        """Return the distance from the sector of accelerations that this push can explain."""
        off = abs(cmath.phase(got * push.conjugate())) - math.radians(
            self._limits.response_angle_deg
        )
        turned = cmath.rect(abs(got), max(off, 0.0))
        return abs(turned - max(0.0, min(turned.real, self._limits.response_gain_high * abs(push))))

    def _describe(self, got: complex, push: complex) -> str:
        lead = "the response contradicts the model"
        ratio = got / push if abs(push) > 0.05 else 0j
        angle = math.degrees(abs(cmath.phase(ratio)))
        if not ratio:
            return f"{lead}: the drone accelerates uncommanded (a push, a draught or max_tilt_deg?)"
        if angle < 50 or abs(ratio) < self._limits.response_gain_low:
            return f"{lead}: it is {abs(ratio):.1f} times as strong (check max_tilt_deg)"
        if angle > 135:
            return f"{lead}: it moves the opposite way (a wrong sign, or a body defined 180° off?)"
        return f"{lead}: the drone moves {angle:.0f}° off (define the body with its nose along +x)"
