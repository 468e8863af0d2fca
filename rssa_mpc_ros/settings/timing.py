"""The durations of steps and ticks, which all follow from the period."""

from __future__ import annotations

import math
from dataclasses import dataclass

# The paper's period, in s. Settings such as `beta` are given for a step this long, at any period.
PAPER_PERIOD = 0.2
# A driver may give up after 0.2 s without a command, so commands are repeated at least this often.
LONGEST_TICK = 0.05
# In a step shorter than this, in s, the velocity estimate's noise exceeds the real disturbance.
_NOISY_BELOW = 0.1


@dataclass(frozen=True)
class Timing:
    """Converts between seconds, steps (solves of the MPC) and ticks (passes of the flight loop).

    Attributes:
        period: The time between two steps, in s.
    """

    period: float

    @property
    def period_ratio(self) -> float:
        """The period divided by the paper's 0.2 s, which scales the settings given per 0.2 s."""
        return self.period / PAPER_PERIOD

    @property
    def tick(self) -> float:
        """The time between two commands, in s. A whole number of ticks makes a period."""
        return self.period / math.ceil(self.period / LONGEST_TICK - 1e-9)

    @property
    def velocity_weight(self) -> float:
        """The weight, up to 1, that a step gives the measured velocity against the predicted one.

        It is below 1 at short periods, where the measurement's noise exceeds the real disturbance.
        """
        return min(1.0, self.period / _NOISY_BELOW)

    @property
    def stride(self) -> int:
        """The number of steps, about 0.2 s in all, that the checks for faults judge together.

        In a single short step, noise would hide a fault.
        """
        return self.steps(PAPER_PERIOD)

    @property
    def stride_seconds(self) -> float:
        """The duration of `stride` steps, in s."""
        return self.stride * self.period

    def steps(self, seconds: float) -> int:
        """Return the number of steps that last about this long, and at least one."""
        return max(1, round(seconds / self.period))

    def ticks(self, seconds: float) -> int:
        """Return the number of ticks that last about this long, and at least one."""
        return max(1, round(seconds / self.tick))
