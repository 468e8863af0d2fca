"""The topics of the Bebop's drivers, and the link that publishes on them."""

from __future__ import annotations

from ...core.command import Command
from ...settings.schema import Config
from ..base.interface import Channel, DriverStatus, Fields, Link, Report, Role, Wire, twist
from .status import BATTERY, FLYING_STATE, ODOMETRY

CMD_VEL = Channel("cmd_vel", "geometry_msgs/msg/Twist", Role.COMMAND, needed=True, scaled=True)
TAKEOFF = Channel("takeoff", "std_msgs/msg/Empty", Role.ORDER)
LAND = Channel("land", "std_msgs/msg/Empty", Role.ORDER, needed=True)
RESET = Channel("reset", "std_msgs/msg/Empty", Role.BANNED)
ODOM = Channel("odom", "nav_msgs/msg/Odometry", Role.REPORT, unread=True)
# bebop_autonomy's topic, type and field for each kind of report.
STATES = {
    BATTERY: (
        "states/common/CommonState/BatteryStateChanged",
        "bebop_msgs/msg/CommonCommonStateBatteryStateChanged",
        "percent",
    ),
    FLYING_STATE: (
        "states/ardrone3/PilotingState/FlyingStateChanged",
        "bebop_msgs/msg/Ardrone3PilotingStateFlyingStateChanged",
        "state",
    ),
}
STATE_CHANNELS = {
    kind: Channel(topic, name, Role.REPORT, optional=True, latched=True)
    for kind, (topic, name, _) in STATES.items()
}


def report(channel: Channel, fields: Fields) -> Report:
    """Return a message of the driver as (kind, value). Of odometry, only the arrival counts."""
    for kind, each in STATE_CHANNELS.items():
        if channel is each:
            return kind, fields[STATES[kind][2]]
    return ODOMETRY, 0.0


class BebopLink(Link):
    """Publishes one message for each call, and keeps no state.

    The drivers take a `Command` unchanged, and the drone hovers by itself on one without tilt.

    Args:
        config: Not used.
        wire: Carries the messages to the driver.
        status: Not used.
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
