"""A fault in flight, and how strongly to react to it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum


class Reaction(IntEnum):
    """The failsafe that a fault calls for. A stronger reaction has a larger value."""

    HOLD = 1
    HOVER = 2
    LAND = 3


@dataclass(frozen=True)
class Fault:
    """Something that is wrong in flight, and the failsafe that it calls for.

    Attributes:
        reaction: Whether to hold, hover or land.
        reason: The message for the user.
        passing: Whether the fault is an interruption that can end, such as a gap in the poses.
            Only then can the drone recover from the hover instead of landing.
        symptom: The part of `reason` that was observed, if `reason` also guesses at a cause.
        can_wait: Whether the MPC can still fly, so that a landing may first move to free floor.
    """

    reaction: Reaction
    reason: str
    passing: bool = False
    symptom: str = ""
    can_wait: bool = False


class ConditionTimer:
    """Measures for how long a condition has been true without a break."""

    def __init__(self) -> None:
        self._since: float | None = None

    def seconds(self, now: float, condition: bool) -> float:
        """Take the condition at time `now`, and return for how many s it has held, or -1 if not."""
        if not condition:
            self._since = None
            return -1.0
        self._since = now if self._since is None else min(self._since, now)
        return now - self._since
