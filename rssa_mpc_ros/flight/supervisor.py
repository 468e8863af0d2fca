"""The flight's state machine. docs/safety.md draws it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from ..core.fault import ConditionTimer, Fault, Reaction
from ..core.state import POSITION, VX, VY, VZ, Z
from ..settings.schema import Config
from ..vehicles.registry import vehicle_of
from .estimation.falls import Falls
from .landing import Landing, Outcome, Stillness
from .safety.monitors import on_ground

# A take-off lasts at least this long, in s, because the motors must spin up and the drone must
# climb before it can have settled.
_SHORTEST_TAKEOFF = 1.0
# A drone that moves slowly but is never still counts as settled after this much more time, in s,
# because waiting longer would not calm it.
_RESTLESS_SECONDS = 2.0


class Mode(Enum):
    """What the controller is doing. The MPC flies the drone in TRACKING and HOLDING.

    Attributes:
        IDLE: No commands are sent.
        TAKING_OFF: The drone flies its built-in take-off.
        TRACKING: The MPC flies the drone to the reference, or along the trajectory.
        HOLDING: The MPC keeps the drone in one place.
        HOVERING: The drone hovers under its own controller, as a failsafe.
        LANDING: The drone flies its built-in landing.
        PILOT: The drone follows the commands on `pilot/cmd_vel`.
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
# The modes in which each service may be called.
ACCEPTED_IN = {
    "takeoff": (Mode.IDLE, Mode.PILOT),
    "engage": (Mode.IDLE, Mode.PILOT, *CONTROLLED, Mode.HOVERING),
    "hold": CONTROLLED,
    "land": tuple(Mode),
}
_LEADS_TO = {
    "takeoff": Mode.TAKING_OFF,
    "engage": Mode.TRACKING,
    "hold": Mode.HOLDING,
    "land": Mode.LANDING,
}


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


