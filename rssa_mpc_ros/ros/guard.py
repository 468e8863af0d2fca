"""The `guard` node: the last hop to the driver."""

from __future__ import annotations

import sys

from geometry_msgs.msg import Twist
from std_msgs.msg import String

from ..flight import topics
from ..flight.commands import HOVER
from ..flight.guard import IDLE, Guard
from .messages import DriverTopics, from_twist
from .node import FlightNode, best_effort, run
from .peers import Announcement
from .preflight import driver_problem


class GuardNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("guard")
        self._driver = DriverTopics(self)
        self._guard = Guard(self.config.guard, self._driver, self.get_logger().warning)
        self._announcement = Announcement(
            self, lambda: self.count_publishers(self.requests) and not driver_problem(self)
        )
        self._state = self.publisher(String, topics.GUARD)
        source = topics.DISTURBED if self.config.disturbance else topics.COMMAND
        self.create_subscription(String, self.requests, self._on_request, 10)
        self.create_subscription(Twist, topics.PILOT, self._on_pilot, best_effort(1))
        self.create_subscription(Twist, source, self._on_command, 1)

    def tick(self, now: float) -> None:
        self._guard.tick(now)
        self._state.publish(String(data=f"{self._guard.state} {self._guard.acknowledged}"))

    def on_wake(self) -> None:
        self._announcement.tick()

    def stop(self, reason: str) -> None:
        if self._guard.state != IDLE:
            self.get_logger().warning(f"{reason}: landing before exit")
        self._guard.stop(self.now())

    def finished(self) -> bool:
        return self._guard.state == IDLE

    def give_up(self) -> None:
        """A pilot who still climbs has nobody left to pass the next command on."""
        self._driver.move(HOVER)
        self._driver.land()

    def _on_request(self, message: String) -> None:
        request, _, number = message.data.partition(" ")
        self._guard.on_request(self.now(), request, int(number))

    def _on_pilot(self, twist: Twist) -> None:
        self._guard.on_pilot(self.now(), from_twist(twist))

    def _on_command(self, twist: Twist) -> None:
        self._guard.on_command(self.now(), from_twist(twist))


def main() -> int:
    return run(GuardNode)


if __name__ == "__main__":
    sys.exit(main())
