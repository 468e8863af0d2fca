"""PX4's topics, and the only messages that may be sent on them."""

from __future__ import annotations

import math
from typing import Any

from ..base.interface import Channel, Fields, Role

# The values of arming_state and nav_state in VehicleStatus. nav_state is PX4's flight mode.
DISARMED, ARMED = 1, 2
POSITION, DESCEND, OFFBOARD, LAND = 2, 12, 14, 18

# These are all the orders that can be sent. Arming shares its number with disarming, and a mode
# shares its number with the manual ones, so an order is its number and its first two parameters.
SELECT_OFFBOARD = {"command": 176, "param1": 1.0, "param2": 6.0}
ARM = {"command": 400, "param1": 1.0, "param2": 0.0}
SELECT_LAND = {"command": 21, "param1": 0.0, "param2": 0.0}
_SENDER = {"target_component": 1, "source_system": 1, "source_component": 191}

UNSET = [math.nan] * 3


def order(which: Fields, system: int) -> Fields:
    """Return the VehicleCommand that gives this order to the drone whose MAV_SYS_ID is `system`."""
    return {**which, **_SENDER, "target_system": system, "from_external": True}


def _is_known_order(fields: Fields) -> bool:
    system = fields.get("target_system", 0)  # Every drone obeys an order to system 0.
    return system > 0 and any(
        fields == order(o, system) for o in (SELECT_OFFBOARD, ARM, SELECT_LAND)
    )


def _is_relative(fields: Fields) -> bool:
    """Return whether a setpoint sets each axis once, and names no place or heading.

    A field that is left out is zero, which PX4 reads as an order to fly to its origin.
    """
    try:
        unset = *fields["position"], fields["yaw"], fields["acceleration"][2]
        axes = zip(fields["velocity"], fields["acceleration"], strict=True)
        once = all(math.isfinite(v) != math.isfinite(a) for v, a in axes)
        return once and all(map(math.isnan, unset)) and math.isfinite(fields["yawspeed"])
    except KeyError:
        return False


def _topic(name: str, kind: str, role: Role, **more: Any) -> Channel:
    return Channel(name, f"px4_msgs/msg/{kind}", role, version="MESSAGE_VERSION", **more)


# With `velocity`, PX4's land detector still demands a descent before it stops the motors.
VELOCITY_MODE = {"velocity": True}

SETPOINT = _topic(
    "in/trajectory_setpoint", "TrajectorySetpoint", Role.COMMAND, needed=True, allows=_is_relative
)
HEARTBEAT = _topic(
    "in/offboard_control_mode",
    "OffboardControlMode",
    Role.ORDER,
    needed=True,
    allows=lambda fields: fields == VELOCITY_MODE,
)
ORDERS = _topic(
    "in/vehicle_command", "VehicleCommand", Role.ORDER, needed=True, allows=_is_known_order
)
FORMAT_REQUEST = _topic("in/message_format_request", "MessageFormatRequest", Role.ORDER)
MOCAP = _topic("in/vehicle_visual_odometry", "VehicleOdometry", Role.FEED)
STATUS = _topic("out/vehicle_status", "VehicleStatus", Role.REPORT)
ESTIMATE = _topic("out/vehicle_local_position", "VehicleLocalPosition", Role.REPORT)
FUSION = _topic("out/estimator_status_flags", "EstimatorStatusFlags", Role.REPORT)
BATTERY = _topic("out/battery_status", "BatteryStatus", Role.REPORT)
FORMAT = _topic("out/message_format_response", "MessageFormatResponse", Role.REPORT)
MOTORS = Channel("in/actuator_motors", "px4_msgs/msg/ActuatorMotors", Role.BANNED)

# The topics whose layout must be the same in the firmware and in the installed px4_msgs.
COMPARED = (STATUS, ESTIMATE, FUSION, BATTERY, SETPOINT, HEARTBEAT, ORDERS, MOCAP)
ALL = (*COMPARED, FORMAT_REQUEST, FORMAT, MOTORS)
