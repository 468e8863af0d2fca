"""The flight's state machine. docs/safety.md lists its modes."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..core.fault import ConditionTimer, Fault, Reaction
from ..core.state import State
from ..settings.schema import Config
from ..vehicles.base.interface import DriverStatus
from .approach import Approach, Site
from .estimation.falls import Falls
from .landing import Landing, Outcome
from .modes import COMMANDED, CONTROLLED, Event, Mode
from .safety import guard
from .safety.bounds import on_ground
from .takeoff import Takeoff

# A take-off lasts at least this long, in s, because the motors must spin up and the drone must
# climb before it can have settled.
_SHORTEST_TAKEOFF = 1.0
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


class Change(NamedTuple):
    """The mode that was left, and the event with which the next began. They may be the same."""

    before: Mode
    event: Event


class Supervisor:
    """Chooses the mode from the calls and the faults. Nothing else writes it.

    A method that can change the mode does so at most once, and returns that change or None. The
    caller applies it before the next call. `falls` tells a fall from a landing.

    Attributes:
        event: The event with which the current mode began.
        approach: The state between the wish to land and the landing, or None outside it. The mode
            is then `holding`, or `hovering` during a brief fault.
    """

    def __init__(self, config: Config, driver: DriverStatus, falls: Falls) -> None:
        self._config = config
        self._driver = driver
        self._falls = falls
        self.event = Event(0.0, Mode.IDLE, "waiting for takeoff or engage")
        self.approach: Approach | None = None
        self._takeoff = Takeoff(config, driver)
        self._descent = Landing(config, driver)
        self._landing_unconfirmed = self._transmitter = self._may_recover = False
        self._healthy = ConditionTimer()
        self._recoveries = 0
        self._interrupted: Mode | None = None
        self._fault_end_times: deque[float] = deque(maxlen=config.supervisor.brief_count + 1)

    @property
    def mode(self) -> Mode:
        """The mode that was entered last."""
        return self.event.mode

    @property
    def phase(self) -> Mode:
        """The mode as a user sees it, for whom the approach is a part of the landing."""
        return Mode.LANDING if self.approach else self.event.mode

    def refusal(self, service: str) -> str:
        """Return why the service is not accepted now, or "" if it is."""
        modes = ACCEPTED_IN[service]
        if service == "land" and self._driver.piloted:
            return "the pilot flies the drone with its transmitter, and must land it or hand back"
        if service != "land" and self.approach:
            return f"the drone is about to land ({self.event.reason})"
        must_land = service == "engage" and self.mode is Mode.HOVERING and not self._may_recover
        if must_land or self.mode not in modes:
            return f"the mode is {self.mode.value} ({self.event.reason})"
        return ""

    def may_resume(self, now: float) -> Mode | None:
        """Return the mode that would resume by itself if a failsafe hover ended now, or None."""
        brief = now - self.event.time <= self._config.supervisor.brief_seconds
        return self._interrupted if self.mode is Mode.HOVERING and brief else None

    def call(self, now: float, service: str, site: Site) -> Change | None:
        """Carry out a service that `refusal` and the pre-flight checks have passed."""
        if service == "land" and self.mode in CONTROLLED:
            return self._land_when_called(now, site)
        self._recoveries = 0
        if service in ("takeoff", "engage"):
            self._driver.begin_flight()
        if service == "takeoff":
            self._takeoff = Takeoff(self._config, self._driver)
            self._descent.on_takeoff(now)
        return self._enter(now, _LEADS_TO[service], f"{service} was called")

    def abort(self, now: float, reason: str, *, failsafe: bool) -> Change | None:
        """Land at once, unless the drone is idle or is landing already."""
        if self.mode in (Mode.IDLE, Mode.LANDING):
            return None
        return self._enter(now, Mode.LANDING, reason, failsafe=failsafe)

    def stop(self, now: float, reason: str, site: Site) -> Change | None:
        """Land after an approach if the MPC can fly one, and otherwise at once."""
        if self.approach:
            return None
        if self.mode in CONTROLLED:
            return self.end_flight(now, reason, site)
        return self.abort(now, reason, failsafe=False)

    def end_takeoff(self, now: float, reason: str) -> Change | None:
        """Let the MPC take over, if the drone is taking off."""
        return self._enter(now, Mode.TRACKING, reason) if self.mode is Mode.TAKING_OFF else None

    def end_flight(self, now: float, reason: str, site: Site) -> Change | None:
        """Land a drone that the MPC flies, after an approach if it needs one."""
        return self._begin_approach(now, Approach(now, reason), site)

    def on_obstacles(self, now: float, site: Site) -> Change | None:
        """Choose anew where an approach leads, because the obstacles have changed."""
        return self._begin_approach(now, self.approach, site) if self.approach else None

    def follow_guard(self, now: float, state: str | None) -> Change | None:
        """Bring the mode in line with the guard's state, which is None while it is unknown."""
        if state == guard.PILOT and self.approach:
            # A pilot can steer a landing, but must not cancel one by touching a stick.
            return self._land(now, self.approach)
        if state == guard.LANDING and self.approach and not self._config.early_rules:
            # A second Ctrl-C may reach the guard first.
            return self._land(now, self.approach)
        if state == guard.PILOT and self.mode in (Mode.IDLE, *COMMANDED):
            return self._enter(now, Mode.PILOT, "the pilot has taken over")
        if state == guard.LANDING and self.mode is Mode.IDLE:
            # The controller restarted while the guard was landing the drone.
            return self._enter(now, Mode.LANDING, "the guard is landing the drone")
        return None

    def land_gently(self, now: float, faults: Sequence[Fault], site: Site) -> Change | None:
        """Begin an approach for a fault whose landing can wait, such as a low battery."""
        waiting = self._waiting(faults, site)
        if not waiting or self.approach:
            return None
        return self._begin_approach(now, Approach(now, waiting[0].reason, failsafe=True), site)

    def update(
        self, now: float, faults: Sequence[Fault], site: Site, *, tracked: bool, piloted: bool
    ) -> Change | None:
        """Advance by one tick, and react to the most serious fault that `land_gently` has left.

        `tracked` says that mocap can be trusted, and `piloted` that the guard obeys a pilot.
        """
        state = site.state if tracked else None
        self._driver.tick(now)
        self._descent.observe(now, state)
        if self._waiting(faults, site):
            faults = [fault for fault in faults if not fault.can_wait]
        worst = max(faults, key=lambda fault: (fault.reaction, not fault.passing), default=None)
        if self.mode is Mode.LANDING:
            return self._landing(now, state, piloted)
        if self.mode is Mode.IDLE:
            return self._idle(now, state)
        if worst and worst.reaction is Reaction.LAND:
            return self._enter(now, Mode.LANDING, worst.reason, failsafe=True)
        if self.mode is Mode.PILOT:
            return self._piloting(now)
        if self.mode is Mode.HOVERING:
            return self._hovering(now, healthy=tracked and worst is None)
        if worst and worst.reaction is Reaction.HOVER:
            # During a take-off the MPC has not flown yet, so there is no place to hold afterwards.
            self._may_recover = worst.passing and self.mode in CONTROLLED
            self._interrupted = self.mode if worst.passing else None
            self._healthy = ConditionTimer()
            self._takeoff.interrupt()
            return self._enter(now, Mode.HOVERING, worst.reason, failsafe=True)
        if worst and self.mode in CONTROLLED and not self.event.failsafe:
            return self._enter(now, Mode.HOLDING, worst.reason, failsafe=True)
        if self.mode is Mode.TAKING_OFF and state:
            return self._taking_off(now, state)
        return None

    def follow_approach(self, now: float, site: Site) -> Change | None:
        """Land once the approach is over, or cannot go on."""
        if self.approach is None:
            return None
        flies = self.mode in CONTROLLED and self._flies_on(site)
        goes_on = flies or self.may_resume(now)
        if self.event.failsafe and not goes_on:
            return self._enter(now, Mode.LANDING, self.event.reason, failsafe=True)
        ended = self.approach.ending(now, site)
        return self._land(now, ended) if ended else None

    def _enter(self, now: float, mode: Mode, reason: str, *, failsafe: bool = False) -> Change:
        before = self.mode
        if mode is Mode.LANDING and before is not Mode.LANDING:
            self._descent.begin(now)
        if Mode.IDLE in (before, mode):
            self._falls.forget()
        if mode in (Mode.LANDING, Mode.PILOT, Mode.IDLE):
            self.approach = None
        self._landing_unconfirmed = self._transmitter = False
        self.event = Event(now, mode, reason, failsafe)
        return Change(before, self.event)

    def _elapsed(self, now: float) -> float:
        if now < self.event.time:
            # The clock has jumped back, so the mode's duration counts from the new time.
            self.event = replace(self.event, time=now)
        return now - self.event.time

    def _waiting(self, faults: Sequence[Fault], site: Site) -> list[Fault]:
        """Return the faults that leave time for an approach, unless another one does not."""
        urgent = any(not fault.can_wait and fault.reaction > Reaction.HOLD for fault in faults)
        if urgent or not self._flies_on(site) or self.mode not in CONTROLLED:
            return []
        return [fault for fault in faults if fault.can_wait]

    def _land_when_called(self, now: float, site: Site) -> Change | None:
        """Only a second call cuts a move to free floor short."""
        approach = self.approach
        called = Approach(now, "land was called", called=True)
        if approach is None:
            return self._begin_approach(now, called, site)
        if approach.called or not approach.floor:
            return self._land(now, approach if approach.failsafe else called)
        self.approach = approach._replace(called=True)
        return None

    def _begin_approach(self, now: float, approach: Approach, site: Site) -> Change | None:
        if not self._flies_on(site) and (approach.failsafe or self.event.failsafe):
            return self._land(now, approach)
        approach = approach.planned(site)
        if approach.place is None:
            return self._land(now, approach)
        self.approach = approach
        return self._enter(now, Mode.HOLDING, approach.text) if self.mode in CONTROLLED else None

    def _flies_on(self, site: Site) -> bool:
        """Return whether an approach is flown in spite of a mild fault."""
        return bool(site.room.obstacles) or not self._config.early_rules

    def _land(self, now: float, approach: Approach) -> Change:
        return self._enter(now, Mode.LANDING, approach.reason, failsafe=approach.failsafe)

    def _idle(self, now: float, state: State | None) -> Change | None:
        """Land again if mocap returns after an unconfirmed landing and shows the drone aloft."""
        if not (self._landing_unconfirmed and state):
            return None
        self._landing_unconfirmed = False
        if on_ground(self._config, state.position):
            return None
        reason = f"mocap is back, and shows the drone at z = {state.height:.2f} m"
        return self._enter(now, Mode.LANDING, reason, failsafe=True)

    def _piloting(self, now: float) -> Change | None:
        """End the flight once a pilot has landed the drone with its own transmitter."""
        self._transmitter |= self._driver.piloted
        if self._transmitter and self._driver.came_down:
            return self._enter(now, Mode.LANDING, "the pilot has landed")
        return None

    def _taking_off(self, now: float, state: State) -> Change | None:
        if self._takeoff.settled(now, state) and self._elapsed(now) >= _SHORTEST_TAKEOFF:
            return self.end_takeoff(now, "take-off has ended")
        if self._elapsed(now) <= self._config.supervisor.takeoff_seconds:
            return None
        reason = (
            f"take-off did not settle above the floor of {self._config.arena.min[2]:g} m: "
            f"z = {state.height:.2f} m (check the battery, the link to the drone, body and up_axis)"
        )
        return self._enter(now, Mode.LANDING, reason, failsafe=True)

    def _hovering(self, now: float, *, healthy: bool) -> Change | None:
        limits = self._config.supervisor
        healthy_seconds = self._healthy.seconds(now, healthy)
        may_recover = self._may_recover and self._recoveries < limits.recoveries
        interrupted = self._interrupted
        if interrupted and healthy and self._was_brief(now):
            return self._enter(now, interrupted, "the fault was brief")
        if may_recover and healthy_seconds >= limits.recover_seconds:
            self._recoveries += 1
            return self._enter(now, Mode.HOLDING, "the fault has passed; call engage to go on")
        if self._elapsed(now) >= limits.hover_seconds:
            return self._enter(now, Mode.LANDING, self.event.reason, failsafe=True)
        return None

    def _was_brief(self, now: float) -> bool:
        """Record that a fault has ended, and return whether the interrupted mode may resume.

        It may if the hover was short and such hovers are rare. They happen in a healthy system:
        Fast DDS can stall a node for a third of a second when a `ros2` command starts or exits.
        """
        limits = self._config.supervisor
        self._interrupted = None
        self._fault_end_times.append(now)
        recent = sum(now - time < limits.late_window_seconds for time in self._fault_end_times)
        return self._elapsed(now) <= limits.brief_seconds and recent <= limits.brief_count

    def _landing(self, now: float, state: State | None, piloted: bool) -> Change | None:
        outcome = self._descent.outcome(now, state, piloted=piloted)
        if outcome is Outcome.GOING_ON:
            return None
        if outcome is Outcome.OVERDUE:
            reason = self._descent.trouble(now, state, outcome)
            return self._enter(now, Mode.LANDING, reason, failsafe=True)
        if fall := self._falls.distance():
            reason = f"the drone fell {fall:.2f} m: check it for damage before the next flight"
            return self._enter(now, Mode.IDLE, reason, failsafe=True)
        if outcome is Outcome.LANDED:
            return self._enter(now, Mode.IDLE, "landed")
        reason = self._descent.trouble(now, state, outcome)
        change = self._enter(now, Mode.IDLE, reason, failsafe=True)
        self._landing_unconfirmed = True
        return change
