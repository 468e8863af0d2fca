"""The `rssa_mpc` node: the flight loop behind topics, services and a parameter."""

from __future__ import annotations

import gc
import sys
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, Vector3Stamped
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ..errors import RssaError
from ..flight import topics
from ..flight.commands import HOVER
from ..flight.frames import read_frame
from ..flight.journal import Journal
from ..flight.loop import FlightLoop
from ..flight.supervisor import ACCEPTED_IN, Mode
from .messages import DriverTopics, to_twist
from .mocap import MocapSource
from .node import FlightNode, run
from .preflight import graph_problems
from .telemetry import Telemetry

# Two ticks of poses at 1,200 Hz. Older ones are dropped, so that no backlog can build up.
_MOCAP_DEPTH = 128


class ControllerNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("rssa_mpc", declare_all=True)
        self.loop = FlightLoop(self.config)
        self._journal = Journal(self.loop)
        self._mocap = MocapSource(self, _MOCAP_DEPTH)
        self._guard = self.mailbox(String, topics.GUARD, 1)
        self._injected = self.mailbox(Vector3Stamped, topics.INJECTED, 1)
        self._goals = self.mailbox(PoseStamped, topics.GOAL, 10)
        self._command = self.publisher(Twist, topics.COMMAND)
        self._request = self.publisher(String, topics.REQUEST)
        self._driver = DriverTopics(self)
        self._telemetry = Telemetry(self, self.loop)
        self._frames = {"", "map", "world", "mocap", self.config.frame_id}
        self._stopping = self._owed = False
        for service in ACCEPTED_IN:
            self.create_service(Trigger, f"rssa_mpc/{service}", partial(self._serve, service))
        gc.freeze()  # A full collection over the imported modules would stall a tick.
        self.get_logger().info(
            f"{self.config.profile} is ready, and waits for "
            f"{self.resolve_service_name('rssa_mpc/takeoff')} or engage"
        )

    def tick(self, now: float) -> None:
        try:
            self._read_inputs()
        finally:  # Whatever a message did to us, the loop must run on to land.
            self._step()

    def on_reference(self, value: object) -> None:
        target = list(self._journal.feed("set_reference", value))
        waits = "" if self.loop.mode is Mode.TRACKING else f", kept while {self.loop.mode.value}"
        self.get_logger().info(f"reference {target}{waits}")

    def stop(self, reason: str) -> None:
        self._stopping = True
        self._journal.feed("abort", self.now(), f"stopping: {reason}", "error" in reason)

    def finished(self) -> bool:
        return self.loop.mode is Mode.IDLE and not self._owed

    def _step(self) -> None:
        now = self.now()
        output, entry = self._journal.tick(now)
        if output.request:
            self._request.publish(String(data="{} {}".format(*output.request)))
        if output.command:
            self._command.publish(to_twist(output.command))
        if output.bypass:
            self._driver.move(HOVER)
        if output.land:
            self._driver.land()
        self._owed = bool(output.request) and self.loop.guard.alive(now)
        self._telemetry.publish(now, output, entry)

    def _read_inputs(self) -> None:
        feed = self._journal.feed
        for arrival, message in self._mocap.collect():
            feed("on_frame", arrival, *read_frame(message, self.config.body))
        for arrival, message in self.collect(self._guard):
            state, _, number = message.data.partition(" ")
            feed("on_guard", arrival, state, int(number))
        for _, message in self.collect(self._injected):
            feed("on_injected", (message.vector.x, message.vector.y, message.vector.z))
        for _, message in self.collect(self._goals):
            self._on_goal(message)

    def _on_goal(self, goal: PoseStamped) -> None:
        point, frame = goal.pose.position, goal.header.frame_id.lstrip("/")
        try:
            if frame not in self._frames:
                raise RssaError(f"its frame is '{frame}', not '{self.config.frame_id}'")
            target = self._journal.feed("set_goal", self.now(), point.x, point.y, point.z)
        except RssaError as error:
            self.get_logger().warning(f"goal refused: {error}")
        else:
            self.set_parameters([Parameter("reference", value=list(target))])

    def _serve(self, service: str, _: Any, response: Any) -> Any:
        problems = ["the node is shutting down"] if self._stopping else []
        if service in ("takeoff", "engage"):
            self._read_inputs()
            problems += self._mocap.problems() + graph_problems(self)
        response.success, response.message = self._journal.feed(
            "call", self.now(), service, problems
        )
        if not response.success:
            self.get_logger().warning(response.message)
        return response


def main() -> int:
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
