"""Publishes the controller's estimate, plan, steps, events and journal."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import Log
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from ...core.geometry import from_yaw, into_body
from ...core.state import POSITION
from ...flight import topics
from ...flight.loop import FlightLoop, Output
from ...flight.modes import Event, Mode
from ...flight.mpc_flight import Solve
from ...settings.schema import Obstacles
from ...settings.yaml_file import dump_config
from ...trajectories.view import PathView
from ...version import __version__
from ..base.messages import set_pose, set_xyz, to_pose, to_stamp
from ..base.node import FlightNode, latched
from .diagnostics import Diagnostics
from .markers import Trail, scene
from .transform import Transform

SCENE_SECONDS = 0.2
_VIEW_SECONDS = 0.5


class Telemetry:
    """Publishes all that the flight loop shows to people and to the recorder.

    The config and the package's version are published once, when it is made.

    Args:
        node: The controller's or the replay's node.
        loop: The flight loop to report on.
    """

    def __init__(self, node: FlightNode, loop: FlightLoop) -> None:
        self._node = node
        self._timing = node.config.timing
        self._view = PathView()
        self._stage = ""
        self.follow(loop)
        self._odometry = node.publisher(Odometry, topics.ODOMETRY)
        self._prediction = node.publisher(Path, topics.PREDICTION)
        self._trajectory = node.publisher(Path, topics.PATH, latched(1))
        self._markers = node.publisher(MarkerArray, topics.MARKERS)
        self._steps = node.publisher(JointState, topics.STEP, 100)
        self._events = node.publisher(Log, topics.EVENTS, latched(100))
        depth = topics.journal_depth(node.config)
        self._journal = node.publisher(String, topics.JOURNAL, latched(depth))
        self._config = node.publisher(String, topics.CONFIG, latched(1))
        self._obstacles = node.publisher(String, topics.OBSTACLES, latched(100))
        self._announced: Obstacles | None = None
        self._status = node.publisher(DiagnosticArray, topics.DIAGNOSTICS)
        self._estimate = Odometry(child_frame_id=f"{node.get_namespace()}/base_link".lstrip("/"))
        self._transform = Transform(node)
        self._ticks = self._next_view = 0
        self._config.publish(String(data=dump_config(node.config)))
        node.publisher(String, topics.VERSION, latched(1)).publish(String(data=__version__))

    def follow(self, loop: FlightLoop) -> None:
        """Report on this loop, with fresh diagnostics. A replay makes a new loop to rewind."""
        self._loop = loop
        self._trail = Trail()
        self._diagnostics = Diagnostics(self._node.get_fully_qualified_name(), loop)

    def publish(self, now: float, output: Output, entry: str) -> None:
        """Publish what is due after a tick, given its output and its journal entry (or "").

        Messages that take long to build are only built if their topic has a subscriber.
        """
        header = Header(stamp=to_stamp(now), frame_id=self._node.config.frame_id)
        if entry:
            self._journal.publish(String(data=entry))
        for event in output.events:
            self.announce(event)
        if not self._loop.tracker.problem(now):
            self._publish_estimate(now, header)
        if output.solve:
            self._diagnostics.add(output.solve)
            if self._steps.get_subscription_count():
                values = topics.step_values(output.solve)
                step = JointState(header=header, name=topics.STEP_FIELDS, position=values)
                self._steps.publish(step)
            if self._prediction.get_subscription_count():
                self._prediction.publish(_plan_message(output.solve, header, self._timing.period))
        self._show_trajectory(header)
        if self._loop.room.obstacles is not self._announced:
            self._announced = self._loop.room.obstacles
            self._obstacles.publish(String(data=topics.obstacles_note(now, self._announced)))
        self._ticks += 1
        if self._ticks % self._timing.ticks(SCENE_SECONDS) == 0:
            self.show(now)
        if self._ticks % self._timing.ticks(1.0) == 0:
            statuses = self._diagnostics.report(now)
            self._status.publish(DiagnosticArray(header=header, status=statuses))

    def show(self, now: float) -> None:
        """Publish the markers for RViz, which removes them again after a second."""
        if self._markers.get_subscription_count():
            header = Header(stamp=to_stamp(now), frame_id=self._node.config.frame_id)
            self._markers.publish(scene(self._loop, now, header, self._trail))

    def announce(self, event: Event, when: str = "") -> None:
        """Publish an event and log it. `when` is a prefix for the line in the log."""
        message = Log(name=event.mode.value, msg=event.reason, function=event.warning)
        message.stamp = to_stamp(event.time)
        message.level = topics.level_of(event)
        self._events.publish(message)
        log = self._node.get_logger()
        line = f"{when}{event.mode.value}: {event.reason}"
        if event.failsafe:
            log.error(line)
        elif event.warning:
            log.warning(line)
        else:
            log.info(line)

    def _show_trajectory(self, header: Header) -> None:
        """Publish the trajectory if it has changed, and log each new stage of flying it."""
        progress = self._loop.targets.task.progress
        # The rate is limited, because a planner may replace the trajectory in every tick, and
        # building its message takes milliseconds.
        rows = self._view.news(progress) if self._ticks >= self._next_view else None
        if rows is not None:
            # Each stamp is the pose's time on the trajectory.
            poses = [to_pose(time, header.frame_id, pose) for time, *pose in rows.tolist()]
            self._trajectory.publish(Path(header=header, poses=poses))
            self._next_view = self._ticks + self._timing.ticks(_VIEW_SECONDS)
        stage = progress.stage if progress and self._loop.mode is Mode.TRACKING else ""
        if progress and stage and stage != self._stage:
            words = stage.replace("path", "trajectory")  # The log uses the manual's term.
            self._node.get_logger().info(f"{words} (trajectory time {progress.time:.1f} s)")
        self._stage = stage

    def _publish_estimate(self, now: float, header: Header) -> None:
        state = self._loop.tracker.state(now)
        q = self._loop.tracker.orientation
        self._trail.add(state.position)
        self._transform.publish(header, state.position, q)
        if not self._odometry.get_subscription_count():
            return
        self._estimate.header = header
        set_pose(self._estimate.pose.pose, (*state.position, *q))
        # nav_msgs wants the twist in the child frame.
        set_xyz(self._estimate.twist.twist.linear, into_body(q, state.velocity))
        self._odometry.publish(self._estimate)


def _plan_message(solve: Solve, header: Header, period: float) -> Path:
    """Return the MPC's nominal positions, each stamped with the time that it is planned for."""
    level = from_yaw(0.0)
    poses = [
        to_pose(solve.time + k * period, header.frame_id, (*position, *level))
        for k, position in enumerate(solve.step.nominal_states[:, POSITION].tolist())
    ]
    return Path(header=header, poses=poses)
