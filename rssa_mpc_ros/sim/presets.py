"""Physical parameters of the simulated drones."""

from __future__ import annotations

import random
from dataclasses import dataclass, replace

from ..flight.config import Simulator, Triple

Pair = tuple[float, float]


@dataclass(frozen=True)
class Airframe:
    """Pairs are (forward, left). Units are m, s and rad; `trim` is (forward, left, up)."""

    tilt_gain: Pair
    lag: Pair
    delay: float
    drag: Pair
    vertical_gain: float
    vertical_lag: float
    trim: Triple = (0.0, 0.0, 0.0)
    # Yaw rate per sideways tilt, in 1/s. Plausible work for the yaw loop, not a measurement.
    yaw_coupling: float = 0.3
    # The paper states its gains along the world's axes, whatever the heading.
    world_axes: bool = False


PRESETS = {
    # Jafari Ozoumchelooei and Hosseinzadeh's continuous model.
    "paper": Airframe(
        (5.477870, 7.060835),
        (0.0, 0.0),
        0.0,
        (0.0527016, 0.0186879),
        1.738213 / 1.787281,
        1 / 1.787281,
        yaw_coupling=0.0,
        world_axes=True,
    ),
    # A fit to the flights of Amiri and Hosseinzadeh (2024).
    "lab": Airframe((9.0, 9.0), (0.125, 0.125), 0.04, (0.18, 0.18), 0.95, 0.25),
    # TU Delft's tud-amr/mrca-mav, which models no delay.
    "delft": Airframe((10.9, 11.0), (0.232, 0.237), 0.0, (0.25, 0.33), 1.227, 0.337),
}


def family_member(seed: int) -> Airframe:
    """Draw a Bebop from ranges that span the published models."""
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


def airframe(settings: Simulator, seed: int) -> Airframe:
    if settings.plant == "family":
        base = family_member(seed)
    elif settings.plant == "custom":
        base = Airframe(
            (settings.tilt_gain, settings.tilt_gain),
            (settings.lag, settings.lag),
            settings.delay,
            (settings.drag, settings.drag),
            settings.vertical_gain,
            settings.vertical_lag,
        )
    else:
        base = PRESETS[settings.plant]
    forward, left, up = (a + b for a, b in zip(base.trim, settings.trim, strict=True))
    return replace(base, trim=(forward, left, up))
