"""Finds the vehicle that a config flies."""

from __future__ import annotations

from ..settings.profiles import FIRST_PROFILE, profile_of
from ..settings.schema import Config
from .base.interface import Vehicle
from .bebop.vehicle import VEHICLE as BEBOP
from .crazyflie.vehicle import VEHICLE as CRAZYFLIE
from .px4.vehicle import VEHICLE as PX4

_VEHICLES = {"bebop": BEBOP, "crazyflie": CRAZYFLIE, "px4": PX4}


def vehicle_of(config: Config) -> Vehicle:
    """Return the vehicle that the config's profile flies."""
    return _VEHICLES[profile_of(config).vehicle]


def all_vehicles() -> dict[str, Vehicle]:
    """Return every vehicle, keyed by the name of the first profile that flies it."""
    return {profile: _VEHICLES[name] for name, profile in FIRST_PROFILE.items()}
