"""The topics of the Bebop's drivers, and the link that publishes on them."""

from __future__ import annotations

from dataclasses import replace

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


def report(channel: Channel, fields: Fields) -> Report:
    """Return a message of the driver as (kind, value). Of odometry, only the arrival counts."""
    if channel is BATTERY_CHANGED:
        return BATTERY, fields["percent"]
    if channel is STATE_CHANGED:
        return FLYING_STATE, fields["state"]
    return ODOMETRY, 0.0


class BebopLink(Link):
    """Publishes one message for each call, and keeps no state.

    The drivers take a `Command` unchanged, and the drone hovers by itself on one without tilt.
    """

    def __init__(self, config: Config, wire: Wire, status: DriverStatus) -> None:
        self._wire = wire

    def move(self, command: Command) -> None:
        """Publish the command on `cmd_vel`, as fractions of the drone's maxima."""
        self._wire.publish(CMD_VEL, twist(*command))

    def takeoff(self) -> None:
        """Publish on `takeoff`, which the drone obeys only when it has landed."""
        self._wire.publish(TAKEOFF, {})

    def land(self) -> None:
        """Publish on `land`, which the drone may ignore while its motors spin up."""
        self._wire.publish(LAND, {})
