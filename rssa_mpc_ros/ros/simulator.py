"""The `simulator` node: stands in for the Bebop driver and the mocap bridge."""

from __future__ import annotations

import math
import sys
from typing import Any

from geometry_msgs.msg import Twist
from std_msgs.msg import Empty

from ..flight.guard import driver_namespace
from ..flight.mocap import Body
from ..sim.bebop import Bebop
from ..sim.mocap import Mocap
from .environment import POSE, mocap_types
from .messages import from_twist, message_class, set_pose, to_stamp
from .node import FlightNode, run

# After a landing, the controller needs this long to see it.
_LINGER_SECONDS = 1.5
_LONGEST_STEP = 5.0


class SimulatorNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        self.period = 1 / self.config.simulator.mocap_rate
        self._drone = Bebop(self.config, self.now())
        self._mocap = Mocap(self.config, self._drone)
        self._type = mocap_types(self.config.mocap_type)[0]
        self._class = message_class(self._type)
        self._poses = self.publisher(self._class, self.config.mocap_topic)
        self._last_flown, self._commanded = -math.inf, False
        driver = driver_namespace(self.config)
        self.create_subscription(Twist, f"{driver}/cmd_vel", self._on_move, 1)
        self.create_subscription(Empty, f"{driver}/takeoff", lambda _: self._present().takeoff(), 1)
        self.create_subscription(Empty, f"{driver}/land", lambda _: self._present().land(), 1)

    def tick(self, now: float) -> None:
        if self._present().phase != "landed" and self._commanded:
            self._last_flown = now
        frame = self._mocap.frame()
        if frame and (frame[1] or self._type != POSE):
            self._poses.publish(self._message(*frame))

    def finished(self) -> bool:
        return self.now() - self._last_flown > _LINGER_SECONDS

    def _present(self) -> Bebop:
        now = self.now()
        if not 0 <= now - self._drone.time < _LONGEST_STEP:  # /clock has started, or jumped.
            self._drone.time = now
        self._drone.advance(now)
        return self._drone

    def _on_move(self, twist: Twist) -> None:
        self._commanded = True
        self._present().move(from_twist(twist))

    def _message(self, stamp: float, bodies: list[Body]) -> Any:
        message = self._class()
        message.header.stamp, message.header.frame_id = to_stamp(stamp), self.config.frame_id
        if self._type == POSE:
            set_pose(message.pose, bodies[0][1])
            return message
        body_class = message_class(self._type.rpartition("/")[0] + "/RigidBody")
        listed = message.rigidbodies if hasattr(message, "rigidbodies") else message.rigid_bodies
        for name, pose in bodies:
            listed.append(body_class(rigid_body_name=name))
            set_pose(listed[-1].pose, pose)
        return message


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
