"""The topics of the Bebop's drivers, and the link that publishes on them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.command import Command
from ...settings.schema import Config
from ..base.interface import Channel, DriverStatus, Fields, Link, Report, Role, Wire, twist
from .status import BATTERY, FLYING_STATE, ODOMETRY

CMD_VEL = Channel("cmd_vel", "geometry_msgs/msg/Twist", Role.COMMAND, needed=True, scaled=True)
TAKEOFF = Channel("takeoff", "std_msgs/msg/Empty", Role.ORDER)
LAND = Channel("land", "std_msgs/msg/Empty", Role.ORDER, needed=True)
RESET = Channel("reset", "std_msgs/msg/Empty", Role.BANNED)
ODOM = Channel("odom", "nav_msgs/msg/Odometry", Role.REPORT, unread=True)
# Only bebop_autonomy publishes these two.
BATTERY_CHANGED = Channel(
    "states/common/CommonState/BatteryStateChanged",
    "bebop_msgs/msg/CommonCommonStateBatteryStateChanged",
    Role.REPORT,
    optional=True,
    latched=True,
)
STATE_CHANGED = replace(
    BATTERY_CHANGED,
    name="states/ardrone3/PilotingState/FlyingStateChanged",
    type="bebop_msgs/msg/Ardrone3PilotingStateFlyingStateChanged",
)
ALL = (CMD_VEL, TAKEOFF, LAND, RESET, ODOM, BATTERY_CHANGED, STATE_CHANGED)

_REPEAT_SECONDS = 1.0  # The time between two repeats of a take-off.
_LIFT = 0.05  # A drone that has risen by this much has taken off, in m.
_FRESH_SECONDS = 0.25  # A height counts as current for this long.
# In a longer gap between two heights, the drone could have risen and come down unseen.
_UNSEEN_SECONDS = 1.0


def report(channel: Channel, fields: Fields) -> Report:
    """Return a message of the driver as (kind, value). Of odometry, only the arrival counts."""
    if channel is BATTERY_CHANGED:
        return BATTERY, fields["percent"]
    if channel is STATE_CHANGED:
        return FLYING_STATE, fields["state"]
    return ODOMETRY, 0.0


@dataclass
class _Unanswered:
    """A take-off that has shown no effect yet. Times are in s, and the height is in m."""

    began: float
    due: float
    seen: float
    lowest: float = math.inf


class BebopLink(Link):
    """Publishes one message for each call, and repeats a take-off that has had no effect.

    The drivers take a `Command` unchanged, and the drone hovers by itself on one without tilt.

    A take-off is repeated only while mocap shows that the drone has not risen. The repeats end for
    good at any sign of a take-off and at any other order, so a drone that has come down stays down.
    """

    listens = True

    def __init__(self, config: Config, wire: Wire, status: DriverStatus) -> None:
        self._wire = wire
        self._status = status
        # The last repeat must leave the drone time to settle.
        self._repeating_seconds = config.supervisor.takeoff_seconds / 2
        self._takeoff: _Unanswered | None = None
        self._ticked = wire.now()

    def move(self, command: Command) -> None:
        """Publish the command on `cmd_vel`, as fractions of the drone's maxima."""
        if any(command):
            self._takeoff = None
        self._wire.publish(CMD_VEL, twist(*command))

    def steer(self, command: Command) -> None:
        """Publish a pilot's command."""
        self._takeoff = None
        self.move(command)

    def takeoff(self) -> None:
        """Publish on `takeoff`, which the drone obeys only when it has landed."""
        now = self._wire.now()
        self._status.begin_flight()
        self._takeoff = _Unanswered(began=now, due=now + _REPEAT_SECONDS, seen=now)
        self._wire.publish(TAKEOFF, {})

    def land(self) -> None:
        """Publish on `land`, which the drone may ignore while its motors spin up."""
        self._takeoff = None
        self._wire.publish(LAND, {})

    def observe(self, time: float, height: float) -> None:
        """End the repeats once the drone has risen, or may have."""
        if takeoff := self._takeoff:
            if height > takeoff.lowest + _LIFT or time - takeoff.seen > _UNSEEN_SECONDS:
                self._takeoff = None
            takeoff.lowest = min(takeoff.lowest, height)
            takeoff.seen = time

    def tick(self) -> None:
        """Repeat the take-off if that is due."""
        now = self._wire.now()
        paused = now - self._ticked > _FRESH_SECONDS
        self._ticked = now
        takeoff = self._takeoff
        if takeoff is None:
            return
        reported = self._status.airborne or self._status.came_down
        if reported or not 0 <= now - takeoff.began < self._repeating_seconds:
            self._takeoff = None
        elif paused or self._status.silence(now):
            # An order may wait in a queue: a landing in ours, or the take-off in the driver's.
            takeoff.due = now + _REPEAT_SECONDS
        elif now >= takeoff.due and now - takeoff.seen <= _FRESH_SECONDS:
            takeoff.due = now + _REPEAT_SECONDS
            self._wire.publish(TAKEOFF, {})
