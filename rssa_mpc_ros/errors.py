"""The errors that bad input raises. Each message names the cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

from .terminal import escaped

# No known name is longer than this, and the time of a comparison grows with the length.
_LONGEST_NAME = 60


class RssaError(ValueError):
    """The base class of the errors that this package raises for bad input or a bad set-up.

    Catch it to handle all of them. Its message names the cause, and is written for the user.
    """

    def __str__(self) -> str:
        # The message may quote a file, and a script's traceback or `ros2 launch` may print it.
        return escaped(super().__str__())


class DesignError(RssaError):
    """The control problem is malformed, or no controller can solve it.

    For example, a matrix has the wrong shape, or the disturbance bound is too large for the
    constraints.
    """


class TubeTooLargeError(DesignError):
    """The tube is so wide that no steady state is left inside the tightened constraints.

    Args:
        scale: The factor on the disturbance bound W below which the design would succeed.
        constraint: The set that has no room left: "X" for the states, "U" for the inputs, "U_rate"
            for the inputs' change, or "XU" for the mixed constraints.
        index: The index of the state or input that has no room left, counted from 0. For "XU", it
            is the index of the row.
        subject: What the factor applies to, in words. With a noise bound, that is W and V together.

    Attributes:
        scale: The factor on W, as given.
        constraint: The name of the set, as given.
        index: The index of the state, input or row, as given.
        subject: What the factor applies to, as given.
    """

    def __init__(self, scale: float, constraint: str, index: int, subject: str = "W") -> None:
        super().__init__(scale, constraint, index, subject)
        self.scale = scale
        self.constraint = constraint
        self.index = index
        self.subject = subject

    def __str__(self) -> str:
        name = {"X": "state", "XU": "row"}.get(self.constraint, "input")
        return (
            f"the tube leaves no room in {self.constraint} for {name} {self.index}: scale "
            f"{self.subject} by less than {self.scale:.4g}, widen "
            f"{self.constraint}, or choose another gain K"
        )


class ConfigError(RssaError):
    """A config cannot be read, or a setting or command-line option has a bad name or value."""


class LogError(RssaError):
    """A log (a bag, a CSV file or a MATLAB file) cannot be read, or lacks the data needed."""


class TrajectoryError(RssaError):
    """A trajectory cannot be read or is invalid, for example because its times do not increase.

    A trajectory that is only too fast, or that leaves the arena, does not raise this error.
    """


class FlightError(RssaError):
    """A flight refused an order, or could not finish it because of a failsafe or a time-out."""


class SetupError(RssaError):
    """Something that the command needs is not installed or not running."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the known name nearest to a mistyped one. A dotted name also matches by its end."""
    typed = name[:_LONGEST_NAME].lower()

    def likeness(candidate: str) -> float:
        forms = (candidate, candidate.rpartition(".")[2])
        return max(difflib.SequenceMatcher(None, typed, form).ratio() for form in forms)

    return max(known, key=likeness)
