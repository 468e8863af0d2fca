"""Runs the move that the MPC makes before a landing, and starts the landing when it is over."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..core.fault import Fault, Reaction
from ..core.state import State
from .control.controller import DroneController
from .estimation.tracker import Tracker
from .guidance.landing_place import Approach, plan_landing
from .supervisor import CONTROLLED, Mode, Supervisor


class Lander:
    """Lands a drone that the MPC is flying, after a move to a better place if it needs one.

    Args:
        controller: The MPC, which knows the obstacles.
        tracker: The estimator of the drone's state.
        supervisor: The state machine, whose mode is `holding` during the move.
        wind: Returns the estimated push along x, y and z, in m/s^2.

    Attributes:
        move: The move that is going on, or None. The caller clears it once the MPC stops flying.
    """

    def __init__(
        self,
        controller: DroneController,
        tracker: Tracker,
        supervisor: Supervisor,
        wind: Callable[[], Sequence[float]],
    ) -> None:
        self._controller, self._tracker, self._supervisor = controller, tracker, supervisor
        self._wind = wind
        self.move: Approach | None = None
        self._called = False

    def call(self, now: float) -> None:
        """Serve a call of "land". Only a second call cuts a move to free floor short."""
        move, again = self.move, self._called
        if move is None:
            self.begin(now, "land was called")
        elif again or not move.floor:
            self._land(now, move.reason if move.failsafe else "land was called", move.failsafe)
        self._called = True

    def begin(self, now: float, reason: str, *, failsafe: bool = False) -> None:
        """Start the move, or the landing itself if none is needed."""
        self._called = False
        self._plan(now, reason, failsafe, now)

    def plan_again(self, now: float) -> None:
        """Choose the place anew, because the obstacles have changed."""
        if move := self.move:
            self._plan(now, move.reason, move.failsafe, move.began)

    def without_those_that_wait(self, now: float, faults: list[Fault]) -> list[Fault]:
        """Among obstacles, take over the faults whose landing can wait, such as a low battery."""
        waiting = [fault for fault in faults if fault.can_wait]
        if not (waiting and self._controller.obstacles and self._supervisor.mode in CONTROLLED):
            return faults
        others = [fault for fault in faults if not fault.can_wait]
        if any(fault.reaction is not Reaction.HOLD for fault in others):
            return faults
        if self.move is None:
            self.begin(now, waiting[0].reason, failsafe=True)
        return others

    def follow(self, now: float, state: State) -> None:
        """Start the landing once the move is over, or cannot go on. Call it every tick."""
        if (move := self.move) is None:
            return
        supervisor, event = self._supervisor, self._supervisor.event
        goes_on = (move.floor and supervisor.mode in CONTROLLED) or supervisor.may_resume(now)
        if event.failsafe and not goes_on:
            self._land(now, event.reason, True)
        elif move.is_late(now):
            late = "free floor was not reached in time, so the drone lands where it is"
            self._land(now, f"{move.reason}; {late}", True)
        elif move.is_over(now, state.position, state.velocity):
            narrow = move.floor and not move.floor.is_under(state.position, state.velocity)
            doubt = "; the free floor is so narrow that the drone may drift into an obstacle"
            self._land(now, move.reason + doubt * bool(narrow), move.failsafe)

    def _plan(self, now: float, reason: str, failsafe: bool, began: float) -> None:
        navigator, arena = self._controller.navigator, self._controller.config.arena
        found: Approach | str = reason
        # After a fault, only an obstacle is worth flying on for.
        if navigator or not (failsafe or self._supervisor.event.failsafe):
            state = self._tracker.state(now)
            found = plan_landing(arena, navigator, state, self._wind(), began, reason)
        if isinstance(found, str):
            self._land(now, found, failsafe)
            return
        self.move = found._replace(failsafe=failsafe)
        if self._supervisor.mode in CONTROLLED:
            self._supervisor.enter(now, Mode.HOLDING, found.text)

    def _land(self, now: float, reason: str, failsafe: bool) -> None:
        self._supervisor.enter(now, Mode.LANDING, reason, failsafe=failsafe)
