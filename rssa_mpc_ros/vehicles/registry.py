"""Finds the vehicle that a config flies."""

from __future__ import annotations

from ..settings.schema import Config
from .base.interface import Vehicle
from .bebop.vehicle import VEHICLE as BEBOP
from .crazyflie.vehicle import VEHICLE as CRAZYFLIE
from .px4.vehicle import VEHICLE as PX4

_VEHICLES = {"bebop2": BEBOP, "crazyflie": CRAZYFLIE, "px4": PX4}


def vehicle_of(config: Config) -> Vehicle:
    """Return the vehicle that the config's profile flies."""
    return BEBOP if config.profile == "paper" else _VEHICLES[config.profile]


def all_vehicles() -> dict[str, Vehicle]:
    """Return every vehicle, keyed by the name of its own profile."""
    return dict(_VEHICLES)
