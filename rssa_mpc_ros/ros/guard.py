"""The `guard` node, through which commands pass on their way to the driver."""

from __future__ import annotations

import json
import sys

from geometry_msgs.msg import Twist
from std_msgs.msg import Float64, String

from ..core.command import HOVER
from ..flight import topics
from ..flight.safety.guard import FLYING, IDLE, STARVED, Guard
from ..vehicles.registry import vehicle_of
from .base.messages import from_twist
from .base.node import FlightNode, best_effort, latched, run
from .base.wire import RosWire
from .inputs.driver_reports import DriverReports
from .startup.graph_checks import driver_problem
from .startup.peers import Announcement


class GuardNode(FlightNode):
    """Passes the controller's or the pilot's commands on, and lands the drone if they stop.

    `Guard` makes the decisions. This node runs it in a process of its own, so that it survives a
    crash of the controller.
    """

    def __init__(self) -> None:
        super().__init__("guard")
        self._wire = RosWire(self)
        self._status = vehicle_of(self.config).status(self.config)
        self._driver = self._wire.link(self._status)
        self._reports = DriverReports(self) if self._driver.listens else None
        self._heights = self.mailbox(Float64, self.internal(topics.HEIGHT), best_effort(10))
        self._found: dict[str, object] = {}
        self._findings = self.publisher(String, topics.FOUND, latched(1))
        self._guard = Guard(
            self.config.guard, self._driver, self.get_logger().warning, self.config.arena
        )
        self._announcement = Announcement(self, self._connected)
        self._state = self.publisher(String, self.internal(topics.GUARD))
        source = topics.DISTURBED if self.config.disturbance else topics.COMMAND
        self._inputs = [
            self.create_subscription(String, self.internal(topics.REQUEST), self._on_request, 10),
            self.create_subscription(Twist, topics.PILOT, self._on_pilot, best_effort(1)),
            self.create_subscription(Twist, self.internal(source), self._on_command, 1),
        ]

    def tick(self, now: float) -> None:
        """Read the driver's reports and the height, tick the guard and publish its state.

        The message also holds the number of the last request that the guard has acknowledged, and
        this node's identity, to which the controller addresses its requests.
        """
        for report in self._reports.collect() if self._reports else ():
            self._status.on_report(*report)
        for arrival, height in self.collect(self._heights):
            self._driver.observe(arrival, height.data)
        self._guard.tick(now)
        state, acknowledged = self._guard.heartbeat
        self._state.publish(String(data=f"{state} {acknowledged} {self.identity}"))

    def on_wake(self) -> None:
        """Tick the link to the driver, announce this node, and publish settings the link found."""
        self._driver.tick()
        self._announcement.tick()
        if (found := self._driver.found()) and found != self._found:
            self._found = found
            self._findings.publish(String(data=json.dumps(found)))
            self.get_logger().info(", ".join(f"{key} is {value}" for key, value in found.items()))

    def flying(self) -> bool:
        """Return whether the guard is anything but idle."""
        return self._guard.state != IDLE

    def stop(self, reason: str) -> None:
        """Have the controller end the flight, or land the drone if the controller cannot."""
        if self.flying():
            self.get_logger().warning(f"{reason}: landing before exit")
        self._guard.stop(self.now())

    def hurry(self, reason: str) -> None:
        """Land the drone where it is."""
        self._guard.stop(self.now())

    def awaits_landing(self) -> bool:
        """Return whether the guard no longer passes the controller's commands on."""
        return self._guard.state not in (FLYING, STARVED)

    def finished(self) -> bool:
        """Return whether the guard is idle and no landing still needs this process."""
        return self._guard.state == IDLE and not self._driver.busy

    def give_up(self) -> None:
        """Stop taking commands, and send a last hover and land.

        A pilot may still be climbing, and after the exit nothing would pass the next command on.
        """
        for subscription in self._inputs:
            self.destroy_subscription(subscription)
        self._driver.move(HOVER)
        self._driver.land()
        self._driver.leave()

    def _connected(self) -> bool:
        absent = driver_problem(self) or self._wire.unserved() or self._driver.problems()
        return bool(self.count_publishers(self.internal(topics.REQUEST)) and not absent)

    def _on_request(self, message: String) -> None:
        request, number, addressee = topics.read_addressed(message.data) or ("", 0, "")
        if addressee == self.identity:
            self._guard.on_request(self.now(), request, number)

    def _on_pilot(self, twist: Twist) -> None:
        self._guard.on_pilot(self.now(), from_twist(twist))

    def _on_command(self, twist: Twist) -> None:
        self._guard.on_command(self.now(), from_twist(twist))


def main() -> int:
    """Run the guard until it has stopped, and return the exit status."""
    return run(GuardNode)


if __name__ == "__main__":
    sys.exit(main())
