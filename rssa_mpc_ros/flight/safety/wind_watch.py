"""Follows the controller's estimate of the wind, and notices when it reaches its limit."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.fault import ConditionTimer
from ...settings.schema import AXES, Config
from ..control.budget import largest_push, wind_allowance
from ..control.model import continuous_model
from ..control.wind import LEAST_WIND

_MEAN_SECONDS = 1.5
# A warning is given when the estimate has been at this share of its limit for this long, in s.
_FULL_SHARE, _FULL_SECONDS = 0.98, 2.0


class WindWatch:
    """Keeps the mean of the estimated push, which starts at `wind`. Pushes are in m/s^2.

    Attributes:
        mean: The estimated push without its gusts. Shape (3,).
        too_much: A message while the estimate is as large as the controller can cancel, or else "".
        warning: That message once it has lasted, or else "".
    """

    def __init__(self, config: Config, wind: Array) -> None:
        self._share, self._gain = config.period / _MEAN_SECONDS, continuous_model(config).gain
        self._limit = np.where(wind_allowance(config) > 0, largest_push(config), np.inf)
        self._full = ConditionTimer()
        self.mean, self.too_much, self.warning = wind.copy(), "", ""

    @property
    def lean(self) -> Array:
        """The input that leans against the wind, in rad, rad and m/s.

        The estimate also takes up the errors of a weak drone. Only a clear and lasting push is
        therefore credited to the wind, or it would hide that fault from the checks.
        """
        return -self.mean * (np.abs(self.mean) > LEAST_WIND) / self._gain

    def on_step(self, now: float, wind: Array) -> None:
        """Take the estimate after one step of the MPC."""
        self.mean += (wind - self.mean) * self._share
        self.too_much = ""
        for axis in np.flatnonzero(np.abs(wind) > _FULL_SHARE * self._limit)[:1].tolist():
            self.too_much = (
                f"a wind or another push on {AXES[axis]} has reached the {abs(wind[axis]):.1f} "
                "m/s² that this config can cancel (turn the fan down, or raise budget.wind)"
            )
        lasted = self._full.seconds(now, bool(self.too_much)) >= _FULL_SECONDS
        self.warning = self.too_much if lasted else ""
