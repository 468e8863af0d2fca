"""The subscriptions to what a Bebop driver publishes about itself and the drone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from ..flight.checks.driver import BATTERY, FLYING_STATE, ODOMETRY
from .environment import installed
from .messages import message_class
from .node import FlightNode, best_effort

# bebop_autonomy's topic, type and field for each kind of report.
STATES = {
    BATTERY: (
        "states/common/CommonState/BatteryStateChanged",
        "bebop_msgs/msg/CommonCommonStateBatteryStateChanged",
        "percent",
    ),
    FLYING_STATE: (
        "states/ardrone3/PilotingState/FlyingStateChanged",
        "bebop_msgs/msg/Ardrone3PilotingStateFlyingStateChanged",
        "state",
    ),
}
_DEPTH = 10


class DriverReports:
    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._odometry = node.mailbox(Odometry, f"{node.driver}/odom", best_effort(1), raw=True)
        # ros1_bridge only forwards a topic that has a subscriber, so these cannot wait for it.
        self._states: dict[str, list[Any]] = {
            kind: [node.mailbox(message_class(name), f"{node.driver}/{topic}", best_effort(_DEPTH))]
            for kind, (topic, name, _) in STATES.items()
            if installed(name)
        }

    def collect(self) -> Iterator[tuple[float, str, float]]:
        """Yield the reports that have come, each as (arrival, kind, value)."""
        for arrival, _ in self._node.collect(self._odometry):
            yield arrival, ODOMETRY, 0.0
        for kind, mailboxes in self._states.items():
            if len(mailboxes) == 1:
                mailboxes += self._matched(mailboxes[0])
            yield from sorted(
                (arrival, kind, getattr(message, STATES[kind][2]))
                for mailbox in mailboxes
                for arrival, message in self._node.collect(mailbox)
            )

    def _matched(self, mailbox: Any) -> list[Any]:
        """A state is sent once, on a change: take it as reliably and latched as it is offered."""
        topic, kind = mailbox.topic_name, mailbox.msg_type
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(topic)[:1]]
        return [
            self._node.mailbox(
                kind,
                topic,
                QoSProfile(depth=_DEPTH, reliability=o.reliability, durability=o.durability),
            )
            for o in offers
        ]
