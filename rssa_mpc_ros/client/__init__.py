"""Flights as Python scripts, over ROS or in the simulator. See docs/commanding.md."""

from ..errors import FlightError
from ..flight.status import Status
from .action import Action
from .drone import Drone

__all__ = ["Action", "Drone", "FlightError", "Status"]
