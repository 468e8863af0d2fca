"""Shows a rehearsal's commands under the real `cmd_vel` name, while no driver can hear them."""

from __future__ import annotations

import math
import time
from typing import Any

from geometry_msgs.msg import Twist

from ...flight.topics import driver_namespace
from ...vehicles.registry import vehicle_of
from ..base.node import FlightNode
from ..startup.graph_checks import UNNAMED, possible_drivers

# Nothing is repeated for this long after a new subscriber appears. Discovery shows a node's
# subscriptions one by one, so a driver may not be recognizable at first.
_SETTLE_SECONDS = 1.0


class CommandEcho:
    """Repeats a rehearsal's commands on the real `cmd_vel` topic, for the user's own tools.

    Take-off and land are never repeated. At the first sign of a real driver, it stops for good.
    `possible_drivers` looks for those signs. A driver that uses only `cmd_vel` and has an unusual
    name shows none of them, and would receive the commands.

    Args:
        node: The simulator's node.
    """

    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._prefix = driver_namespace(node.config)
        self._channel = vehicle_of(node.config).command
        self._publisher: Any = node.publisher(Twist, self._channel.under(self._prefix))
        self._subscribers: set[bytes] = set()
        self._changed = -math.inf
        self._safe = False

    def look(self) -> None:
        """Check who subscribes, and stop for good if any node may be a real driver.

        Call this regularly before the flight, so that a subscriber's waiting time is over by the
        first command.
        """
        if self._publisher is None:
            return
        found = self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
        subscribers = {bytes(info.endpoint_gid) for info in found}
        drivers = possible_drivers(self._node, self._prefix) if subscribers else set()
        names = drivers | {info.node_name for info in found}
        if subscribers - self._subscribers or UNNAMED in names:
            self._changed = time.monotonic()
        self._subscribers = subscribers
        self._safe = bool(subscribers) and time.monotonic() - self._changed > _SETTLE_SECONDS
        if drivers := drivers - {UNNAMED}:
            topic = self._node.resolve_topic_name(self._channel.under(self._node.driver))
            self._node.get_logger().warning(
                f"{', '.join(sorted(drivers))} may be a real driver, so this rehearsal's commands "
                f"are only on {topic}"
            )
            self._node.destroy_publisher(self._publisher)
            self._publisher = None
            self._safe = False

    def publish(self, command: Twist) -> None:
        """Repeat a command, if every subscriber has been known long enough to rule a driver out."""
        self.look()
        if self._safe and self._publisher.get_subscription_count() <= len(self._subscribers):
            self._publisher.publish(command)
