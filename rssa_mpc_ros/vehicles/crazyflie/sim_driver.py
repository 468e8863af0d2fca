"""A simulation of crazyswarm2's server, with either the cpp or the cflib back end."""

from __future__ import annotations

import math
from functools import partial

from ...core.geometry import from_yaw
from ...settings.schema import Config
from ..base.interface import Channel, Fields, twist_numbers
from . import channels
from .sim_firmware import Crazyflie, Setpoint

# The rates of crazyswarm2's sample config, as intervals in s.
_INTERVALS = {channels.STATUS: 1.0, channels.POSE: 0.1}
# The parameters that each back end declares for a drone, by which the link tells them apart.
_DECLARED = {
    "cpp": ("uri", "initial_position"),
    "cflib": ("uri", "initial_position", "enabled", "type"),
}


class SimulatedServer:
    """Turns messages and service calls into radio packets for the simulated Crazyflie.

    While the radio link is lost, it still answers every call, but passes nothing to or from the
    drone.

    Args:
        config: Gives the drone's name, and the `simulator` settings for the back end and the fault.
        drone: The drone to command.
    """

    def __init__(self, config: Config, drone: Crazyflie) -> None:
        self.drone = drone
        self._backend = config.simulator.backend
        self._name = channels.drone_name(config)
        self._streamed = False
        self._published = dict.fromkeys(_INTERVALS, -math.inf)

    def receive(self, channel: Channel, fields: Fields) -> Fields:
        """Take a command or a service request, and return the response at once."""
        drone = self.drone
        if channel is channels.LIST:
            keys = _DECLARED[self._backend]
            return {"result": {"names": [f"robots.{self._name}.{key}" for key in keys]}}
        if channel is channels.SET:
            return {"results": [self._set(parameter) for parameter in fields["parameters"]]}
        if channel is channels.LEGACY:
            self._stream(*twist_numbers(fields))
        elif channel is channels.ARM:
            drone.radio(partial(drone.arm, fields["arm"]))
        elif channel is channels.NOTIFY:
            drone.radio(drone.notify)
        else:
            order = {channels.TAKEOFF: drone.takeoff, channels.LAND: drone.land}[channel]
            seconds = fields["duration"]["sec"] + 1e-9 * fields["duration"]["nanosec"]
            drone.radio(partial(order, fields["height"], seconds))
        return {}

    def messages(self) -> list[tuple[Channel, Fields]]:
        """Return the `status` and `pose` messages that are due, unless the link is lost."""
        now = self.drone.time
        content = {channels.STATUS: self._status, channels.POSE: self._pose}
        due = [c for c, time in self._published.items() if abs(now - time) > 0.99 * _INTERVALS[c]]
        self._published |= dict.fromkeys(due, now)
        return [(channel, content[channel]()) for channel in due if self.drone.linked]

    def _stream(self, x: float, y: float, z: float, turn: float) -> None:
        """Send a Twist as a legacy packet. Like the real cflib, precede the first with zeros."""
        if self._backend == "cflib" and not self._streamed:
            self.drone.radio(partial(self.drone.setpoint, Setpoint(0.0, 0.0, 0.0, 0)))
        self._streamed = True
        pitch = x if self._backend == "cflib" else -x
        setpoint = Setpoint(roll=y, pitch=pitch, turn=turn, thrust=int(min(max(z, 0), 60000)))
        self.drone.radio(partial(self.drone.setpoint, setpoint))

    def _set(self, parameter: Fields) -> Fields:
        key = parameter["name"].removeprefix(f"{self._name}.params.")
        if known := key in self.drone.parameters:
            kind = "double" if isinstance(self.drone.parameters[key], float) else "integer"
            value = parameter["value"][f"{kind}_value"]
            self.drone.radio(partial(self.drone.parameters.update, {key: value}))
        return {"successful": known, "reason": ""}

    def _status(self) -> Fields:
        info = self.drone.supervisor_info
        return {"supervisor_info": info, "battery_voltage": self.drone.volts, "pm_state": 0}

    def _pose(self) -> Fields:
        position = dict(zip("xyz", self.drone.estimate, strict=True))
        orientation = dict(zip("xyzw", from_yaw(self.drone.yaw), strict=True))
        return {"pose": {"position": position, "orientation": orientation}}
