"""Follows the controller's estimate of the wind, and notices when it reaches its limit."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.fault import ConditionTimer
from ...settings.schema import AXES
from ..control.drone_model import DroneModel

# A weaker push, in m/s^2, may just as well be a trim or an error of the model.
_LEAST_WIND = 0.22
_MEAN_SECONDS = 1.5
# A warning is given when the estimate has been at this share of its limit for this long, in s.
_FULL_SHARE = 0.98
_FULL_SECONDS = 2.0


class WindWatch:
    """Keeps the mean of the estimated push, which starts at `wind`. Pushes are in m/s^2.

    Attributes:
        mean: The estimated push without its gusts. Shape (3,).
        too_much: A message while the estimate is as large as the controller can cancel, or else "".
        warning: That message once it has lasted, or else "".
    """

    def __init__(self, model: DroneModel, wind: Array) -> None:
        self._share = model.timing.period / _MEAN_SECONDS
        self._gain = model.dynamics.gain
        self._allowance = model.budget.wind_allowance
        self._limit = np.where(self._allowance > 0, model.budget.largest_push, np.inf)
        self._full = ConditionTimer()
        self.mean = wind.copy()
        self.too_much = self.warning = ""

    @property
    def lean(self) -> Array:
        """The input that leans against the wind, in rad, rad and m/s.

        The estimate also takes up the errors of a weak drone. Only a clear and lasting push is
        therefore credited to the wind, or it would hide that fault from the checks.
        """
        return -self.mean * (np.abs(self.mean) > _LEAST_WIND) / self._gain

    def on_step(self, now: float, wind: Array) -> None:
        """Take the estimate after one step of the MPC."""
        self.mean += (wind - self.mean) * self._share
        self.too_much = ""
        full = np.abs(wind) > _FULL_SHARE * self._limit
        if full.any():
            axis = int(full.argmax())
            self.too_much = (
                f"a wind or another push on {AXES[axis]} has reached the "
                f"{self._allowance[axis]:.2g} m/s² that this config can cancel "
                "(turn the fan down, or raise budget.wind)"
            )
        lasted = self._full.seconds(now, bool(self.too_much)) >= _FULL_SECONDS
        self.warning = self.too_much if lasted else ""
