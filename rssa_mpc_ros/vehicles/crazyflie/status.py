"""Reads the Crazyflie's reports on the topics `status` and `pose`, and finds faults in them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from ...core.fault import Fault, Reaction
from ...core.geometry import yaw_of
from ...settings.schema import Config
from ..base.checks import EstimateCheck
from ..base.interface import Channel, DriverStatus, Fields, Report
from . import channels
from .heights import Heights

# The kinds of report. Their values are [supervisor_info, volts, pm_state] and [x, y, z, yaw].
STATUS, POSE = "status", "pose"
# The bits of supervisor_info.
CAN_ARM, ARMED, CAN_FLY, FLYING, TUMBLED, LOCKED, CRASHED = (1 << k for k in (0, 1, 3, 4, 5, 6, 7))
_STOPPED = {
    LOCKED: (
        "the drone is locked, and must be restarted (an emergency stop, or 2 s without a command?)"
    ),
    TUMBLED: "the drone has tumbled",
    CRASHED: "the drone has crashed, and must be restarted",
}
_ON_A_CABLE = (1, 2)  # These are values of pm_state.
_LOW_POWER = (3, 4)
# The motors stopped this long before the status ceased to say FLYING, in s.
FLYING_SECONDS = 2.0
_BEFORE_STOP, _AFTER_STOP = 0.2, 0.6  # A fall would show within these times of that, in s.
_POSE_SECONDS = 0.5  # The drone's own pose counts as current for this long.
# The firmware drops reports while its link is busy, so a status may be missing for this long, in s.
_STATUS_SECONDS = 10.0
# The voltage dips for a moment whenever the thrust jumps, so one low reading is not enough.
_LOW_REPORTS = 3  # The battery counts as low after this many low readings,
_LOW_SECONDS = 1.8  # which span at least this time,
_VOLTS_SECONDS = 5.0  # and are no older than this.


def report(channel: Channel, fields: Fields) -> Report:
    """Return a `status` or `pose` message as (kind, list of numbers)."""
    if channel is channels.STATUS:
        return STATUS, [fields[key] for key in ("supervisor_info", "battery_voltage", "pm_state")]
    p = fields["pose"]["position"]
    q = fields["pose"]["orientation"]
    return POSE, [p["x"], p["y"], p["z"], yaw_of((q["x"], q["y"], q["z"], q["w"]))]


class CrazyflieStatus(DriverStatus):
    """Follows the drone's state, its battery and its own estimate of its pose.

    The firmware reports that it is flying until 2 s after its motors have stopped. It does not tell
    a take-off from other flight, so `rising` is always False.

    Args:
        config: Gives the drone's name, the driver's timeout and the limits under `crazyflie`.

    Attributes:
        heard: The time of the last status in s, or minus infinity before the first.
        heights: The recent heights of the drone's own estimate, which a landing uses.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._limits = config.crazyflie
        self.heard = -math.inf
        self._info = 0
        self._power = 0
        self._volts = math.nan
        self._pose: Sequence[float] = ()
        self._pose_time = -math.inf
        self._was_armable = False
        self._supported = False
        self._early_rules = config.early_rules
        self._low_times: deque[float] = deque()
        self.heights = Heights()
        self.begin_flight()

    def on_report(self, now: float, kind: str, value: Any) -> None:
        """Store a status or a pose. A pose that is not finite is ignored."""
        if kind == STATUS:
            self._was_armable = self.says(CAN_ARM | ARMED)
            flew_at = self.heard if self.says(FLYING) else None
            self.heard = now
            self._info, self._volts, self._power = value
            if flew_at is not None:
                self._supported = self._was_supported(flew_at, now)
            self._flew |= self.says(FLYING)
            if self._volts < self._limits.land_volts:
                self._low_times.append(now)
            while self._low_times and not 0 <= now - self._low_times[0] <= _VOLTS_SECONDS:
                self._low_times.popleft()
        elif kind == POSE and all(map(math.isfinite, value)):
            self._pose_time = now
            self._pose = value
            self.heights.add(now, value[2])

    def begin_flight(self) -> None:
        """Forget that the drone has flown, and any disagreement with mocap so far."""
        self._flew: bool = False
        self._estimate_check = EstimateCheck(self._limits.estimate_distance)

    def says(self, bits: int) -> bool:
        """Return whether the last status has any of these bits set in `supervisor_info`."""
        return bool(self._info & bits)

    def is_fresh(self, now: float) -> bool:
        """Return whether a status has come, and the reports have not stopped since."""
        return self.heard > -math.inf and not self.silence(now)

    def _own_pose(self, now: float) -> Sequence[float]:
        """Return the firmware's estimate of [x, y, z, yaw] in m and rad, or () if it is old."""
        return self._pose if abs(now - self._pose_time) <= _POSE_SECONDS else ()

    def own_yaw(self, now: float) -> float | None:
        """Return the firmware's estimate of the yaw in rad, or None if it is old."""
        pose = self._own_pose(now)
        return pose[3] if pose else None

    @property
    def airborne(self) -> bool:
        """Whether a recent status says that the drone flies, and not that its motors were cut."""
        return self.is_fresh(self._now) and self.says(FLYING) and not self._stopped()

    @property
    def came_down(self) -> bool:
        """Whether the drone has locked, tumbled or crashed, or has flown and then stopped."""
        return bool(self._stopped()) or (self._flew and not self.says(FLYING))

    @property
    def touched_down(self) -> bool:
        """Whether the motors have stopped, and the drone's own estimate showed no fall then."""
        if self._early_rules:
            return self.came_down
        return self.came_down and self._supported and not self._stopped()

    def silence(self, now: float) -> str:
        """Return a reason if the status has come before but has stopped, or else "".

        A longer gap is allowed while poses come, since they show that the link is up. It is also
        allowed if `pose` is not logged at all, since the few reports that remain are easily lost.
        """
        if self.heard == -math.inf:
            return ""
        limit = self._config.supervisor.driver_seconds
        pose_is_recent = abs(now - self._pose_time) <= limit
        if pose_is_recent or not self._pose:
            limit = max(limit, _STATUS_SECONDS)
        if abs(now - self.heard) <= limit:
            return ""
        if pose_is_recent:
            return "the drone's status has stopped although its pose comes: the battery is unknown"
        return "the drone's status has stopped (a lost radio link, or the server has exited?)"

    def start_problems(self, now: float, *, takeoff: bool) -> list[str]:
        """Return the reasons to refuse a flight: no status, a wrong state or a low battery."""
        if self.heard == -math.inf:
            name = channels.drone_name(self._config)
            return [
                f"no status from {name}: name the drone with driver:=, and enable `status` under "
                "firmware_logging in crazyflies.yaml"
            ]
        problems = [
            self.silence(now),
            self._stopped() or self._state_problem(takeoff),
            self._battery_problem(takeoff),
        ]
        return list(filter(None, problems))

    def disagreement(self, now: float, position: Sequence[float]) -> str:
        """Return a reason if the drone's own estimate is too far from mocap's, or else ""."""
        pose = self._own_pose(now)
        apart = math.dist(pose[:3], position) if pose else 0.0
        if apart <= self._limits.estimate_distance:
            return ""
        hint = "does the server get /poses, and are body and driver the same drone?"
        return _estimate_problem(apart, hint)

    def watch(self, now: float, state: Sequence[float]) -> list[Fault]:
        """Land if the drone's own estimate stays too far from mocap's. More is allowed at speed."""
        pose = self._own_pose(now)
        apart = pose and self._estimate_check.error(now, pose[:3], self._pose_time, state)
        if not apart:
            return []
        reason = _estimate_problem(apart, "do the poses still reach the drone?")
        return [Fault(Reaction.LAND, reason)]

    def faults(self, now: float) -> list[Fault]:
        """Land if the motors have stopped, the battery is low, or the reports have stopped."""
        faults = []
        if self.came_down:
            reason = self._stopped() or "the drone's motors have stopped (another program?)"
            faults.append(Fault(Reaction.LAND, reason))
        if reason := self._battery_problem(takeoff=False):
            faults.append(Fault(Reaction.LAND, reason, can_wait=True))
        if reason := self.silence(now):
            faults.append(Fault(Reaction.LAND, reason))
        return faults

    def facts(self) -> dict[str, object]:
        """Return the battery's voltage and `supervisor_info`, once a status has come."""
        known = {"battery_volts": self._volts, "supervisor_info": self._info}
        return {} if self.heard == -math.inf else dict(known)

    def _was_supported(self, flew_at: float, now: float) -> bool:
        """Return whether a surface held the drone, if its status has just ceased to say FLYING.

        `flew_at` is the time of the status before. Even an estimate without poses shows a fall,
        because the accelerometer feels it. On a surface, the estimate only drifts steadily.
        """
        since = flew_at - FLYING_SECONDS - _BEFORE_STOP
        return self.heights.is_steady(since, now - FLYING_SECONDS + _AFTER_STOP)

    def _stopped(self) -> str:
        """Return why the firmware has cut the motors, or "" if it has not."""
        return next((text for bit, text in _STOPPED.items() if self.says(bit)), "")

    def _state_problem(self, takeoff: bool) -> str:
        if not takeoff:
            return "" if self.says(FLYING) else "the drone does not report that it flies"
        if self._power in _ON_A_CABLE:
            return "the drone is on its charging cable"
        if self.says(FLYING):
            return "the drone's motors are turning, or were in the last seconds"
        # An idle drone re-arms itself every 30 s, and for 40 ms reports neither CAN_ARM nor ARMED.
        # So the previous status counts too.
        armable = self._was_armable or self.says(CAN_ARM | ARMED)
        return "" if armable else "the drone reports that it cannot be armed"

    def _battery_problem(self, takeoff: bool) -> str:
        """Return a reason if the battery is low, or else "".

        Before a take-off the battery has no load that could make it dip, so one report is enough.
        """
        least = max(self._limits.land_volts, self._limits.takeoff_volts if takeoff else 0.0)
        lasting = (
            len(self._low_times) >= _LOW_REPORTS
            and self._low_times[-1] - self._low_times[0] >= _LOW_SECONDS
        )
        if self._volts < least and (takeoff or lasting):
            return f"the battery is at {self._volts:.2f} V, under {least:g} V"
        return "the drone reports low power" if self._power in _LOW_POWER else ""


def _estimate_problem(distance: float, hint: str) -> str:
    return (
        f"the drone's own estimate, on which it takes off and lands, is {distance:.2f} m from "
        f"mocap's ({hint})"
    )
