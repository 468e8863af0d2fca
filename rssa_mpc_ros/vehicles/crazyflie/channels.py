"""crazyswarm2's topics and services, and the signs and units of the Twist on `cmd_vel_legacy`."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.command import Command
from ...errors import ConfigError
from ...settings.schema import Config
from ..base.interface import Channel, Fields, Role, twist

_SRV = "crazyflie_interfaces/srv"
LEGACY = Channel("cmd_vel_legacy", "geometry_msgs/msg/Twist", Role.COMMAND, needed=True)
ARM = Channel("arm", f"{_SRV}/Arm", Role.ORDER, needed=True)
TAKEOFF = Channel("takeoff", f"{_SRV}/Takeoff", Role.ORDER, needed=True)
LAND = Channel("land", f"{_SRV}/Land", Role.ORDER, needed=True)
NOTIFY = Channel("notify_setpoints_stop", f"{_SRV}/NotifySetpointsStop", Role.ORDER, needed=True)
EMERGENCY = Channel("emergency", "std_srvs/srv/Empty", Role.BANNED)
STATUS = Channel("status", "crazyflie_interfaces/msg/Status", Role.REPORT)
POSE = Channel("pose", "geometry_msgs/msg/PoseStamped", Role.REPORT)
# The server's own services are one level above the drone's namespace.
_SERVER = "../crazyflie_server"
LIST = Channel(f"{_SERVER}/list_parameters", "rcl_interfaces/srv/ListParameters", Role.ORDER)
SET = Channel(f"{_SERVER}/set_parameters", "rcl_interfaces/srv/SetParameters", Role.ORDER)
ALL = (LEGACY, ARM, TAKEOFF, LAND, NOTIFY, EMERGENCY, STATUS, POSE, LIST, SET)
USUAL_NAME = "cf231"

_HOLD = 32767  # In altitude hold, the firmware climbs at (thrust - _HOLD) / _HOLD m/s.
_MOST_THRUST = 60000  # The server caps the thrust.
FASTEST_CLIMB = (_MOST_THRUST - _HOLD) / _HOLD
# The sign of linear.x that flies forward. cflib negates the pitch once more than crazyflie_cpp.
_FORWARD = {"cpp": 1, "cflib": -1}


def drone_name(config: Config) -> str:
    """Return the drone's name in crazyflies.yaml."""
    return config.driver.rpartition("/")[2] or USUAL_NAME


def legacy(config: Config, backend: str, command: Command) -> Fields:
    """Return the Twist for `cmd_vel_legacy` that makes this back end fly the command.

    It holds the pitch and roll in degrees, the thrust, and the clockwise yaw rate in degrees/s.
    """
    return twist(
        _FORWARD[backend] * command.forward * config.max_tilt_deg,
        -command.left * config.max_tilt_deg,
        _thrust(command.up * config.max_vertical_speed),
        -command.turn * config.max_yaw_rate_deg,
    )


def level(climb: float) -> Fields:
    """Return a Twist with no tilt and this climb rate in m/s. It suits either back end."""
    return twist(0.0, 0.0, _thrust(climb), 0.0)


def read(config: Config, numbers: Sequence[float]) -> Command:
    """Return the command for which `legacy` gave these four numbers of a Twist.

    Raises:
        ConfigError: If `crazyflie.backend` does not name the back end.
    """
    if config.crazyflie.backend not in _FORWARD:
        raise ConfigError(
            "the sign of cmd_vel_legacy's pitch depends on the server's back end: name the one "
            "that was used, with --set crazyflie.backend=cpp or cflib"
        )
    x, y, thrust, turn = numbers
    return Command(
        _FORWARD[config.crazyflie.backend] * x / config.max_tilt_deg,
        -y / config.max_tilt_deg,
        (min(max(thrust, 0), _MOST_THRUST) - _HOLD) / _HOLD / config.max_vertical_speed,
        -turn / config.max_yaw_rate_deg,
    )


def _thrust(climb: float) -> float:
    return min(max(_HOLD * (1 + climb), 0.0), float(_MOST_THRUST))
