"""The interface of a check, and what it gets to see."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ...core.fault import Fault
from ...core.state import State
from ..modes import Mode
from ..room.free_space import FreeSpace
from ..safety.causes import Diagnosis
from ..safety.motion import Stride


class Seen(NamedTuple):
    """The flight at one tick.

    Attributes:
        gap: The time from the last tick to `now`, in s.
        yaw: The drone's estimated heading, in rad.
        mocap_problem: Why `state` and `yaw` cannot be trusted, or "" if they can.
        space: The map of the obstacles, or None if there are none.
        feasible: Whether the MPC's last step was feasible. It is true before the first.
        turned: How far the heading to hold has turned since the last tick, in rad.
        stride: The stride that the MPC has completed since the last tick, or None.
        diagnose: Returns the likely cause of the last seconds' motion on an axis.
        strong_wind: A message if the estimated wind is as strong as the MPC can cancel, or "".
    """

    now: float
    gap: float
    mode: Mode
    state: State
    yaw: float
    mocap_problem: str
    space: FreeSpace | None
    feasible: bool
    turned: float
    stride: Stride | None
    diagnose: Callable[[int], Diagnosis]
    strong_wind: str


class Check(Protocol):
    """Watches one thing. `Checklist` says when it runs, and when it starts afresh."""

    def faults(self, seen: Seen) -> list[Fault]:
        """Return what is wrong at this tick."""
