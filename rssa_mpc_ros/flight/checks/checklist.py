"""The checks before a flight, and the list of checks that runs in every tick."""

from __future__ import annotations

from dataclasses import replace

from ...core.fault import Fault, Reaction
from ...settings.schema import Config
from ...vehicles.base.interface import DriverStatus
from ...vehicles.registry import vehicle_of
from ..control.drone_model import DroneModel
from ..estimation.tracker import Tracker
from ..modes import CONTROLLED
from ..room.free_space import FreeSpace
from ..safety.bounds import pose_problems
from ..safety.guard import LANDING, GuardLink
from ..safety.starts import room_problems
from .base import Check, Seen
from .guarantee import GuaranteeCheck
from .limits import BoundsCheck, DeadlineCheck, FeasibilityCheck
from .links import DriverCheck, GuardCheck, MocapCheck
from .place import ShiftCheck, WayOutCheck
from .response import ResponseCheck
from .spin import SpinCheck


class Checklist:
    """Runs the checks. Of two equally serious faults, the user is told the earlier one.

    Attributes:
        open_loop: Whether the drone cannot respond to the commands, as in a replay with other
            settings. The checks that need its response are then left out.
    """

    def __init__(
        self, config: Config, guard: GuardLink, driver: DriverStatus, tracker: Tracker
    ) -> None:
        self._config = config
        self._guard = guard
        self._driver = driver
        self._tracker = tracker
        self._motion: list[Check] = []
        self.open_loop = False
        self.restart()

    def preflight(self, now: float, space: FreeSpace | None, *, takeoff: bool) -> list[str]:
        """Return a message for each problem of the guard, the driver, mocap and the pose."""
        problems = []
        if not self._guard.alive(now):
            problems.append("the guard node is not running")
        elif self._guard.state == LANDING:
            problems.append("the guard is still landing")
        problems += self._driver.start_problems(now, takeoff=takeoff)
        if problem := self._tracker.start_problem(now):
            return [*problems, problem]
        position = self._tracker.state(now).position
        turned = self._driver.heading_problem(now, self._tracker.yaw, flying=False)
        problems += filter(None, [self._driver.disagreement(now, position), turned])
        q = self._tracker.orientation
        problems += pose_problems(self._config, position, q, takeoff=takeoff)
        return problems + room_problems(self._config, space, position, takeoff=takeoff)

    def restart(self) -> None:
        """Forget the earlier faults, because the user has called takeoff or engage."""
        config = self._config
        self._links: list[Check] = [
            GuardCheck(self._guard, config.guard),
            DriverCheck(self._driver),
            MocapCheck(),
        ]
        self._bounds = BoundsCheck(config.arena, config.supervisor)
        self._feasibility = FeasibilityCheck(config.supervisor)
        self._deadlines = DeadlineCheck(config.supervisor)
        self._place: list[Check] = []
        if not config.early_rules:
            self._place = [ShiftCheck(self._tracker, config.supervisor), WayOutCheck()]

    def take_over(self, model: DroneModel, yaw: float) -> None:
        """Begin to judge the motion by this model, because the MPC takes over at this yaw."""
        self._motion = [
            SpinCheck(self._config, yaw),
            ResponseCheck(model, self._config.supervisor, vehicle_of(self._config).sag),
            GuaranteeCheck(model, self._config),
        ]

    def faults(self, seen: Seen, overload: str) -> list[Fault]:
        """Return this tick's faults. `overload` says how the computer is overloaded, if it is."""
        faults = _found(self._links, seen)
        if seen.mocap_problem:
            pass  # The other checks need the drone's state.
        elif seen.mode not in CONTROLLED:
            faults += self._bounds.faults(seen)
        else:
            checks = [*self._motion, *self._place, self._bounds, self._feasibility, self._deadlines]
            if self.open_loop:
                checks = [self._bounds, self._deadlines]
            faults += [self._with_doubts(seen.now, fault) for fault in _found(checks, seen)]
        return [_with_overload(fault, overload) for fault in faults]

    def _with_doubts(self, now: float, fault: Fault) -> Fault:
        """Add any flaw of mocap that could explain a bad flight."""
        if doubt := self._tracker.timing_doubt():
            return replace(fault, culprit=doubt, hint="")
        if doubt := self._tracker.doubt(now):
            return replace(fault, remarks=(*fault.remarks, f"also, {doubt}"))
        return fault


def _found(checks: list[Check], seen: Seen) -> list[Fault]:
    return [fault for check in checks for fault in check.faults(seen)]


def _with_overload(fault: Fault, overload: str) -> Fault:
    """Blame an overloaded computer for a fault that late commands can cause, and nothing else."""
    if not overload or (fault.reaction is Reaction.LAND and not fault.passing):
        return fault
    return replace(fault, culprit=overload, cause="", hint="", remarks=())
