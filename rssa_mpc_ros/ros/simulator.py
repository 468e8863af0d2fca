"""The `simulator` node, which replaces the drone, its driver and the mocap bridge."""

from __future__ import annotations

import math
import sys
from functools import partial
from typing import Any

from ..flight import topics
from ..flight.estimation.mocap_message import listed_bodies
from ..flight.estimation.tracker import UNTRACKED, NamedPose
from ..sim.mocap import Mocap
from ..vehicles.base.interface import Channel, Fields, Role, SimulatedDriver
from ..vehicles.registry import vehicle_of
from .base.environment import POSE, installed, mocap_types, require_types
from .base.messages import message_class, name_of, set_pose, to_pose, to_stamp
from .base.node import FlightNode, latched, run
from .base.wire import fields_of, filled
from .outputs.command_echo import CommandEcho

# After a landing, the simulator waits at most this long for the controller to exit. The controller
# needs to see the landing first, and a Crazyflie reports it 3 s late.
_LINGER_SECONDS = 6.0
_LAST_POSES_SECONDS = 0.5
_LONGEST_STEP = 5.0
_LOOK_SECONDS = 0.2
# After this long without a command, in s, the MPC no longer flies the drone.
_QUIET_SECONDS = 1.0


class SimulatorNode(FlightNode):
    """Offers a driver's topics and services for a simulated drone, and publishes its poses."""

    def __init__(self) -> None:
        super().__init__("simulator")
        self.period = 1 / self.config.simulator.mocap_rate
        vehicle = vehicle_of(self.config)
        require_types(vehicle)
        self._driver = vehicle.simulated(self.config, self.now())
        self._drone = self._driver.drone
        self._mocap = Mocap(self.config, self._drone)
        self._type = mocap_types(self.config.mocap_type)[0]
        self._pose_topic = self.resolve_topic_name(self.config.mocap_topic)
        self._poses: Any = None
        if self.count_publishers(self._pose_topic):
            self._leave_the_poses()
        else:
            self._poses = self.publisher(message_class(self._type), self._pose_topic)
        self._last_flown = self._last_look = self._last_command = -math.inf
        self._commanded = self._fall_logged = False
        self._reports: dict[Channel, Any] = {}
        self._echo = CommandEcho(self) if self.rehearsal and vehicle.echoes else None
        for channel in vehicle.having(Role.COMMAND, Role.ORDER, Role.FEED):
            kind = message_class(channel.type)
            name = name_of(channel, self.driver)
            if channel.is_service:
                self.create_service(kind, name, partial(self._serve, channel))
            else:
                self.create_subscription(kind, name, partial(self._listen, channel), 1)

    def tick(self, now: float) -> None:
        """Advance the simulation, and publish the driver's reports and the poses that are due."""
        for channel, fields in self._advance().messages():
            self._report(now, channel, fields)
        if self._drone.phase != "landed" and self._commanded:
            self._last_flown = now
        if self._drone.fallen and not self._fall_logged:
            self._fall_logged = True
            self.get_logger().error("the simulated drone's motors have stopped in the air")
        if abs(now - self._last_look) > _LOOK_SECONDS:
            self._last_look = now
            if self.rehearsal and self._poses and self.count_publishers(self._pose_topic) > 1:
                self._leave_the_poses()
            if self._echo and not self._commanded:
                self._echo.look()
        for stamp, bodies in self._mocap.frames():
            if self._poses and (bodies or self._type != POSE):
                self._poses.publish(self._message(stamp, bodies))

    def stop(self, reason: str) -> None:
        """In a rehearsal, restart the wait before the exit, in case a flight is about to begin."""
        if self.rehearsal:  # A flight may have been accepted whose first command is still to come.
            self._last_flown = self.now()

    def awaits_landing(self) -> bool:
        """Return whether the commands have stopped."""
        return self.now() - self._last_command > _QUIET_SECONDS

    def finished(self) -> bool:
        """Return whether the drone has been down long enough for the controller to have seen it."""
        watched = self.count_publishers(self.internal(topics.COMMAND))
        wait = _LINGER_SECONDS if watched else _LAST_POSES_SECONDS
        return self.now() - self._last_flown > wait

    def _leave_the_poses(self) -> None:
        """Leave the mocap topic to its other publisher, since a real flight may be reading it."""
        if self._poses:
            self.destroy_publisher(self._poses)
            self._poses = None
        self.get_logger().error(
            f"another node publishes on {self._pose_topic}, so the simulator sends no poses"
        )

    def _advance(self) -> SimulatedDriver:
        """Advance the simulated drone to the present time, and return its driver."""
        now = self.now()
        if not 0 <= now - self._drone.time < _LONGEST_STEP:  # /clock has started, or jumped.
            self._drone.time = now
        self._drone.advance(now)
        return self._driver

    def _listen(self, channel: Channel, message: Any) -> None:
        self._commanded |= channel.role is not Role.FEED
        self._advance().receive(channel, fields_of(message))
        if channel.role is Role.COMMAND:
            self._last_command = self.now()
        if self._echo and channel.role is Role.COMMAND:
            self._echo.publish(message)

    def _serve(self, channel: Channel, request: Any, response: Any) -> Any:
        grounded = self._drone.phase == "landed"
        self._commanded |= grounded and channel.needed
        return filled(response, self._advance().receive(channel, fields_of(request)))

    def _report(self, now: float, channel: Channel, fields: Fields) -> None:
        """Publish one of the driver's reports.

        Its topic is only created for the first message, since not every driver has every topic.
        """
        if channel not in self._reports:
            qos = latched(1) if channel.latched else 10
            self._reports[channel] = installed(channel.type) and self.publisher(
                message_class(channel.type), name_of(channel, self.driver), qos
            )
        if publisher := self._reports[channel]:
            message = filled(publisher.msg_type(), fields)
            if hasattr(message, "header"):
                message.header.stamp = to_stamp(now)
            publisher.publish(message)

    def _message(self, stamp: float, bodies: list[NamedPose]) -> Any:
        if self._type == POSE:
            return to_pose(stamp, self.config.frame_id, bodies[0][1])
        message = self._poses.msg_type()
        message.header.stamp = to_stamp(stamp)
        message.header.frame_id = self.config.frame_id
        entry = "NamedPose" if self._type.endswith("NamedPoseArray") else "RigidBody"
        body_class = message_class(f"{self._type.rpartition('/')[0]}/{entry}")
        for name, pose in bodies:
            body = body_class()
            setattr(body, "name" if hasattr(body, "name") else "rigid_body_name", name)
            marks_loss = hasattr(body, "tracking_valid")
            if marks_loss:
                body.id = -1
                body.tracking_valid = pose is not UNTRACKED
            if not marks_loss or body.tracking_valid:
                set_pose(body.pose, pose)
            listed_bodies(message).append(body)
        return message


def main() -> int:
    """Run the simulator until it has stopped, and return the exit status."""
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
