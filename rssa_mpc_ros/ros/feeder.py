"""The `feeder` node, which sends mocap's poses to a drone whose own estimator needs them."""

from __future__ import annotations

import math
import sys
import time

from ..core.fault import ConditionTimer
from ..errors import ConfigError
from ..flight.estimation.feeder import Feeder
from ..flight.estimation.mocap_message import read_frame
from ..vehicles.base.interface import Role
from ..vehicles.registry import vehicle_of
from .base.messages import name_of
from .base.node import FlightNode, run
from .base.wire import RosWire
from .inputs.driver_reports import DriverReports
from .inputs.mocap import TRACKING_DEPTH, MocapSource
from .startup.peers import Announcement

# The first pose waits this long after the drone has been found, in s. In that time, discovery shows
# whether another node sends poses already.
_DISCOVERY_SECONDS = 1.5
# A flight that was accepted just before the request to stop shows in the reports within this time.
_LINGER_SECONDS = 1.5
# While it cannot exit yet, the node says why at this interval, in s.
_REMINDER_SECONDS = 10.0


class FeederNode(FlightNode):
    """Sends checked poses to the drone 40 times a second, unless another node sends it poses.

    Two senders could use different axes, which would throw the drone's estimate about. This node
    only sees the senders on its own topic. If poses reach PX4 through MAVLink, the user must set
    `px4.send_mocap` to false.
    """

    period = 0.025

    def __init__(self) -> None:
        super().__init__("feeder")
        vehicle = vehicle_of(self.config)
        if not vehicle.feeds(self.config):
            raise ConfigError("this config sends no poses to the drone, so it needs no feeder")
        self._feeder = Feeder(self.config, RosWire(self, [Role.FEED]))
        self._feeder.enabled = False
        self._topic = self.resolve_topic_name(name_of(vehicle.having(Role.FEED)[0], self.driver))
        self._mocap = MocapSource(self, TRACKING_DEPTH)
        self._reports = DriverReports(self)
        self._found = ConditionTimer()
        self._other_sender = False
        self._reminder = math.inf
        self._last_tick = -math.inf
        self._worked = time.monotonic()
        self._announcement = Announcement(self, self._connected)

    def tick(self, now: float) -> None:
        """Send the newest pose, if it is good and nobody else sends one."""
        # In flight we keep sending, because a new publisher on the topic may never send anything.
        if not (self._feeder.enabled and self._feeder.needed):
            self._look_for_another_sender(now)
        messages = self._mocap.collect()
        frames = [(when, *read_frame(message, self.config.body)) for when, message in messages]
        self._feeder.tick(now, frames, self._reports.collect())
        if now != self._last_tick:
            self._last_tick = now
            self._worked = time.monotonic()
        if now >= self._reminder and self._feeder.needed:
            self._reminder = now + _REMINDER_SECONDS
            self.get_logger().warning("the drone is still armed, so it gets poses until it disarms")

    def on_wake(self) -> None:
        """Announce this node to the controller once the drone gets poses."""
        self._announcement.tick()

    def stop(self, reason: str) -> None:
        """Go on sending, because a landing or a pilot needs the poses."""
        self._reminder = min(self._reminder, self.now() + self.config.guard.landing_seconds)

    def finished(self) -> bool:
        """Return whether the drone has stopped its motors, or gets no poses from us anyway."""
        if time.monotonic() - self._worked > self.config.guard.landing_seconds:
            return True  # Every tick fails, or /clock has stopped.
        settled = abs(self.now() - self.stop_time) > _LINGER_SECONDS
        return not self._feeder.enabled or (settled and not self._feeder.needed)

    def give_up(self) -> None:
        """Warn that a drone which may still fly is about to lose its position."""
        self.get_logger().error("exiting, so the drone gets no more poses, but it may still fly")

    def _connected(self) -> bool:
        sending = self._feeder.enabled and abs(self.now() - self._feeder.checked) < 1
        return sending or self._other_sender

    def _look_for_another_sender(self, now: float) -> None:
        other = self.count_publishers(self._topic) > 1
        if other and not self._other_sender:
            self.get_logger().warning(f"another node publishes on {self._topic}, so we do not")
        found = self._found.seconds(now, self.count_subscribers(self._topic) > 0)
        self._other_sender = other
        self._feeder.enabled = not other and (self.rehearsal or found >= _DISCOVERY_SECONDS)


def main() -> int:
    """Run the feeder until it has stopped, and return the exit status."""
    return run(FeederNode)


if __name__ == "__main__":
    sys.exit(main())
