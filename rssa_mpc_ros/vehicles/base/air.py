"""The simulated wind, which rises and dies down like that of a fan."""

from __future__ import annotations

import math
import random

from ...settings.schema import Config

_RAMP_SECONDS = 2.0
_GUST_RATES = (1.05, 2.1)  # rad/s
_GUST_SHARES = (1.0, 1.0, 1 / 3)


class Air:
    """Gives the push of `simulator.wind`, `simulator.push` and `simulator.wind_gust`.

    Args:
        config: Gives the `simulator` settings and the random seed.
        drag: The push for each m/s of wind, in 1/s.
    """

    def __init__(self, config: Config, drag: float) -> None:
        given = self._settings = config.simulator
        self._steady = [drag * v + push for v, push in zip(given.wind, given.push, strict=True)]
        self._blows = any(self._steady) or given.wind_gust > 0
        draw = random.Random(f"air/{config.seed}").uniform
        self._waves = [
            (share * given.wind_gust, draw(*_GUST_RATES), draw(0, math.tau))
            for share in _GUST_SHARES
        ]
        self._began: float | None = None

    def added_to(self, push: list[float], time: float, airborne: float) -> list[float]:
        """Return `push` plus the wind's, in m/s^2, at a time `airborne` s after lift-off."""
        if not self._blows:
            return push
        if self._began is None:
            self._began = time
        given = self._settings
        since = max(airborne, 0.0) - given.wind_time
        rising = since if given.wind_time else math.inf
        strength = max(0.0, min(1.0, min(rising, given.wind_seconds - since) / _RAMP_SECONDS))
        age = time - self._began
        gusts = [size * math.sin(rate * age + phase) for size, rate, phase in self._waves]
        return [push[i] + strength * (self._steady[i] + gusts[i]) for i in range(3)]
