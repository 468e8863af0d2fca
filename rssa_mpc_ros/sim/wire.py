"""Connects a link to a simulated driver, without ROS and without delay."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

from ..core.command import Command
from ..vehicles.base.interface import Channel, Fields, Reply, Role, SimulatedDriver


class DirectWire:
    """A `Wire` that calls a simulated driver directly.

    Args:
        driver: The driver that receives the messages.
        numbers: Returns the four numbers of a command's message, as `Vehicle.numbers` does.

    Attributes:
        sent: The four numbers of the last command, in the driver's units, or None.
        message: The fields of the last command's message, or None.
        warnings: The last 100 warnings of the links that use this wire.
    """

    simulated = True

    def __init__(self, driver: SimulatedDriver, numbers: Callable[[Fields], Sequence[float]]):
        self._driver = driver
        self._numbers = numbers
        self.sent: Command | None = None
        self.message: Fields | None = None
        self.warnings: deque[str] = deque(maxlen=100)

    def publish(self, channel: Channel, fields: Fields) -> None:
        """Hand a message to the driver, and keep it in `sent` if it is a command."""
        self._driver.receive(channel, channel.vetted(fields))
        if channel.role is Role.COMMAND:
            self.sent = Command(*self._numbers(fields))
            self.message = fields

    def layout(self, channel: Channel) -> str:
        """Return "", because a simulation without ROS has no message types."""
        return ""

    def call(self, channel: Channel, fields: Fields) -> Reply:
        """Hand a request to the driver, whose response is ready at once."""
        response = self._driver.receive(channel, channel.vetted(fields))
        return lambda: response

    def now(self) -> float:
        """Return the simulated drone's time, in s."""
        return self._driver.drone.time

    def warn(self, text: str) -> None:
        """Add a warning to `warnings`, without printing it."""
        self.warnings.append(text)
