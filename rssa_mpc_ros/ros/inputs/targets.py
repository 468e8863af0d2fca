"""Takes references and trajectories from parameters, messages, scripts and a gamepad."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ...errors import RssaError
from ...flight import topics
from ...flight.estimation.mocap_message import pose_numbers
from ...flight.journal import Journal
from ...flight.orders import Orders, waiting_for
from ...flight.worker import Slow, Worker
from ...settings.obstacles import as_plain
from ...settings.values import updated
from ...tables.rotations import yaw_of_any_length
from ...trajectories.message import read_message
from ..base.messages import from_twist
from ..base.node import WRITABLE, FlightNode, best_effort, latched

# A trajectory may start at most this far in the future, in s. A later start more likely means that
# the sender's clock is wrong.
_LONGEST_WAIT = 60.0
# A planner may send many trajectories a second, so log lines about them are this far apart.
_QUIET_SECONDS = 5.0


class TargetInputs:
    """Passes new references and trajectories to the flight loop. A refused one changes nothing.

    Args:
        node: The controller's node.
        journal: The journal through which every input reaches the flight loop.
        worker: Takes the changes in turn, so that none overtakes one that waits for a file.
        call: Calls one of the controller's services, for a script's orders.
    """

    def __init__(
        self,
        node: FlightNode,
        journal: Journal,
        worker: Worker,
        call: Callable[[str], tuple[bool, str]],
    ) -> None:
        self._orders = Orders(journal, node.now, call)
        self._node = node
        self._feed = journal.feed
        self._loop = journal.loop
        self._worker = worker
        self._log = node.get_logger()
        self._frames = {"", "map", "world", "mocap", node.config.frame_id}
        self._last_logged = 0.0
        self._last_refusal = "", 0.0
        # `ros2 topic pub --once` sends as soon as it has one subscriber, and leaves. So only the
        # controller subscribes to `goal_pose`. It handles each message at once, and republishes it
        # for the recorder.
        self._taken_goal = node.publisher(PoseStamped, topics.TAKEN_GOAL, latched(10))
        node.create_subscription(PoseStamped, topics.GOAL, self._on_goal, 10)
        node.create_subscription(
            MultiDOFJointTrajectory, topics.TRAJECTORY, self._on_trajectory, 1, raw=True
        )
        self._teleop = node.mailbox(Twist, topics.TELEOP, best_effort(1))

    def set(self, messages: Sequence[Any]) -> Slow[SetParametersResult]:
        """Apply all these Parameter messages or none, and never raise.

        The result's reason says what will come of them.
        """
        try:
            return (yield from self._set(list(map(Parameter.from_parameter_msg, messages))))
        except Exception as error:
            named = isinstance(error, RssaError)
            self._log.warning(reason := str(error) if named else f"it cannot be used: {error!r}")
            return SetParametersResult(successful=False, reason=reason)

    def on_order(self, order: Mapping[str, Any]) -> Slow[list[str]]:
        """Carry out a script's order and return its warnings, or raise RssaError."""
        targets = self._loop.targets
        tasks = targets.tasks
        warnings = yield from self._orders.carry_out(order)
        if order["do"] == "set_obstacles":
            self._show_obstacles()
        elif targets.tasks != tasks:
            reference = list(targets.task.reference or ())
            self._show(reference=reference or "", trajectory="")
            if order["do"] == "go_to":
                self._log.info(f"reference {reference}")
            elif order["do"] == "fly":
                self._log_trajectory()
        self._warn(warnings)
        return warnings

    def read_teleop(self) -> None:
        """Pass the newest Twist of a gamepad or a keyboard to the flight loop, once a tick."""
        for arrival, twist in self._node.collect(self._teleop):
            self._feed("on_teleop", arrival, tuple(from_twist(twist)))
            if self._loop.targets.task.steered:
                self._show(reference="", trajectory="")

    def _set(self, parameters: list[Parameter]) -> Slow[SetParametersResult]:
        if reason := self._node.refusal(parameters):
            return SetParametersResult(successful=False, reason=reason)
        values = {each.name: each.value for each in parameters if each.name.startswith(WRITABLE)}
        warnings = yield from self._orders.change(values)
        # ROS deletes a parameter that is set to nothing, and it could never be set again.
        self._node.set_parameters(
            [Parameter(each.name, value="") if each.value is None else each for each in parameters]
        )
        remarks = self._on_change(values)
        self._warn(warnings)
        return SetParametersResult(successful=True, reason="; ".join(remarks + warnings))

    def _on_change(self, values: Mapping[str, Any]) -> list[str]:
        """Log the parameters that were applied, and return what the user should know of them."""
        targets = self._loop.targets
        remarks = []
        if "reference" in values:
            self._log.info(f"reference {list(targets.task.reference or ())}{self._kept_suffix}")
            self._show(trajectory="")
        if "reference_yaw" in values:
            yaw = "unset" if targets.yaw is None else targets.yaw
            self._log.info(f"reference_yaw {yaw}{self._kept_suffix}")
        if "obstacles" in values:
            self._show_obstacles()
        if "trajectory" in values:
            self._log_trajectory()
            self._show(reference="")
        elif later := [key for key in values if not key.startswith(("reference", "obstacles"))]:
            changed = ", ".join(later)
            remarks.append(f"the change of {changed} applies when `trajectory` is next set")
            self._log.info(remarks[-1])
        if values.keys() & {"reference", "reference_yaw", "trajectory"}:
            remarks += filter(None, [waiting_for(self._loop.mode)])
        return remarks

    def _show(self, **values: object) -> None:
        """Update the parameters that a newer input has replaced. This changes no flight."""
        for key, value in values.items():
            if value or self._node.get_parameter_or(key).value:
                self._node.set_parameters([Parameter(key, value=value)])

    @property
    def _kept_suffix(self) -> str:
        """The end of a log line, which says so if the input is only stored for later."""
        waiting = waiting_for(self._loop.mode)
        return waiting and f", {waiting}"

    def _show_obstacles(self) -> None:
        obstacles = self._loop.room.obstacles
        self._log.info(f"obstacles: {len(obstacles) or 'none'}")
        self._show(obstacles=json.dumps(as_plain(obstacles)))

    def _log_trajectory(self) -> None:
        if progress := self._loop.targets.task.progress:
            path = progress.path
            self._log.info(f"trajectory: {path.name}, {path.seconds:.1f} s long{self._kept_suffix}")

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self._log.warning(warning)

    def _require_frame(self, frame: str) -> None:
        if (frame := frame.lstrip("/")) not in self._frames:
            raise RssaError(f"its frame is '{frame}', not '{self._node.config.frame_id}'")

    def _on_goal(self, goal: PoseStamped) -> None:
        self._taken_goal.publish(goal)
        x, y, z, *q = pose_numbers(goal.pose)
        changes: dict[str, Any] = {}
        try:
            self._require_frame(goal.header.frame_id)
            if self._orders.settings.yaw.from_goals and any(q):
                changes["reference_yaw"] = float(yaw_of_any_length(q))
                updated(self._orders.settings, changes)
            changes["reference"] = list(self._feed("set_goal", self._node.now(), x, y, z))
        except RssaError as error:
            self._log.warning(f"reference on {topics.GOAL} refused: {error}")
        else:
            messages = [Parameter(k, value=v).to_parameter_msg() for k, v in changes.items()]
            self._worker.add(self.set(messages))

    def _log_refusal(self, now: float, error: RssaError) -> None:
        """Log a refused trajectory, unless the same reason with any numbers was logged recently."""
        without_numbers = re.sub(r"[-\d.]+", "", str(error))
        if (
            without_numbers != self._last_refusal[0]
            or abs(now - self._last_refusal[1]) > _QUIET_SECONDS
        ):
            self._last_refusal = without_numbers, now
            self._log.warning(f"trajectory refused: {error}")

    def _on_trajectory(self, data: bytes) -> None:
        now = self._node.now()
        try:
            trajectory, frame, stamp, first = read_message(data)
            self._require_frame(frame)
            late = (now - stamp if stamp else 0.0) - first
            if late < -_LONGEST_WAIT:
                raise RssaError(
                    f"it begins in {-late:.0f} s, and the limit is {_LONGEST_WAIT:g} s "
                    "(do the clocks agree? With a zero stamp, its times count from its arrival)"
                )
            before = self._loop.targets.task.progress
            self._feed("set_trajectory", trajectory, late, now)
        except RssaError as error:
            self._log_refusal(now, error)
            return
        self._show(reference="", trajectory="")
        if (
            self._loop.targets.task.progress is not before
            and abs(now - self._last_logged) > _QUIET_SECONDS
        ):
            self._last_logged = now
            self._log_trajectory()
            self._warn(self._orders.warnings())
