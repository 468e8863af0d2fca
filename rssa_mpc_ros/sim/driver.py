"""The earlier name of `vehicles.bebop.driver`."""

from ..vehicles.bebop.driver import SimulatedDriver

__all__ = ["SimulatedDriver"]
