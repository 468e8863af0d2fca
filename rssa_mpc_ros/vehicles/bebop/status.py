"""Reads the Bebop driver's reports. A driver that never reports causes no fault."""

from __future__ import annotations

import math

from ...core.fault import Fault, Reaction
from ...settings.schema import Config
from ..base.checks import battery_problem
from ..base.interface import DriverStatus

# The kinds of report.
ODOMETRY, BATTERY, FLYING_STATE = "odometry", "battery", "flying_state"
# Parrot's flying states, by their number.
PHASES = (
    "landed",
    "taking_off",
    "hovering",
    "flying",
    "landing",
    "emergency",
    "user_takeoff",
    "motor_ramping",
    "emergency_landing",
)
_RISING = ("taking_off", "user_takeoff", "motor_ramping")
_DOWN = ("landed", "emergency")
_ENDED = (*_DOWN, "landing", "emergency_landing")


class BebopStatus(DriverStatus):
    """Follows the driver's odometry, which shows that it runs, and the drone's battery and state.

    Args:
        config: Gives the battery limits and the driver's timeout, under `supervisor`.

    Attributes:
        battery: The charge in percent, or NaN if it has not been reported.
        phase: The flying state as one of `PHASES`, or None if it has not been reported.
    """

    def __init__(self, config: Config) -> None:
        self._limits = config.supervisor
        self._heard: float | None = None
        self.battery = math.nan
        self.phase: str | None = None
        self._changed = False

    def on_report(self, now: float, kind: str, value: float) -> None:
        """Store a report. A battery level or a state that is out of range is ignored."""
        if kind == ODOMETRY:
            self._heard = now
        elif kind == BATTERY and 0 <= value <= 100:
            self.battery = value
        elif kind == FLYING_STATE and value in range(len(PHASES)):
            before = self.phase or "landed"
            self.phase = PHASES[int(value)]
            self._changed |= self.phase != before

    def begin_flight(self) -> None:
        """Count only changes of state from here on.

        The driver reports a state only when it changes, so an earlier one says nothing about this
        flight.
        """
        self._changed = False

    @property
    def rising(self) -> bool:
        """Whether the drone still flies its own take-off, and ignores commands."""
        return self.phase in _RISING

    @property
    def airborne(self) -> bool:
        """Whether a state has been reported, and it is neither "landed" nor "emergency"."""
        return self.phase is not None and self.phase not in _DOWN

    @property
    def came_down(self) -> bool:
        """Whether the state has changed to "landed" or "emergency" since `begin_flight`."""
        return self._changed and self.phase in _DOWN

    def silence(self, now: float) -> str:
        """Return a reason if odometry has come before but has stopped, or else ""."""
        if self._heard is None or abs(now - self._heard) <= self._limits.driver_seconds:
            return ""
        return (
            "the driver's odom has stopped, so commands may not arrive (a video stall, a lost "
            "Wi-Fi link, or the driver has exited?)"
        )

    def start_problems(self, now: float, *, takeoff: bool) -> list[str]:
        """Return the reasons to refuse a flight: no more odometry, a low battery, a wrong state."""
        problems = [self.silence(now), battery_problem(self._limits, self.battery, takeoff=takeoff)]
        if self.phase in _ENDED and not (takeoff and self.phase == "landed"):
            problems.append(f"the drone reports the state '{self.phase}'")
        return list(filter(None, problems))

    def faults(self, now: float) -> list[Fault]:
        """Land if the drone ends the flight or its battery is low, and hover if odometry stops."""
        faults = []
        if self._changed and self.phase in _ENDED:
            # If the MPC flew on, its first climb command would cancel the drone's own landing.
            reason = f"the drone reports '{self.phase}' (its own failsafe, or another program?)"
            faults.append(Fault(Reaction.LAND, reason))
        if reason := battery_problem(self._limits, self.battery, takeoff=False):
            faults.append(Fault(Reaction.LAND, reason, can_wait=True))
        if reason := self.silence(now):
            faults.append(Fault(Reaction.HOVER, reason, passing=True))
        return faults

    def facts(self) -> dict[str, object]:
        """Return the battery level and the flying state, as far as they have been reported."""
        known: dict[str, object] = {}
        if not math.isnan(self.battery):
            known["battery_percent"] = self.battery
        if self.phase:
            known["flying_state"] = self.phase
        return known
