"""The `recorder` node: writes the flight to a bag, in a process of its own."""

from __future__ import annotations

import math
import sys
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, Vector3Stamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.msg import Log
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ..errors import ConfigError
from ..flight import topics
from ..flight.estimation.mocap_message import read_frame
from ..flight.topics import driver_namespace
from ..logs.origin import ORIGIN_TOPIC, Source, origin_note
from ..logs.rosbag.writer import BagWriter
from ..vehicles.base.interface import Role
from ..vehicles.registry import vehicle_of
from .base.bag_folder import bag_folder
from .base.messages import message_class, name_of
from .base.node import FlightNode, best_effort, latched, run
from .inputs.mocap import MocapSource
from .outputs.bag_schemas import definition, type_name
from .startup.graph_checks import UNNAMED, publishers
from .startup.peers import Announcement

_DEPTH = 2000
_FLUSH_SECONDS = 0.4
# Commands flow, to the driver or at least to the guard, until a landing has ended.
# So after this long without a command, the flight is over.
_QUIET_SECONDS = 1.0


class RecorderNode(FlightNode):
    """Writes the poses, the commands and the controller's topics to a bag.

    Topics that could move a drone are stored under `/recorded`, so that playing the bag is safe. If
    writing fails, the recording stops and the flight goes on.

    The bag holds no service calls, such as a Crazyflie's take-off and landing. Its topic
    `rssa_mpc/events` has the changes of mode that caused them.
    """

    period = 0.1

    def __init__(self) -> None:
        super().__init__("recorder")
        folder = bag_folder(self.own["record"] or "true", self.get_namespace())
        if folder is None:
            raise ConfigError("the recorder has nothing to do, because 'record' is false")
        vehicle = vehicle_of(self.config)
        sent = [each for each in vehicle.having(Role.COMMAND, Role.ORDER) if not each.is_service]
        self._mocap = MocapSource(self, _DEPTH, raw=True)
        commands = self.internal(topics.COMMAND)
        self._controller_commands = self.mailbox(Twist, commands, best_effort(1), raw=True)
        plain = [
            (String, topics.CONFIG, latched(1)),
            (String, topics.VERSION, latched(1)),
            (String, topics.JOURNAL, latched(topics.journal_depth(self.config))),
            (String, topics.FOUND, latched(1)),
            (String, topics.OBSTACLES, latched(100)),
            (Log, topics.EVENTS, latched(100)),
            (PathMessage, topics.PATH, latched(10)),
            (JointState, topics.STEP, _DEPTH),
            (Odometry, topics.ODOMETRY, _DEPTH),
            (Vector3Stamped, topics.INJECTED, _DEPTH),
            (DiagnosticArray, topics.DIAGNOSTICS, best_effort(_DEPTH)),
        ]
        commanding = [
            *((message_class(each.type), name_of(each, self.driver), _DEPTH) for each in sent),
            (Twist, topics.PILOT, best_effort(_DEPTH)),
            (PoseStamped, topics.TAKEN_GOAL, latched(10)),
        ]
        self._plain = [self.mailbox(*entry, raw=True) for entry in plain]
        self._commanding = [self.mailbox(*entry, raw=True) for entry in commanding]
        # Topics that could move a drone are stored under a prefix that no node listens to. After
        # that prefix they have the names of a real flight, even in a rehearsal.
        real = driver_namespace(self.config)
        public = {name_of(channel, self.driver): name_of(channel, real) for channel in sent}
        public |= {topics.TAKEN_GOAL: topics.GOAL, topics.PILOT: topics.PILOT}
        self._names = {
            self.resolve_topic_name(topic): f"/{topics.RECORDED}{self.resolve_topic_name(name)}"
            for topic, name in public.items()
        }
        # A discovery server may only tell us of the guard if we subscribe to one of its topics.
        self._guard = self.mailbox(String, self.internal(topics.GUARD), best_effort(1), raw=True)
        self._has_pose = self._has_drone = False
        self._first_pose = self.publisher(Float64, topics.FIRST_POSE, latched(1))
        self._source: Source | None = None
        self._announcement = Announcement(self, self._connected)
        self._writer: BagWriter | None = BagWriter(folder)
        self._flushed = self._last_command = -math.inf
        self._version_topic = self.resolve_topic_name(topics.BAG_VERSION_TOPIC)
        self.get_logger().info(f"recording to {folder}")

    def tick(self, now: float) -> None:
        """Write the messages that have arrived since the last tick, in order of arrival."""
        batch: list[tuple[float, str, Any, bytes]] = [
            (time, self._mocap.topic, self._mocap.mailbox.msg_type, data)
            for time, data in self._mocap.collect()
        ]
        self._has_pose |= bool(batch)
        for time, _, kind, data in batch:
            if not self._has_drone and self._shows_drone(deserialize_message(data, kind)):
                self._has_drone = True
                self._first_pose.publish(Float64(data=time))
        self._announcement.tick()
        source = self._find_source() if self._source in (None, Source.UNKNOWN) else self._source
        if source != self._source:
            self._source = source
            note = serialize_message(String(data=origin_note(source)))
            batch.append((now, self.resolve_topic_name(ORIGIN_TOPIC), String, note))
        for mailbox in self._plain + self._commanding:
            name = self._names.get(mailbox.topic_name, mailbox.topic_name)
            for time, data in self.collect(mailbox):
                batch.append((time, name, mailbox.msg_type, data))
                if mailbox is self._commanding[0]:
                    self._last_command = now
        if list(self.collect(self._controller_commands)):
            self._last_command = now
        self._write(now, batch)

    def finished(self) -> bool:
        """Return whether the request to stop and the last command are both over a second old."""
        return self.now() - max(self._last_command, self.stop_time) > _QUIET_SECONDS

    def destroy_node(self) -> None:
        """Close the bag, and then destroy the node."""
        try:
            if self._writer:
                self._writer.close()
        except OSError as error:
            self._stop_recording(error)
        super().destroy_node()

    def _connected(self) -> bool:
        """Return whether a flight that started now would be recorded from its beginning."""
        needed = topics.JOURNAL, self.internal(topics.GUARD)
        return self._has_pose and all(map(self.count_publishers, needed))

    def _shows_drone(self, message: Any) -> bool:
        """Return whether a mocap message holds a position of the drone."""
        wanted = self.config.body
        bodies = read_frame(message, wanted)[1]
        poses = [pose for name, pose in bodies if not wanted or name in (None, wanted)]
        return any(any(pose) and all(map(math.isfinite, pose[:3])) for pose in poses)

    def _find_source(self) -> Source:
        """Return what produces the poses, as far as that is known by now."""
        if self.rehearsal:
            return Source.REHEARSAL
        if not self._has_pose:
            return Source.UNKNOWN
        # A simulator that was started by hand, without `sim`, shows only in the graph.
        senders = publishers(self, self.config.mocap_topic)
        if "simulator" in senders:
            return Source.REHEARSAL
        # On the time of /clock, the poses may come from a bag of any origin that is being played.
        if not senders or UNNAMED in senders or self.config.use_sim_time:
            return Source.UNKNOWN
        return Source.UNKNOWN if "rosbag2_player" in senders else Source.EXTERNAL

    def _write(self, now: float, batch: list[tuple[float, str, Any, bytes]]) -> None:
        if self._writer is None:
            return
        if not self._writer.knows(self._version_topic):
            version = serialize_message(String(data=str(topics.BAG_VERSION)))
            batch = [(now, self._version_topic, String, version), *batch]
        try:
            for time, name, kind, data in sorted(batch, key=lambda item: item[0]):
                if not self._writer.knows(name):
                    self._writer.add_topic(name, type_name(kind), definition(kind))
                self._writer.write(name, time, data)
            if abs(now - self._flushed) >= _FLUSH_SECONDS:
                self._flushed = now
                self._writer.flush()
        except OSError as error:
            self._stop_recording(error)

    def _stop_recording(self, error: OSError) -> None:
        if self._writer:
            self._writer.abandon()
        self._writer = None
        self.get_logger().error(f"recording has stopped, the flight goes on: {error}")


def main() -> int:
    """Run the recorder until it has stopped, and return the exit status."""
    return run(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
