"""A simulation of the topics that PX4 offers through the Micro XRCE-DDS Agent."""

from __future__ import annotations

import math

from ...core.geometry import yaw_of
from ..base.interface import Channel, Fields
from . import channels
from .sim_firmware import Px4

_SYSTEM = 1  # MAV_SYS_ID
# The time between two messages on each topic, in s.
_INTERVALS = {
    channels.STATUS: 0.5,
    channels.ESTIMATE: 0.02,
    channels.FUSION: 1.0,
    channels.BATTERY: 1.0,
}
_ON_CHANGE = (channels.STATUS, channels.FUSION)  # These are also sent when they change,
_SOONEST = 0.2  # but with at least this time between two messages, in s.


class SimulatedAgent:
    """Passes messages to and from a simulated PX4. While the link is lost, it passes none."""

    def __init__(self, drone: Px4) -> None:
        self.drone = drone
        self._sent: dict[Channel, tuple[float, Fields]] = dict.fromkeys(_INTERVALS, (-math.inf, {}))

    def receive(self, channel: Channel, fields: Fields) -> Fields:
        """Take a setpoint, a heartbeat, an order or a pose."""
        drone = self.drone
        if not drone.linked:
            return {}
        if channel is channels.SETPOINT:
            drone.setpoint(fields)
        elif channel is channels.HEARTBEAT:
            drone.heartbeat()
        elif channel is channels.MOCAP:
            w, x, y, z = fields["q"]
            drone.feed(fields["position"], yaw_of((x, y, z, w)))
        elif channel is channels.ORDERS and fields["target_system"] == _SYSTEM:
            order = {key: fields[key] for key in channels.ARM}
            if order == channels.ARM:
                drone.arm()
            elif order == channels.SELECT_OFFBOARD:
                drone.select(channels.OFFBOARD)
            elif order == channels.SELECT_LAND:
                drone.select(channels.LAND)
        return {}

    def messages(self) -> list[tuple[Channel, Fields]]:
        """Return the reports that are due, unless the link is lost."""
        now = self.drone.time
        due = []
        for channel, fields in self._reports().items():
            time, before = self._sent[channel]
            changed = channel in _ON_CHANGE and fields != before
            if abs(now - time) > 0.99 * (_SOONEST if changed else _INTERVALS[channel]):
                self._sent[channel] = now, fields
                due.append((channel, fields))
        return due if self.drone.linked else []

    def _reports(self) -> dict[Channel, Fields]:
        drone = self.drone
        valid = {"xy_valid": drone.valid, "v_xy_valid": drone.valid, "z_valid": True}
        place = dict(zip("xyz", drone.place, strict=True))
        return {
            channels.STATUS: {
                "arming_state": channels.ARMED if drone.armed else channels.DISARMED,
                "nav_state": drone.mode,
                "nav_state_user_intention": drone.wanted,
                "takeoff_time": int(drone.took_off),
                "system_id": _SYSTEM,
            },
            channels.ESTIMATE: {**place, "heading": drone.heading, **valid},
            channels.FUSION: {"cs_ev_pos": drone.fused},
            channels.BATTERY: {"connected": True, "remaining": drone.battery / 100},
        }
