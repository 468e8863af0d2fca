"""Physical parameters of the simulated PX4 drones.

The responses are those of the firmware in its own simulator, SIH, with the link included. No real
airframe was measured.
"""

from __future__ import annotations

import random

from ..base.airframe import Airframe

# A climb answers this much sooner than a tilt, in s, because the drone need not turn for it.
CLIMB_LEAD = 0.07
PRESETS = {
    "lab": Airframe(
        tilt_gain=(9.8, 9.8),
        lag=(0.18, 0.18),
        delay=0.15,
        drag=(0.3, 0.3),
        vertical_gain=1.0,
        vertical_lag=0.2,
        yaw_coupling=0.0,
    )
}


def family_member(seed: int) -> Airframe:
    """Draw a random drone from ranges that span MC_ROLL_P and MC_PITCH_P from 4 to 6.5."""
    draw = random.Random(f"px4/{seed}").uniform
    return Airframe(
        tilt_gain=(draw(9.4, 10.6), draw(9.4, 10.6)),
        lag=(draw(0.04, 0.21), draw(0.04, 0.21)),
        delay=draw(0.13, 0.19),
        drag=(draw(0.05, 0.5), draw(0.05, 0.5)),
        vertical_gain=draw(0.94, 1.06),
        vertical_lag=draw(0.15, 0.3),
        trim=(draw(-0.01, 0.01), draw(-0.01, 0.01), 0.0),
        yaw_coupling=0.0,
    )
