"""The modes of a flight, and the events that report on it. docs/safety.md lists the modes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Mode(Enum):
    """What the controller is doing. The MPC flies the drone in TRACKING and HOLDING.

    Attributes:
        IDLE: No commands are sent.
        TAKING_OFF: The drone flies its built-in take-off.
        TRACKING: The MPC flies the drone to the reference, or along the trajectory.
        HOLDING: The MPC keeps the drone in one place, or moves it to where it is about to land.
        HOVERING: The drone hovers under its own controller, as a failsafe.
        LANDING: The drone flies its built-in landing.
        PILOT: The drone follows the commands on `pilot/cmd_vel`, or on PX4 a transmitter.
    """

    IDLE = "idle"
    TAKING_OFF = "taking_off"
    TRACKING = "tracking"
    HOLDING = "holding"
    HOVERING = "hovering"
    LANDING = "landing"
    PILOT = "pilot"


# The modes in which the MPC flies the drone.
CONTROLLED = (Mode.TRACKING, Mode.HOLDING)
# The modes in which the drone flies on the controller's commands, and is not landing.
COMMANDED = (Mode.TAKING_OFF, *CONTROLLED, Mode.HOVERING)


@dataclass(frozen=True)
class Event:
    """A change of mode, or a warning.

    Attributes:
        time: When it happened, in s.
        mode: The mode from then on. A warning leaves the mode as it is.
        reason: The text that the user sees.
        failsafe: Whether a fault caused the change.
        warning: The kind of warning, such as "overload", or "" for a change of mode.
    """

    time: float
    mode: Mode
    reason: str
    failsafe: bool = False
    warning: str = ""

    def summary(self, start: float) -> dict[str, object]:
        """Return the event for JSON, with its time counted from `start`."""
        return {**vars(self), "time": self.time - start, "mode": self.mode.value}
