"""Tells scripts and people how the drone's task stands."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Sequence

from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from ...core.geometry import from_yaw
from ...flight import topics
from ...flight.loop import FlightLoop
from ...flight.modes import Mode
from ...flight.status import Status, place_text
from ...flight.watch import Watch
from ...settings.schema import Triple
from ..base.messages import to_pose
from ..base.node import FlightNode, latched

_STATUS_SECONDS = 0.09  # This is every second tick at the usual period.


class Announcer:
    """Publishes the status, the destination, each arrival, and the end of each trajectory.

    Args:
        node: The controller's node.
        loop: The flight loop to report on.
        problems: Returns the reasons why a flight could not start now.
    """

    def __init__(
        self, node: FlightNode, loop: FlightLoop, problems: Callable[[], Sequence[str]]
    ) -> None:
        self._node = node
        self._loop = loop
        self._problems = problems
        self._watch = Watch(loop)
        self._status = node.publisher(String, topics.STATUS, 10)
        self._destination = node.publisher(PoseStamped, topics.DESTINATION, latched(1))
        self._arrived = node.publisher(PoseStamped, topics.ARRIVED)
        self._ended = node.publisher(PoseStamped, topics.TRAJECTORY_ENDED)
        self._last_sent = -math.inf
        self._answered: tuple[int, Triple | None] | None = None
        self._announced: int | None = None
        self._logged: Triple | None = None

    def update(self) -> Status:
        """Publish what is new, and return the status. Call it after every tick and every order."""
        status = self._watch.status(self._node.now(), self._problems())
        if status.destination and self._answered != (status.tasks, status.destination):
            self._answered = status.tasks, status.destination
            pose = (*status.destination, *from_yaw(0.0))
            self._destination.publish(to_pose(status.time, self._node.config.frame_id, pose))
        if status.mode == Mode.IDLE.value:
            self._announced = self._logged = None
        elif status.arrived and status.mode != Mode.HOLDING.value:
            self._announce_arrival(status)
        now = time.monotonic()
        if now - self._last_sent >= _STATUS_SECONDS:
            self._last_sent = now
            if self._status.get_subscription_count():
                self._status.publish(
                    String(data=json.dumps(vars(status) | {"sim": self._node.rehearsal}))
                )
        return status

    def keep_alive(self) -> None:
        """Publish the status while no tick does, as when /clock stands still."""
        if time.monotonic() - self._last_sent > 5 * _STATUS_SECONDS:
            self.update()

    def _announce_arrival(self, status: Status) -> None:
        if status.tasks == self._announced or not status.position:
            return
        self._announced = status.tasks
        pose = (*status.position, *from_yaw(status.yaw or 0.0))
        message = to_pose(status.time, self._node.config.frame_id, pose)
        self._arrived.publish(message)
        if self._loop.targets.task.timed:
            self._ended.publish(message)
        # Another node may send the same reference many times a second.
        if status.destination != self._logged:
            self._logged = status.destination
            self._node.get_logger().info(f"arrived at {place_text(status.position)}")
