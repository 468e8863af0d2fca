"""The errors that bad input raises. Each message names the cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class RssaError(ValueError):
    """Base class of every refusal in this package."""


class DesignError(RssaError):
    """The control problem is malformed, or no controller can solve it."""


class TubeTooLargeError(DesignError):
    """The tube leaves no steady state inside the constraints.

    `scale` is the largest factor on W that still works. `constraint` is "X" or "U", and `index`
    the state or input that runs out of room.
    """

    def __init__(self, scale: float, constraint: str, index: int) -> None:
        super().__init__(scale, constraint, index)
        self.scale, self.constraint, self.index = scale, constraint, index

    def __str__(self) -> str:
        name = "input" if self.constraint == "U" else "state"
        return (
            f"the tube leaves no room in {self.constraint} for {name} {self.index}: scale W by "
            f"less than {self.scale:.4g}, widen {self.constraint}, or choose another gain K"
        )


class ConfigError(RssaError):
    """A setting or a config file cannot be used."""


class LogError(RssaError):
    """A bag or a CSV log cannot be used."""


class TrajectoryError(RssaError):
    """A path cannot be flown as it is given."""


class SetupError(RssaError):
    """Something that the command needs is not installed or not running."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the known name nearest to a mistyped one. A dotted name also matches by its end."""

    def likeness(candidate: str) -> float:
        forms = (candidate, candidate.rpartition(".")[2])
        return max(difflib.SequenceMatcher(None, name.lower(), form).ratio() for form in forms)

    return max(known, key=likeness)
