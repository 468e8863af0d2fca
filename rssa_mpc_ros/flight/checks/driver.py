"""Earlier names of `vehicles.bebop.status`."""

from ...vehicles.bebop.status import BATTERY, FLYING_STATE, ODOMETRY, PHASES, DriverStatus

__all__ = ["BATTERY", "FLYING_STATE", "ODOMETRY", "PHASES", "DriverStatus"]
