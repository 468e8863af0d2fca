"""The subscriptions to what a driver publishes about itself and the drone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from rclpy.qos import QoSProfile

from ...vehicles.base.interface import Role
from ...vehicles.registry import vehicle_of
from ..base.environment import installed
from ..base.messages import message_class, name_of
from ..base.node import FlightNode, best_effort
from ..base.wire import fields_of

_DEPTH = 10


class DriverReports:
    """Subscribes to each of the driver's report topics whose message type is installed.

    Args:
        node: The node that owns the subscriptions.
    """

    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._vehicle = vehicle_of(node.config)
        # Subscribe without waiting for a publisher, because ros1_bridge only forwards a topic that
        # already has a subscriber.
        self._mailboxes = {
            channel: [
                node.mailbox(
                    message_class(channel.type),
                    name_of(channel, node.driver),
                    best_effort(_DEPTH if channel.latched else 1),
                    raw=channel.unread,
                )
            ]
            for channel in self._vehicle.having(Role.REPORT)
            if installed(channel.type)
        }

    def collect(self) -> Iterator[tuple[float, str, Any]]:
        """Yield the reports that have arrived, each as (arrival time, kind, value)."""
        for channel, mailboxes in self._mailboxes.items():
            if channel.latched and len(mailboxes) == 1:
                mailboxes += self._with_publishers_qos(mailboxes[0])
            yield from sorted(
                (arrival, *self._vehicle.report(channel, fields_of(message)))
                for mailbox in mailboxes
                for arrival, message in self._node.collect(mailbox)
            )

    def _with_publishers_qos(self, mailbox: Any) -> list[Any]:
        """Return a second mailbox with the publisher's QoS, or none while there is no publisher.

        The driver sends a state only once, when it changes. So we subscribe as reliably and durably
        as the publisher allows.
        """
        publishers = self._node.get_publishers_info_by_topic(mailbox.topic_name)
        if not publishers:
            return []
        offer = publishers[0].qos_profile
        qos = QoSProfile(depth=_DEPTH, reliability=offer.reliability, durability=offer.durability)
        return [self._node.mailbox(mailbox.msg_type, mailbox.topic_name, qos)]
