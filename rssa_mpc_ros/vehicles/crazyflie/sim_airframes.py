"""Physical parameters of the simulated Crazyflies."""

from __future__ import annotations

import random

from ..base.airframe import Airframe

# The tilt gain, the sum of lag and delay, and the drag are fitted to the flights of the NanoBench
# data set (Ullah and Baca, 2026). The vertical values are a guess.
PRESETS = {
    "lab": Airframe(
        tilt_gain=(7.1, 7.5),
        lag=(0.08, 0.08),
        delay=0.03,
        drag=(0.13, 0.33),
        vertical_gain=1.0,
        vertical_lag=0.3,
    )
}


def family_member(seed: int) -> Airframe:
    """Draw a random Crazyflie from ranges around the fit to NanoBench's flights."""
    draw = random.Random(f"crazyflie/{seed}").uniform
    return Airframe(
        tilt_gain=(draw(6.8, 9.8), draw(6.8, 9.8)),
        lag=(draw(0.06, 0.12), draw(0.06, 0.12)),
        delay=draw(0.02, 0.05),
        drag=(draw(0.1, 0.5), draw(0.1, 0.5)),
        vertical_gain=draw(0.9, 1.2),
        vertical_lag=draw(0.2, 0.5),
        trim=(draw(-0.01, 0.01), draw(-0.01, 0.01), 0.0),
    )
