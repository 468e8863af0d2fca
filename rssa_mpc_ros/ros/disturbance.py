"""The `disturbance` node, which adds a bounded input to the commands before the guard."""

from __future__ import annotations

import math
import sys
import time

from geometry_msgs.msg import Twist, Vector3Stamped
from nav_msgs.msg import Odometry

from ..core.geometry import yaw_of
from ..flight import topics
from ..flight.control.command_mapping import resolution
from ..flight.injector import Injector
from ..settings.schema import AXES
from .base.messages import from_twist, set_xyz, to_stamp, to_twist
from .base.node import FlightNode, run
from .startup.peers import Announcement

# Commands flow until a landing has ended, so after this long without one, in s, it is over.
_QUIET_SECONDS = 0.5


class DisturbanceNode(FlightNode):
    """The injector: it disturbs each command as it arrives, and publishes what it has added."""

    def __init__(self) -> None:
        super().__init__("disturbance")
        self._injector = Injector(self.config)
        self._yaw = math.nan  # Until the heading is known, commands pass unchanged.
        self._odometry = self.mailbox(Odometry, topics.ODOMETRY, 1)
        self._command = self.publisher(Twist, self.internal(topics.DISTURBED))
        self._injected = self.publisher(Vector3Stamped, topics.INJECTED)
        self.create_subscription(Twist, self.internal(topics.COMMAND), self._on_command, 1)
        self._passed_on = -math.inf
        self._announcement = Announcement(self, self._connected)
        steps = resolution(self.config)
        for axis, limit, step in zip(AXES, self._injector.limits, steps, strict=True):
            if limit < step:
                self.get_logger().warning(
                    f"nothing is injected on {axis}, because the disturbance is smaller than the "
                    "command's resolution there (raise the setting 'disturbance')"
                )

    def tick(self, now: float) -> None:
        """Read the yaw, which is needed to rotate a disturbance into the drone's own axes."""
        for _, message in self.collect(self._odometry):
            q = message.pose.pose.orientation
            self._yaw = yaw_of((q.x, q.y, q.z, q.w))

    def on_wake(self) -> None:
        """Announce this node to the controller once it is connected to both its neighbours."""
        self._announcement.tick()

    def finished(self) -> bool:
        """Return whether the commands have stopped. The move before a landing still needs them."""
        return self.failed or time.monotonic() - self._passed_on > _QUIET_SECONDS

    def _connected(self) -> int:
        commanded = self.count_publishers(self.internal(topics.COMMAND))
        return commanded and self._command.get_subscription_count()

    def _on_command(self, twist: Twist) -> None:
        self._passed_on = time.monotonic()
        now = self.now()
        self._command.publish(to_twist(self._injector.apply(now, from_twist(twist), self._yaw)))
        message = Vector3Stamped()
        message.header.stamp = to_stamp(now)
        message.header.frame_id = self.config.frame_id
        set_xyz(message.vector, self._injector.injected)
        self._injected.publish(message)


def main() -> int:
    """Run the injector until it has stopped, and return the exit status."""
    return run(DisturbanceNode)


if __name__ == "__main__":
    sys.exit(main())
