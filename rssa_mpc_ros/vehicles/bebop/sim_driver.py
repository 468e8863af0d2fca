"""A simulated Bebop driver, with the faults that the real drivers show."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ...core.command import HOVER
from ...settings.schema import Config
from ..base.interface import Channel, Fields, twist_numbers
from .link import BATTERY_CHANGED, CMD_VEL, LAND, ODOM, STATE_CHANGED, TAKEOFF
from .sim_firmware import Bebop
from .status import PHASES

_ODOMETRY_SECONDS = {"ros2": 1 / 15, "autonomy": 1 / 5}
_AUTONOMY_TIMEOUT = 0.2  # s


class SimulatedDriver:
    """Passes commands to the simulated Bebop, as the driver that `simulator.driver` names would.

    - `ros2` is ros2_bebop_driver, which reports only odometry.
    - `autonomy` is bebop_autonomy, which also reports the battery and the flying state when they
      change. Its watchdog makes the drone hover when commands stop.
    - `bridged` is `autonomy` behind a ros1_bridge that passes no reports back.

    During a video stall, the driver reports nothing, and keeps the newest message of each topic
    until the stall ends. While the link is lost, it drops all messages and the drone hovers by
    itself. Only `ros2` then still sends odometry.

    Args:
        config: Gives the `simulator` settings, which select the driver and its fault.
        drone: The drone to command.
    """

    def __init__(self, config: Config, drone: Bebop) -> None:
        self.drone = drone
        self._settings = config.simulator
        self._autonomy = config.simulator.driver != "ros2"
        self._waiting: dict[Channel, Callable[[], None]] = {}
        self._reported: list[tuple[Channel, Fields]] = []
        self._odometry_time = -math.inf
        self._move_time = math.inf

    def receive(self, channel: Channel, fields: Fields) -> Fields:
        """Pass `cmd_vel`, `takeoff` or `land` on, unless a fault delays or drops it."""
        if channel is CMD_VEL:
            self._move_time = self.drone.time  # This resets the watchdog.
            action: Callable[[], None] = partial(self.drone.move, twist_numbers(fields))
        else:
            action = {TAKEOFF: self.drone.takeoff, LAND: self.drone.land}[channel]
        fault = self._fault()
        if fault == "video_stall":
            self._waiting[channel] = action
        elif fault != "link_lost":
            action()
        return {}

    def messages(self) -> list[tuple[Channel, Fields]]:
        """Deliver delayed messages, run the watchdog, and return the reports that are due."""
        drone = self.drone
        fault = self._fault()
        if fault == "video_stall":
            return []
        for action in self._waiting.values():
            action()
        self._waiting.clear()
        timed_out = self._autonomy and drone.time - self._move_time > _AUTONOMY_TIMEOUT
        if timed_out or fault == "link_lost":
            drone.move(HOVER)
        if self._settings.driver == "bridged" or (self._autonomy and fault == "link_lost"):
            return []
        reports = []
        if abs(drone.time - self._odometry_time) >= _ODOMETRY_SECONDS[self._settings.driver]:
            self._odometry_time = drone.time
            reports.append((ODOM, self._odometry()))
        if self._autonomy:
            states: list[tuple[Channel, Fields]] = [
                (BATTERY_CHANGED, {"percent": math.ceil(drone.battery)}),
                (STATE_CHANGED, {"state": PHASES.index(drone.phase)}),
            ]
            reports += [state for state in states if state not in self._reported]
            self._reported = states
        return reports

    def _odometry(self) -> Fields:
        pose = {"position": dict(zip("xyz", self.drone.position, strict=True))}
        return {
            "header": {"frame_id": "odom"},
            "child_frame_id": "base_link",
            "pose": {"pose": pose},
        }

    def _fault(self) -> str:
        return self._settings.driver_fault if self.drone.fault_is_due() else "none"
