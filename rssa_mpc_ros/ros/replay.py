"""The `replay` node, which runs the flight loop on a log and publishes under `replay/`."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Twist
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from ..analysis.playback import Player, Tick
from ..errors import ConfigError, RssaError
from ..flight import topics
from ..flight.estimation.mocap_message import seconds
from ..settings.schema import Config
from ..settings.timing import LONGEST_TICK
from ..settings.values import truth
from ..vehicles.registry import vehicle_of
from .base.messages import to_twist
from .base.node import FlightNode, best_effort, run
from .launch.replay_setup import open_replay, replay_rate
from .outputs.telemetry import SCENE_SECONDS, Telemetry

_CONTROLS = {
    "rate": "The speed of the replay, as a multiple of real time: 2 is twice as fast.",
    "paused": "If true, the replay pauses until this is set to false again.",
    "loop": "If true, the replay starts again each time that it reaches its end.",
    "stay": "If true, the node keeps running when the replay ends, so that you can seek back.",
    "seek": "Setting this makes the replay jump to that time, in s after the log's first pose.",
}
# RViz and other listeners need this long to find us before the flight begins.
_DISCOVERY_SECONDS = 1.5
# After a jump ahead or a backlog, only the last part of this length is published in full. Of the
# ticks before it, only the events are.
_SHOWN_SECONDS = 1.0
# A time on /clock this close to the log's span, in s, is taken to come from a player of that log.
# Without a player, a gap in the log that is longer than this is skipped.
_CLOCK_SLACK = 10.0


class ReplayNode(FlightNode):
    """Replays a log through the flight loop, and publishes the controller's topics.

    It plays at its own `rate`, until a bag player publishes the log's time on /clock. From then on
    it follows that clock.
    """

    period = LONGEST_TICK / 2
    default_config = ""
    claims_namespace = False

    def __init__(self) -> None:
        super().__init__("replay")
        self._player = Player(self._playback)
        self._telemetry = Telemetry(self, self._playback.loop)
        self._command = self.publisher(Twist, f"{vehicle_of(self.config).namespace}/cmd_vel")
        self._clock_mailbox = self.mailbox(Clock, "/clock", best_effort(1))
        self._first = self._player.upcoming
        sought = self._controls["seek"]
        start = min(self._first, self._playback.start)
        self._span = start - _CLOCK_SLACK, self._playback.end + _CLOCK_SLACK
        self._position = self._playback.start + sought if sought else self._first - LONGEST_TICK
        self._last = self._shown = self.now() + _DISCOVERY_SECONDS
        self._catching_up = self._at_end = False
        for key, about in _CONTROLS.items():
            descriptor = ParameterDescriptor(description=about, dynamic_typing=True)
            self.declare_parameter(key, self._controls[key], descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._on_controls)
        if self._follows:
            self.get_logger().info("waiting for `ros2 bag play --clock`")

    def configure(self, given: dict[str, Any]) -> Config:
        """Open the log that the parameter `replay` names, and return the config to replay with."""
        if not given.get("replay"):
            raise ConfigError("the replay node needs the parameter 'replay': a bag or other log")
        path = Path(str(given.pop("replay"))).expanduser()
        # This node runs on the wall clock in any case, so that it stays alive during a pause.
        self._follows = truth("use_sim_time", given.pop("use_sim_time", False))
        defaults = {"rate": 1.0, "paused": False, "loop": False, "stay": False, "seek": 0.0}
        self._controls = {k: _control(k, given.pop(k, value)) for k, value in defaults.items()}
        self._recording, self._playback = open_replay(
            path, self.own["config"], given, self.get_namespace()
        )
        self._logged_warnings = set(self._recording.warnings)
        return replace(self._playback.asked, use_sim_time=False)

    def publisher(self, kind: type, topic: str, qos: QoSProfile | int = 10) -> Any:
        """Return a publisher under `replay/`, where no driver, flight or recorder listens."""
        return super().publisher(kind, f"{topics.REPLAY}/{topic.lstrip('/')}", qos)

    def tick(self, now: float) -> None:
        """Advance the time in the log, and run and publish the loop's ticks up to that time."""
        self._move(now)
        if self._position < self._player.time - LONGEST_TICK:
            self._catching_up = True
        budget = time.monotonic() + self.period * 4  # A long seek must not block Ctrl-C.
        for tick in self._player.until(self._position):
            self._publish(tick)
            if time.monotonic() > budget:
                return
        if self._catching_up:
            self._caught_up()
        if now - self._shown > SCENE_SECONDS:
            self._shown = now
            self._telemetry.show(self._player.upcoming)
        if self._player.ended and not self._at_end:
            self._end()
        self._at_end = self._player.ended

    def _move(self, now: float) -> None:
        """Set `_position`, the time in the log, from /clock or else from the replay's rate."""
        for _, message in self.collect(self._clock_mailbox):
            played = seconds(message.clock)
            ours = self._span[0] < played < self._span[1]
            if ours and not self._follows:
                self.get_logger().info("following /clock from now on")
            if self._follows and not ours and played:
                text = f"/clock is at {played:.0f} s, which is outside the time span of this log"
                self.get_logger().reminder(text)
            if ours:
                self._follows = True
                self._position = played
        if not (self._follows or self._controls["paused"] or self._player.ended):
            self._position += self._controls["rate"] * max(now - self._last, 0.0)
            if self._player.upcoming - self._position > _CLOCK_SLACK:  # A gap in the log.
                self._position = self._player.upcoming
        self._last = max(self._last, now)

    def _publish(self, tick: Tick) -> None:
        now, _, output = tick
        recent = now > self._position - _SHOWN_SECONDS * max(self._controls["rate"], 1.0)
        if self._catching_up:
            if not recent:
                return
            self._caught_up()
        for event in output.events:
            self._telemetry.announce(event, f"{event.time - self._playback.start:.2f} s, ")
        if recent:
            self._shown = self.now()
            self._telemetry.publish(now, replace(output, events=()), "")
            if output.command:
                self._command.publish(to_twist(output.command))

    def _caught_up(self) -> None:
        """Resume publishing after a rewind. The events before this time are not announced again."""
        self._catching_up = False
        self._telemetry.follow(self._playback.loop)
        place = max(self._position - self._playback.start, 0.0)
        self.get_logger().info(f"back at {place:.1f} s, {self._playback.loop.mode.value}")

    def _end(self) -> None:
        for warning in set(self._recording.warnings) - self._logged_warnings:
            self._logged_warnings.add(warning)
            self.get_logger().warning(warning)
        self.get_logger().info("the replay has reached its end")
        if self._follows:
            return
        if self._controls["loop"]:
            self._position = self._first - 2 * LONGEST_TICK
        self.done = not (self._controls["loop"] or self._controls["stay"])

    def _on_controls(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = {p.name: _control(p.name, p.value) for p in parameters if p.name in _CONTROLS}
            if changes and self._follows:
                raise RssaError(
                    "this replay follows /clock: pause, seek and set the rate in `ros2 bag play`"
                )
        except RssaError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._controls |= changes
        if "seek" in changes:
            self._position = self._playback.start + changes["seek"]
        self._at_end = False  # Handle the end again, since `loop` or `stay` may have changed.
        return SetParametersResult(successful=True)


def _control(key: str, value: Any) -> Any:
    if key == "rate":
        return replay_rate(value)
    if key != "seek":
        return truth(key, value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ConfigError(f"'seek' is a time in s from the first pose, not '{value}'")
    return float(value)


def main() -> int:
    """Run the replay until it has stopped, and return the exit status."""
    return run(ReplayNode)


if __name__ == "__main__":
    sys.exit(main())
