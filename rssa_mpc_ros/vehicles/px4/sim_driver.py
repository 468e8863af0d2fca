"""A simulation of the topics that PX4 offers through the Micro XRCE-DDS Agent."""

from __future__ import annotations

import math

from ...core.geometry import yaw_of
from ...settings.schema import Config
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
# These are also sent when they change, but with at least this time between two messages, in s.
_ON_CHANGE, _SOONEST = (channels.STATUS, channels.FUSION), 0.2


class SimulatedAgent:
    """Passes messages to and from a simulated PX4. While the link is lost, it passes none.

    Args:
        config: Gives the simulated fault.
        drone: The drone to command.
    """

    def __init__(self, config: Config, drone: Px4) -> None:
        self._settings, self.drone = config.simulator, drone
        self._sent: dict[Channel, tuple[float, Fields]] = dict.fromkeys(_INTERVALS, (-math.inf, {}))

    def receive(self, channel: Channel, fields: Fields) -> Fields:
        """Take a setpoint, a heartbeat, an order or a pose."""
        drone = self.drone
        if not self._linked():
            return {}
        if channel is channels.SETPOINT:
            drone.setpoint(fields)
        elif channel is channels.HEARTBEAT:
            drone.heartbeat()
        elif channel is channels.MOCAP:
            w, x, y, z = fields["q"]
            drone.feed(fields["position"], yaw_of((x, y, z, w)))
        elif channel is channels.ORDERS and fields["target_system"] == _SYSTEM:
            self._obey({key: fields[key] for key in channels.ARM})
        return {}

    def messages(self) -> list[tuple[Channel, Fields]]:
        """Return the reports that are due, unless the link is lost."""
        now, due = self.drone.time, []
        for channel, fields in self._reports().items():
            time, before = self._sent[channel]
            changed = channel in _ON_CHANGE and fields != before
            if abs(now - time) > 0.99 * (_SOONEST if changed else _INTERVALS[channel]):
                self._sent[channel] = now, fields
                due.append((channel, fields))
        return due if self._linked() else []

    def _linked(self) -> bool:
        return not (self._settings.driver_fault == "link_lost" and self.drone.fault_is_due())

    def _obey(self, order: Fields) -> None:
        if order == channels.ARM:
            self.drone.arm()
        elif order == channels.SELECT_OFFBOARD:
            self.drone.select(channels.OFFBOARD)
        elif order == channels.SELECT_LAND:
            self.drone.select(channels.LAND)

    def _reports(self) -> dict[Channel, Fields]:
        drone = self.drone
        valid = {"xy_valid": drone.valid, "v_xy_valid": drone.valid, "z_valid": True}
        return {
            channels.STATUS: {
                "arming_state": channels.ARMED if drone.armed else channels.DISARMED,
                "nav_state": drone.mode,
                "nav_state_user_intention": drone.wanted,
                "takeoff_time": int(drone.took_off),
                "system_id": _SYSTEM,
            },
            channels.ESTIMATE: {
                **dict(zip("xyz", drone.place, strict=True)),
                "heading": drone.heading,
                **valid,
            },
            channels.FUSION: {"cs_ev_pos": drone.fused},
            channels.BATTERY: {"connected": True, "remaining": drone.battery / 100},
        }
