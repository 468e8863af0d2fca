"""The controller's topics to and from its guard."""

from __future__ import annotations

import math

from std_msgs.msg import String

from ...flight import topics
from ..base.node import FlightNode


class OwnGuard:
    """Listens to one guard, and addresses each request to it.

    It turns to another guard only once that one has fallen silent, as after a restart.

    Args:
        node: The controller's node.
    """

    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._heartbeats = node.mailbox(String, node.internal(topics.GUARD), 10)
        self._requests = node.publisher(String, node.internal(topics.REQUEST))
        self._identity = ""
        self._heard = -math.inf

    def heartbeat(self) -> tuple[float, str, int] | None:
        """Return the arrival time, state and acknowledged number of a new heartbeat, or None."""
        newest = None
        for arrival, message in self._node.collect(self._heartbeats):
            if not (fields := topics.read_addressed(message.data)):
                continue
            state, number, identity = fields
            if abs(arrival - self._heard) > self._node.config.guard.silent_seconds:
                self._identity = identity
            if identity == self._identity:
                self._heard = arrival
                newest = arrival, state, number
        return newest

    def ask(self, request: str, number: int) -> None:
        """Send a request, which any other guard ignores."""
        self._requests.publish(String(data=f"{request} {number} {self._identity}"))
