"""Checks of the walls, the QP and the deadlines, whose faults grow more serious as they last."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from ...core.fault import ConditionTimer, Fault, Reaction
from ...settings.schema import Arena, Supervisor
from ..modes import CONTROLLED, Mode
from ..safety.bounds import out_of_bounds
from .base import Seen


@dataclass
class BoundsCheck:
    """Notices a drone that is outside the arena or inside an obstacle."""

    arena: Arena
    limits: Supervisor
    _outside: ConditionTimer = field(default_factory=ConditionTimer)

    def faults(self, seen: Seen) -> list[Fault]:
        """Return that fault. Only the MPC gets time to fly the drone back."""
        floor = seen.mode in (*CONTROLLED, Mode.HOVERING)
        distance, where = out_of_bounds(self.arena, seen.space, seen.state.position, floor=floor)
        if seen.mode not in CONTROLLED:
            return [Fault(Reaction.HOVER, where)] if distance > 0 else []
        seconds = self._outside.seconds(seen.now, distance > 0)
        serious = distance > self.limits.outside_distance or seconds >= self.limits.outside_seconds
        return _escalated(seen, where, hold=distance > 0, hover=serious)


@dataclass
class FeasibilityCheck:
    """Notices a QP that stays infeasible."""

    limits: Supervisor
    _infeasible: ConditionTimer = field(default_factory=ConditionTimer)

    def faults(self, seen: Seen) -> list[Fault]:
        """Return that fault once it has lasted."""
        seconds = self._infeasible.seconds(seen.now, not seen.feasible)
        return _escalated(
            seen,
            f"the QP has been infeasible for {seconds:.1f} s",
            hold=seconds >= self.limits.infeasible_hold_seconds,
            hover=seconds >= self.limits.infeasible_hover_seconds,
        )


@dataclass
class DeadlineCheck:
    """Notices ticks that come late."""

    limits: Supervisor
    _missed: deque[float] = field(default_factory=deque)

    def faults(self, seen: Seen) -> list[Fault]:
        """Return that fault once it has happened often."""
        window = self.limits.late_window_seconds
        if seen.gap > self.limits.late_seconds:
            self._missed.append(seen.now)
        while self._missed and seen.now - self._missed[0] > window:
            self._missed.popleft()
        return _escalated(
            seen,
            f"{len(self._missed)} missed deadlines in {window:g} s",
            hold=len(self._missed) >= self.limits.late_hold_count,
            hover=len(self._missed) >= self.limits.late_hover_count,
            hint="is the computer overloaded?",
        )


def _escalated(seen: Seen, symptom: str, *, hold: bool, hover: bool, hint: str = "") -> list[Fault]:
    if not (hold or hover):
        return []
    reaction = Reaction.HOVER if hover else Reaction.HOLD
    return [Fault(reaction, symptom, hint=hint, remarks=(seen.strong_wind,))]
