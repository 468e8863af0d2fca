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
        symptom: What was observed, in the user's words.
        passing: Whether the fault is an interruption that can end, such as a gap in the poses.
            Only then can the drone recover from the hover instead of landing.
        can_wait: Whether the MPC can still fly, so that a landing may first move to free floor.
        cause: The likely cause, as found from the drone's motion.
        hint: What the user should look at, where no cause was found.
        culprit: Trouble in the set-up that would explain the fault, and so is named first.
        remarks: Other observations that may bear on the cause.
    """

    reaction: Reaction
    symptom: str
    passing: bool = False
    can_wait: bool = False
    cause: str = ""
    hint: str = ""
    culprit: str = ""
    remarks: tuple[str, ...] = ()

    @property
    def reason(self) -> str:
        """The whole message for the user."""
        text = self.symptom
        if self.cause:
            text += f": {self.cause}"
        if self.hint:
            text += f" ({self.hint})"
        return "; ".join(filter(None, [self.culprit, text, *self.remarks]))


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
