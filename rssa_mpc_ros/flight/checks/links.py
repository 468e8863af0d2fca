"""Checks that the guard, the driver and mocap are working."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...core.fault import ConditionTimer, Fault, Reaction
from ...settings.schema import Guard
from ...vehicles.base.interface import DriverStatus
from ..modes import COMMANDED
from ..safety.guard import IDLE, LANDING, STARVED, GuardLink
from .base import Seen

# The drone's own heading may contradict mocap's for this long, in s.
_TURNED_SECONDS = 0.5


@dataclass
class GuardCheck:
    """Notices a guard that is silent, gets no commands or has ended the flight."""

    link: GuardLink
    limits: Guard

    def faults(self, seen: Seen) -> list[Fault]:
        """Return the guard's fault, if it has one."""
        if not self.link.alive(seen.now):
            gone = self.link.silence(seen.now) > self.limits.land_seconds
            reaction = Reaction.LAND if gone else Reaction.HOVER
            return [Fault(reaction, "the guard has stopped answering", passing=True)]
        if self.link.state in (LANDING, IDLE):
            return [Fault(Reaction.LAND, "the guard has ended the flight; see its log")]
        if self.link.state == STARVED:
            symptom = "commands do not reach the guard (a stall, or the injector has died)"
            return [Fault(Reaction.HOVER, symptom, passing=True)]
        return []


@dataclass
class DriverCheck:
    """Notices what the driver reports as wrong, and where its reports contradict mocap."""

    driver: DriverStatus
    _turned: ConditionTimer = field(default_factory=ConditionTimer)

    def faults(self, seen: Seen) -> list[Fault]:
        """Return those faults while the drone flies on our commands."""
        if seen.mode not in COMMANDED:
            return []
        faults = self.driver.faults(seen.now)
        if seen.mocap_problem:
            return faults
        turned = self.driver.heading_problem(seen.now, seen.yaw, flying=True)
        faults = faults + self.driver.watch(seen.now, seen.state)
        if self._turned.seconds(seen.now, bool(turned)) >= _TURNED_SECONDS:
            faults.append(Fault(Reaction.LAND, turned))
        return faults


class MocapCheck:
    """Notices that the tracker has no estimate to fly on."""

    def faults(self, seen: Seen) -> list[Fault]:
        """Return the tracker's problem, if it has one."""
        if seen.mocap_problem:
            return [Fault(Reaction.HOVER, seen.mocap_problem, passing=True)]
        return []
