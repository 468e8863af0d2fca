"""The `simulator` node: stands in for the Bebop driver and the mocap bridge."""

from __future__ import annotations

import math
import sys
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Empty

from ..flight.checks.driver import ODOMETRY
from ..flight.frames import listed_bodies
from ..flight.mocap import UNTRACKED, Body
from ..sim.bebop import Bebop
from ..sim.driver import SimulatedDriver
from ..sim.mocap import Mocap
from .driver_reports import STATES
from .environment import POSE, installed, mocap_types
from .messages import from_twist, message_class, set_pose, set_xyz, to_stamp
from .node import FlightNode, latched, run
from .rehearsal import CommandEcho

# After a landing, the controller needs this long to see it.
_LINGER_SECONDS = 1.5
_LONGEST_STEP = 5.0
_LOOK_SECONDS = 0.2


class SimulatorNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self.period = 1 / self.config.simulator.mocap_rate
        self._drone = Bebop(self.config, self.now())
        self._driver = SimulatedDriver(self.config, self._drone)
        self._mocap = Mocap(self.config, self._drone)
        self._type = mocap_types(self.config.mocap_type)[0]
        self._class = message_class(self._type)
        self._poses = self.publisher(self._class, self.config.mocap_topic)
        self._last_flown, self._commanded = -math.inf, False
        self._odometry = self.publisher(Odometry, f"{self.driver}/odom")
        self._states = {
            kind: self.publisher(message_class(name), f"{self.driver}/{topic}", latched(1))
            for kind, (topic, name, _) in STATES.items()
            if self.config.simulator.driver == "autonomy" and installed(name)
        }
        self._looked = -math.inf
        self._echo = CommandEcho(self) if self.rehearsal else None
        self.create_subscription(Twist, f"{self.driver}/cmd_vel", self._on_move, 1)
        self.create_subscription(Empty, f"{self.driver}/takeoff", self._on_takeoff, 1)
        self.create_subscription(Empty, f"{self.driver}/land", lambda _: self._present().land(), 1)

    def tick(self, now: float) -> None:
        for kind, value in self._present().tick():
            self._report(now, kind, value)
        if self._drone.phase != "landed" and self._commanded:
            self._last_flown = now
        if self._echo and not self._commanded and abs(now - self._looked) > _LOOK_SECONDS:
            self._looked = now
            self._echo.look()
        for stamp, bodies in self._mocap.frames():
            if bodies or self._type != POSE:
                self._poses.publish(self._message(stamp, bodies))

    def finished(self) -> bool:
        return self.now() - self._last_flown > _LINGER_SECONDS

    def _present(self) -> SimulatedDriver:
        now = self.now()
        if not 0 <= now - self._drone.time < _LONGEST_STEP:  # /clock has started, or jumped.
            self._drone.time = now
        self._drone.advance(now)
        return self._driver

    def _on_takeoff(self, _: Empty) -> None:
        self._present().takeoff()

    def _on_move(self, twist: Twist) -> None:
        self._commanded = True
        self._present().move(from_twist(twist))
        if self._echo:
            self._echo.publish(twist)

    def _report(self, now: float, kind: str, value: float) -> None:
        if kind == ODOMETRY:
            message = Odometry(child_frame_id="base_link")
            message.header.stamp, message.header.frame_id = to_stamp(now), "odom"
            set_xyz(message.pose.pose.position, self._drone.position)
            self._odometry.publish(message)
        elif publisher := self._states.get(kind):
            publisher.publish(publisher.msg_type(**{STATES[kind][2]: int(value)}))

    def _message(self, stamp: float, bodies: list[Body]) -> Any:
        message = self._class()
        message.header.stamp, message.header.frame_id = to_stamp(stamp), self.config.frame_id
        if self._type == POSE:
            set_pose(message.pose, bodies[0][1])
            return message
        entry = "NamedPose" if self._type.endswith("NamedPoseArray") else "RigidBody"
        body_class = message_class(f"{self._type.rpartition('/')[0]}/{entry}")
        for name, pose in bodies:
            body = body_class()
            setattr(body, "name" if hasattr(body, "name") else "rigid_body_name", name)
            marks_loss = hasattr(body, "tracking_valid")
            if marks_loss:
                body.id, body.tracking_valid = -1, pose is not UNTRACKED
            if not marks_loss or body.tracking_valid:
                set_pose(body.pose, pose)
            listed_bodies(message).append(body)
        return message


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
