"""Listens to a running flight for the view, with a node that can send nothing."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import Log
from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ...core.arrays import Array
from ...errors import SetupError
from ...flight import topics
from ...flight.estimation.mocap_message import pose_numbers, seconds
from ...flight.modes import Event, Mode
from ...live.feed import KEPT_EVENTS, Feed
from ..base.environment import namespaces_with
from ..base.node import best_effort, latched, take
from ..base.transport import udp_only, whole_graph

if TYPE_CHECKING:
    from ...live.page import Page

# The messages are read, and the page is drawn, once in this time in s.
_POLL_SECONDS = 0.05
# Without a browser, the page is kept just fresh enough for one that connects.
_UNWATCHED_SECONDS = 1.0
_SEARCH_SECONDS = 1.0


def follow(
    page: Page, going: Callable[[], bool], *, namespace: str = "", ros_args: Sequence[str] = ()
) -> None:
    """Show the flights in a namespace, one after another, for as long as `going` returns true.

    Args:
        page: The page to draw on.
        going: Returns false once the view should end.
        namespace: The flight's namespace, unless `ros_args` give it.
        ros_args: A command line with the node's `--ros-args`.

    Raises:
        SetupError: ROS cannot start, as with a bad argument or domain.
    """
    os.environ.update(udp_only() | whole_graph())
    context = Context()
    try:
        options = SignalHandlerOptions.NO
        rclpy.init(args=list(ros_args), context=context, signal_handler_options=options)
        listener = _Listener(context, namespace)
    except RuntimeError as error:
        raise SetupError(f"ROS cannot start: {error}") from error
    try:
        drawn = 0.0
        while going():
            listener.poll()
            now = time.monotonic()
            if now - drawn > _UNWATCHED_SECONDS or page.watched:
                page.draw(listener.feed.frame(now))
                drawn = now
            time.sleep(_POLL_SECONDS)
    finally:
        listener.destroy_node()
        rclpy.shutdown(context=context)


class _Listener(Node):
    """A node with subscriptions and nothing else, which passes their messages to its `feed`.

    It leaves the markers alone, which take the controller longest to build. Only the topics that
    are kept for late subscribers are read reliably.
    """

    def __init__(self, context: Context, namespace: str) -> None:
        super().__init__(
            "viewer",
            context=context,
            namespace=namespace,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        for publisher in list(self.publishers):  # rclpy gives every node one for its parameters.
            self.destroy_publisher(publisher)
        self.feed = Feed(self.get_namespace(), context.get_domain_id())
        self._config = self._mailbox(String, topics.CONFIG, latched(1))
        self._odometry = self._mailbox(Odometry, topics.ODOMETRY, best_effort(20))
        self._step = self._mailbox(JointState, topics.STEP, best_effort(1))
        self._plan = self._mailbox(Path, topics.PREDICTION, best_effort(1))
        # A replay's node is named after the prefix of its topics, and its diagnostics lie there.
        inside = self.get_namespace().rstrip("/")
        self._names = (f"{inside}/rssa_mpc", inside)
        self._diagnostics = [
            self._mailbox(DiagnosticArray, topic, best_effort(50))
            for topic in {topics.DIAGNOSTICS, inside + topics.DIAGNOSTICS}
        ]
        self._events: Any = None
        self._path: Any = None
        self._obstacles: Any = None
        self._first_pose: Any = None
        self._next_search = 0.0

    def poll(self) -> None:
        """Pass on the messages that have arrived since the last call."""
        for message in _take(self._config):
            self._begin(message.data)
        feed = self.feed
        now = time.monotonic()
        if now >= self._next_search:
            self._next_search = now + _SEARCH_SECONDS
            feed.on_running(namespaces_with(self, topics.CONFIG))
        for message in _take(self._odometry):
            feed.on_pose(now, seconds(message.header.stamp), pose_numbers(message.pose.pose))
        for message in _take(self._step):
            feed.on_step(now, dict(zip(message.name, message.position, strict=False)))
        for message in _take(self._plan):
            feed.on_plan(_points(message))
        for message in _take(self._path):
            feed.on_trajectory(_points(message))
        for message in _take(self._obstacles):
            feed.on_obstacles(message.data)
        for message in _take(self._first_pose):
            feed.on_first_pose(message.data)
        # The diagnostics repeat the mode once a second. The events come last, as they are newer.
        for mailbox in self._diagnostics:
            for message in _take(mailbox):
                self._on_diagnostics(now, message)
        for log in _take(self._events):
            failsafe = log.level >= topics.ERROR
            with contextlib.suppress(ValueError):  # A later version may have more modes.
                event = Event(seconds(log.stamp), Mode(log.name), log.msg, failsafe, log.function)
                self.feed.on_event(event)

    def _mailbox(self, kind: type, topic: str, qos: Any) -> Any:
        return self.create_subscription(kind, topic, lambda message: None, qos)

    def _begin(self, config: str) -> None:
        """Start on a new flight, and subscribe afresh to the topics that its nodes keep.

        Their messages may come before the config, and would then be taken for the last flight's.
        """
        for mailbox in filter(None, (self._events, self._path, self._obstacles, self._first_pose)):
            self.destroy_subscription(mailbox)
        self._events = self._mailbox(Log, topics.EVENTS, latched(KEPT_EVENTS))
        self._first_pose = self._mailbox(Float64, topics.FIRST_POSE, latched(1))
        self._path = self._mailbox(Path, topics.PATH, latched(1))
        self._obstacles = self._mailbox(String, topics.OBSTACLES, latched(100))
        self.feed.on_config(time.monotonic(), config)

    def _on_diagnostics(self, now: float, message: Any) -> None:
        ours = [s for s in message.status if s.hardware_id and s.hardware_id in self._names]
        parts = {s.name.rpartition(": ")[2]: s for s in ours}
        stamp = seconds(message.header.stamp)
        if mocap := parts.get("mocap"):
            problem = "" if mocap.level == DiagnosticStatus.OK else mocap.message
            self.feed.on_health(now, stamp, problem)
        if mode := parts.get("mode"):
            values = {pair.key: pair.value for pair in mode.values}
            failsafe = mode.level == DiagnosticStatus.ERROR
            with contextlib.suppress(ValueError):
                name = Mode(values.get("mode"))
                self.feed.on_mode(Event(stamp, name, values.get("reason", ""), failsafe))


def _take(mailbox: Any) -> list[Any]:
    """Return the messages that wait in a subscription, or none if there is no subscription."""
    return [] if mailbox is None else [message for message, _ in take(mailbox)]


def _points(path: Any) -> Array:
    return np.reshape([pose_numbers(each.pose)[:3] for each in path.poses], (-1, 3))
