"""The flight loop that the node, the simulator and the replay all run.

Its inputs are the public methods. Given the same calls, it gives the same outputs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import mpc
from ..mpc.arrays import Array
from . import guard
from .checks.motion import MotionWatch
from .commands import HOVER, Command, CommandMapper
from .config import Config, Triple
from .drone import DroneController
from .faults import Fault, Monitors, Reaction, on_ground, outside, start_problems
from .governor import Governor
from .mocap import Body, Tracker, yaw_of
from .profiles import profile_of
from .settings import convert
from .supervisor import CONTROLLED, OURS, Event, Mode, Supervisor
from .targets import Targets

_LARGEST_INPUT = 100.0


@dataclass(frozen=True)
class Solve:
    """One MPC step. `disturbance` is w since the last step, and `usage` its share of W by axis."""

    time: float
    step: mpc.Step
    target: Triple
    trim: Array
    disturbance: Array | None
    usage: Array | None
    seconds: float

    @property
    def outside(self) -> bool:
        """Whether w left W."""
        return self.usage is not None and bool(self.usage.max() > 1)


@dataclass(frozen=True)
class Output:
    """What to send after a tick.

    `command` and `request` go to the guard. With `bypass` the guard is gone, and the driver needs
    a hover from us, and with `land` a land command too.
    """

    command: Command | None
    request: tuple[str, int] | None
    bypass: bool
    land: bool
    solve: Solve | None
    events: tuple[Event, ...]


class FlightLoop:
    def __init__(self, config: Config, controller: DroneController | None = None) -> None:
        self.config, self._timing = config, config.timing
        self.controller = controller or DroneController(config)
        self.tracker = Tracker(config)
        self.supervisor = Supervisor(config, self._on_change)
        self.targets = Targets(config)
        self._mapper = CommandMapper(config)
        self._monitors = Monitors(config)
        self.guard = guard.GuardLink(config.guard)
        self._repeat = guard.Repeater(config.guard.repeat_seconds)
        self._events: list[Event] = []
        self._injected: Sequence[float] = (0.0, 0.0, 0.0)
        self.solve: Solve | None = None
        self._next_solve = -math.inf
        self._begin_control(0.0)
        self._last_tick: float | None = None

    @property
    def mode(self) -> Mode:
        return self.supervisor.mode

    def on_frame(self, arrival: float, stamp: float, bodies: Sequence[Body]) -> None:
        self.tracker.on_frame(arrival, stamp, bodies)

    def on_guard(self, now: float, state: str, acknowledged: int) -> None:
        self.guard.on_heartbeat(now, state, acknowledged)

    def on_driver(self, now: float, kind: str, value: float = 0.0) -> None:
        """Take a report of one of the kinds in `checks.driver`."""
        self.supervisor.driver.on_report(now, kind, value)

    def on_injected(self, d: Sequence[float]) -> None:
        """Only the response check learns the injected input. The controller never does."""
        if all(abs(value) < _LARGEST_INPUT for value in d):
            self._injected = d

    def set_reference(self, reference: object) -> Triple:
        """Raises ConfigError, and keeps the old reference, unless this is three finite numbers."""
        # An empty value means "unset" in a file, but here it would be a silent surprise.
        target: Triple = convert("reference", reference) or convert("reference", [])
        self.targets.set_reference(target)
        return target

    def set_goal(self, now: float, x: float, y: float, z: float) -> Triple:
        """Like `set_reference`, but z = 0, as RViz's 2D tool sends it, keeps the height."""
        if z == 0:
            position = self.tracker.state(now)[0::2]
            flying = self.mode in (*CONTROLLED, Mode.HOVERING, Mode.PILOT)
            flying = flying and not on_ground(self.config, position)
            z = self.targets.height_for_goal(
                position[2] if flying else None, self.solve.target if self.solve else None
            )
        return self.set_reference((x, y, z))

    def call(self, now: float, service: str, problems: Sequence[str] = ()) -> tuple[bool, str]:
        """Run takeoff, land, hold or engage. `problems` are the caller's pre-flight findings."""
        found = [refusal] if (refusal := self.supervisor.refusal(service)) else []
        if not found and service in ("takeoff", "engage"):
            found = [*problems, *self.preflight(now, takeoff=service == "takeoff")]
        if found:
            return False, f"{service} refused: {'; '.join(found)}"
        if service in ("takeoff", "engage"):
            self.guard.ask(now, service)
            self._monitors = Monitors(self.config)
        self.supervisor.call(now, service)
        return True, self.mode.value

    def abort(self, now: float, reason: str, failsafe: bool = True) -> None:
        """Land for a reason from outside the loop, if anything flies."""
        if self.mode not in (Mode.IDLE, Mode.LANDING):
            self.supervisor.enter(now, Mode.LANDING, reason, failsafe=failsafe)

    def preflight(self, now: float, *, takeoff: bool) -> list[str]:
        problems = []
        if not self.guard.alive(now):
            problems.append("the guard node is not running")
        elif self.guard.state == guard.LANDING:
            problems.append("the guard is still landing")
        problems += self.supervisor.driver.start_problems(now, takeoff=takeoff)
        if problem := self.tracker.start_problem(now):
            return [*problems, problem]
        position, q = self.tracker.state(now)[0::2], self.tracker.orientation
        return problems + start_problems(self.config, position, q, takeoff=takeoff)

    def tick(self, now: float) -> Output:
        """Call every `Timing.tick`. It never raises: an internal error lands the drone."""
        before = self.solve
        try:
            command = self._tick(now)
        except Exception as error:
            self.abort(now, f"internal error: {error!r}")
            command = HOVER
        bypass = self.mode is not Mode.IDLE and not self.guard.alive(now)
        events, self._events = tuple(self._events), []
        return Output(
            command=command,
            request=self.guard.pending,
            bypass=bypass,
            land=bypass and self.mode is Mode.LANDING and self._repeat.due(now),
            solve=None if self.solve is before else self.solve,
            events=events,
        )

    def _tick(self, now: float) -> Command | None:
        gap = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if gap < 0:
            self.tracker.restart()
        guard_state = self.guard.state if self.guard.alive(now) else None
        self._follow_guard(now, guard_state)
        problem = self.tracker.problem(now)
        state = self.tracker.state(now)
        faults = self._faults(now, gap, problem, state[0::2])
        piloted = guard_state == guard.PILOT
        self.supervisor.update(now, faults, None if problem else state, piloted=piloted)

        if self.mode in CONTROLLED and now >= self._next_solve - self._timing.tick / 2:
            self._solve(now)
        if self.mode in CONTROLLED and self.solve:
            yaw = yaw_of(self.tracker.orientation)
            return self._mapper.command(self.solve.step.u.tolist(), yaw, self._heading)
        return None if self.mode in (Mode.IDLE, Mode.PILOT) else HOVER

    def _follow_guard(self, now: float, state: str | None) -> None:
        if state == guard.PILOT and self.mode in (Mode.IDLE, *OURS):
            self.supervisor.enter(now, Mode.PILOT, "the pilot has taken over")
        elif state == guard.LANDING and self.mode is Mode.IDLE:  # We were started anew.
            self.supervisor.enter(now, Mode.LANDING, "the guard is landing the drone")
        elif state == guard.IDLE and self.mode is Mode.LANDING:  # The guard was.
            self.guard.ask(now, "land")

    def _faults(self, now: float, gap: float, problem: str, position: list[float]) -> list[Fault]:
        faults = []
        if not self.guard.alive(now):
            gone = self.guard.silence(now) > self.config.guard.land_seconds
            reaction = Reaction.LAND if gone else Reaction.HOVER
            faults.append(Fault(reaction, "the guard has stopped answering", passing=True))
        elif self.guard.state in (guard.LANDING, guard.IDLE):
            faults.append(Fault(Reaction.LAND, "the guard has ended the flight; see its log"))
        elif self.guard.state == guard.STARVED:
            reason = "commands do not reach the guard (a stall, or the injector has died)"
            faults.append(Fault(Reaction.HOVER, reason, passing=True))
        if self.mode in OURS:
            faults += self.supervisor.driver.faults(now)
        if problem:
            faults.append(Fault(Reaction.HOVER, problem, passing=True))
        elif self.mode in CONTROLLED:
            faults += self._control_faults(now, gap, position)
        else:
            distance, where = outside(self.config.arena, position, floor=self.mode is Mode.HOVERING)
            if distance > 0:
                faults.append(Fault(Reaction.HOVER, where))
        return faults

    def _control_faults(self, now: float, gap: float, position: list[float]) -> list[Fault]:
        faults = self._motion.faults(now, position, yaw_of(self.tracker.orientation), 0.0)
        feasible = self.solve is None or self.solve.step.feasible
        faults += self._monitors.faults(now, gap, position, feasible)
        if faults and (doubt := self.tracker.doubt(now)):
            return [replace(fault, reason=f"{fault.reason}; also, {doubt}") for fault in faults]
        return faults

    def _solve(self, now: float) -> None:
        late = now - self._next_solve > self._timing.tick
        due = now if late else self._next_solve
        self._next_solve = due + self._timing.period
        # The state at the due time: a tick's jitter would read as a disturbance in position.
        state = self.tracker.state(due)
        target = self.targets.next(tracking=self.mode is Mode.TRACKING)
        if (
            self.targets.finished
            and self.config.land_after_waypoints
            and self.mode is Mode.TRACKING
        ):
            self.abort(now, "the last waypoint's time is up", failsafe=False)
            return
        applied = self.solve.step.u + self._injected if self.solve else np.zeros(3)
        started = time.perf_counter()
        step = self.controller.step(state, self._eased(state, target))
        seconds = time.perf_counter() - started
        w = self.controller.disturbance
        usage = None if w is None else self.controller.budget.usage(w)
        self.solve = Solve(now, step, target, self.controller.trim, w, usage, seconds)
        yaw = yaw_of(self.tracker.orientation)
        self._motion.on_step(now, state, target, yaw, applied, None if late else w)

    def _eased(self, state: list[float], target: Triple) -> Array:
        wanted = np.clip(target, self.config.arena.min, self.config.arena.max)
        if self._governor is None:
            return wanted
        last = self.solve.step.u + self.solve.trim if self.solve else np.zeros(3)
        return self._governor.next(wanted, last, self.controller.trial(state))

    def _begin_control(self, now: float) -> None:
        self.controller.reset()
        self._heading = yaw_of(self.tracker.orientation)
        self._motion = MotionWatch(self.config, self.controller, self._heading)
        self._governor: Governor | None = None
        if profile_of(self.config).eased:
            most = [self._timing.share * step for step in self.config.limits.input_step]
            self._governor = Governor(most, self.tracker.state(now)[0::2])
        self.solve, self._next_solve = None, -math.inf

    def _on_change(self, before: Mode, event: Event) -> None:
        self._events.append(event)
        # Under a pilot, or on the ground, the drone may be carried anywhere unseen.
        self.tracker.locked = event.mode not in (Mode.IDLE, Mode.PILOT)
        if event.mode in CONTROLLED:
            place = self.targets.retreat if event.failsafe else self.targets.stay
            place(self.tracker.state(event.time)[0::2])
            if before not in CONTROLLED:
                self._begin_control(event.time)
        elif event.mode is Mode.LANDING:
            self.guard.ask(event.time, "land")
        elif event.mode is Mode.IDLE:
            self.guard.ask(event.time, "landed")
            self.targets.rewind()
