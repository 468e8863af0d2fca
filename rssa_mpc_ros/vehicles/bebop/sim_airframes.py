"""Physical parameters of the simulated Bebops."""

from __future__ import annotations

import random

from ..base.airframe import Airframe

PRESETS = {
    # Jafari Ozoumchelooei and Hosseinzadeh's continuous model.
    "paper": Airframe(
        tilt_gain=(5.477870, 7.060835),
        lag=(0.0, 0.0),
        delay=0.0,
        drag=(0.0527016, 0.0186879),
        vertical_gain=1.738213 / 1.787281,
        vertical_lag=1 / 1.787281,
        yaw_coupling=0.0,
        world_axes=True,
    ),
    # A fit to the flights of Amiri and Hosseinzadeh (2024).
    "lab": Airframe(
        tilt_gain=(9.0, 9.0),
        lag=(0.125, 0.125),
        delay=0.04,
        drag=(0.18, 0.18),
        vertical_gain=0.95,
        vertical_lag=0.25,
    ),
    # The model in TU Delft's repository tud-amr/mrca-mav, which has no delay.
    "delft": Airframe(
        tilt_gain=(10.9, 11.0),
        lag=(0.232, 0.237),
        delay=0.0,
        drag=(0.25, 0.33),
        vertical_gain=1.227,
        vertical_lag=0.337,
    ),
}


def family_member(seed: int) -> Airframe:
    """Draw a random Bebop from ranges that span the published models."""
    draw = random.Random(f"family/{seed}").uniform
    return Airframe(
        tilt_gain=(draw(7, 11), draw(7, 11)),
        lag=(draw(0.10, 0.25), draw(0.10, 0.25)),
        delay=draw(0.0, 0.10),
        drag=(draw(0.02, 0.35), draw(0.02, 0.35)),
        vertical_gain=draw(0.9, 1.25),
        vertical_lag=draw(0.2, 0.55),
        trim=(draw(-0.01, 0.01), draw(-0.01, 0.01), 0.0),
    )