class Supervisor:
    """Chooses the mode from the service calls and the faults.

    Args:
        config: The settings of the flight.
        on_change: Called with the previous mode and the new event whenever a mode is entered.
        falls: The tracker's detector of free falls, which tells a fall from a landing.

    Attributes:
        event: The event with which the current mode began.
        driver: What the driver has reported about itself and the drone.
    """

    def __init__(
        self, config: Config, on_change: Callable[[Mode, Event], None], falls: Falls | None = None
    ) -> None:
        self._config, self._on_change, self._falls = config, on_change, falls or Falls()
        self.event = Event(0.0, Mode.IDLE, "waiting for takeoff or engage")
        self.driver = vehicle_of(config).status(config)
        self._descent = Landing(config, self.driver)
        self._landing_unconfirmed = self._transmitter = False
        # `_condition` times what the current mode waits for: a slow climb rate in a take-off, or
        # the absence of faults in a hover.
        self._condition, self._stillness = ConditionTimer(), Stillness()
        self._may_recover = False
        self._recoveries = 0
        self._interrupted: Mode | None = None
        self._fault_end_times: deque[float] = deque(maxlen=config.supervisor.brief_count + 1)

    @property
    def mode(self) -> Mode:
        """The mode that was entered last."""
        return self.event.mode

    def enter(self, now: float, mode: Mode, reason: str, *, failsafe: bool = False) -> None:
        """Change to this mode without any check, and report the event to `on_change`."""
        before, self.event = self.mode, Event(now, mode, reason, failsafe)
        self._condition, self._landing_unconfirmed, self._transmitter = (
            ConditionTimer(),
            False,
            False,
        )
        if mode is Mode.LANDING and before is not Mode.LANDING:
            self._descent.begin(now)
        if Mode.IDLE in (before, mode):
            self._falls.forget()
        self._on_change(before, self.event)

    def refusal(self, service: str) -> str:
        """Return why the current mode does not accept the service, or "" if it does."""
        must_land = service == "engage" and self.mode is Mode.HOVERING and not self._may_recover
        if must_land or self.mode not in ACCEPTED_IN[service]:
            return f"the mode is {self.mode.value} ({self.event.reason})"
        return ""

    def may_resume(self, now: float) -> Mode | None:
        """Return the mode that would resume by itself if a failsafe hover ended now, or None."""
        brief = now - self.event.time <= self._config.supervisor.brief_seconds
        return self._interrupted if self.mode is Mode.HOVERING and brief else None

    def call(self, now: float, service: str) -> None:
        """Carry out a service that `refusal` and the pre-flight checks have passed."""
        self._recoveries = 0
        if service in ("takeoff", "engage"):
            self.driver.begin_flight()
        if service == "takeoff":
            self._descent.on_takeoff(now)
        self.enter(now, _LEADS_TO[service], f"{service} was called")

    def update(
        self,
        now: float,
        faults: Sequence[Fault],
        state: Sequence[float] | None,
        *,
        piloted: bool = False,
    ) -> None:
        """Advance by one tick, and react to the most serious of the faults.

        `state` is the estimate, or None while mocap cannot be trusted. `piloted` says that the
        guard is obeying a pilot.
        """
        self.driver.tick(now)
        self._descent.observe(now, state)
        worst = max(faults, key=lambda fault: (fault.reaction, not fault.passing), default=None)
        if self.mode is Mode.LANDING:
            self._landing(now, state, piloted)
        elif self.mode is Mode.IDLE:
            self._idle(now, state)
        elif worst and worst.reaction is Reaction.LAND:
            self.enter(now, Mode.LANDING, worst.reason, failsafe=True)
        elif self.mode is Mode.PILOT:
            self._piloting(now)
        elif self.mode is Mode.HOVERING:
            self._hovering(now, worst, state)
        elif worst and worst.reaction is Reaction.HOVER:
            # During a take-off the MPC has not flown yet, so there is no place to hold afterwards.
            self._may_recover = worst.passing and self.mode in CONTROLLED
            self._interrupted = self.mode if worst.passing else None
            self.enter(now, Mode.HOVERING, worst.reason, failsafe=True)
        elif worst and self.mode in CONTROLLED and not self.event.failsafe:
            self.enter(now, Mode.HOLDING, worst.reason, failsafe=True)
        elif self.mode is Mode.TAKING_OFF and state:
            self._taking_off(now, state)

    def _elapsed(self, now: float) -> float:
        if now < self.event.time:
            # The clock has jumped back, so the mode's duration counts from the new time.
            self.event = Event(now, self.mode, self.event.reason, self.event.failsafe)
        return now - self.event.time

    def _idle(self, now: float, state: Sequence[float] | None) -> None:
        """Land again if mocap returns after an unconfirmed landing and shows the drone aloft."""
        if self._landing_unconfirmed and state:
            self._landing_unconfirmed = False
            if not on_ground(self._config, state[POSITION]):
                reason = f"mocap is back, and shows the drone at z = {state[Z]:.2f} m"
                self.enter(now, Mode.LANDING, reason, failsafe=True)

    def _piloting(self, now: float) -> None:
        """End the flight once a pilot has landed the drone with its own transmitter."""
        self._transmitter |= self.driver.piloted
        if self._transmitter and self.driver.came_down:
            self.enter(now, Mode.LANDING, "the pilot has landed")

    def _settled(self, now: float, state: Sequence[float]) -> bool:
        """Return whether the take-off has ended in a hover that is calm enough for the MPC.

        The MPC's model starts from a level hover, and knows nothing of the built-in take-off.
        """
        limits = self._config.supervisor
        up = state[Z] > self._config.arena.min[2] and not on_ground(self._config, state[POSITION])
        slow = up and abs(state[VZ]) < limits.settled_speed and not self.driver.rising
        calm = self._condition.seconds(now, slow) - limits.settled_seconds
        still = self._stillness.seconds(now, state) >= limits.settled_seconds
        still = still and math.hypot(state[VX], state[VY]) < limits.settled_speed
        return calm >= (0 if still else _RESTLESS_SECONDS)

    def _taking_off(self, now: float, state: Sequence[float]) -> None:
        floor = self._config.arena.min[2]
        if self._settled(now, state) and self._elapsed(now) >= _SHORTEST_TAKEOFF:
            self.enter(now, Mode.TRACKING, "take-off has ended")
        elif self._elapsed(now) > self._config.supervisor.takeoff_seconds:
            reason = (
                f"take-off did not settle above the floor of {floor:g} m: z = {state[Z]:.2f} m "
                "(check the battery, the link to the drone, body and up_axis)"
            )
            self.enter(now, Mode.LANDING, reason, failsafe=True)

    def _hovering(self, now: float, fault: Fault | None, state: Sequence[float] | None) -> None:
        limits = self._config.supervisor
        healthy = self._condition.seconds(now, fault is None and state is not None)
        may_recover = self._may_recover and self._recoveries < limits.recoveries
        interrupted = self._interrupted
        if interrupted and healthy >= 0 and self._was_brief(now):
            self.enter(now, interrupted, "the fault was brief")
        elif may_recover and healthy >= limits.recover_seconds:
            self._recoveries += 1
            self.enter(now, Mode.HOLDING, "the fault has passed; call engage to go on")
        elif self._elapsed(now) >= limits.hover_seconds:
            self.enter(now, Mode.LANDING, self.event.reason, failsafe=True)

    def _was_brief(self, now: float) -> bool:
        """Record that a fault has ended, and return whether the interrupted mode may resume.

        It may if the hover was short and such hovers are rare. They happen in a healthy system:
        Fast DDS can stall a node for a third of a second when a `ros2` command starts or exits.
        """
        limits, self._interrupted = self._config.supervisor, None
        self._fault_end_times.append(now)
        recent = sum(now - time < limits.late_window_seconds for time in self._fault_end_times)
        return self._elapsed(now) <= limits.brief_seconds and recent <= limits.brief_count

    def _landing(self, now: float, state: Sequence[float] | None, piloted: bool) -> None:
        outcome = self._descent.outcome(now, state, piloted=piloted)
        if outcome in (Outcome.LANDED, Outcome.UNSEEN) and (fall := self._falls.distance()):
            reason = f"the drone fell {fall:.2f} m: check it for damage before the next flight"
            self.enter(now, Mode.IDLE, reason, failsafe=True)
        elif outcome is Outcome.LANDED:
            self.enter(now, Mode.IDLE, "landed")
        elif outcome is Outcome.UNSEEN:
            reason = "mocap never showed the landing: look at the drone"
            self.enter(now, Mode.IDLE, reason, failsafe=True)
            self._landing_unconfirmed = True
        elif outcome is Outcome.OVERDUE:
            cause = self.driver.silence(now) or "is the link lost, or does it stand on something?"
            where = f" at z = {state[Z]:.2f} m" if state else ""
            reason = f"the drone is still up{where}, and land is being repeated: {cause}"
            self.enter(now, Mode.LANDING, reason, failsafe=True)
