"""The flight loop that the node, the simulator and the replay all run.

Its inputs are the public methods. Given the same calls, it gives the same outputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core.command import HOVER, Command
from ..core.fault import Fault, Reaction
from ..core.geometry import yaw_of
from ..core.state import State
from ..errors import FlightError
from ..settings.schema import Config, Triple
from ..settings.values import convert, updated
from ..trajectories.inbox import Inbox
from ..trajectories.progress import Progress
from ..trajectories.stream import Plan
from ..trajectories.trajectory import Trajectory
from . import notices
from .approach import Lander
from .control.controller import DroneController
from .estimation.tracker import NamedPose, Tracker
from .guidance.steering import Steering
from .guidance.targets import Targets
from .guidance.trajectory_setup import configured_path
from .safety import guard
from .safety.keep_out import change_problem, obstacle_problems, takeoff_top
from .safety.monitors import Monitors, on_ground, out_of_bounds, start_problems
from .safety.overload import Load
from .stretch import Solve, Stretch
from .supervisor import COMMANDED, CONTROLLED, Event, Mode, Supervisor

__all__ = ["FlightLoop", "Output", "Solve"]

_LARGEST_INPUT = 100.0
# An estimate whose newest pose is older than this, in s, is no evidence of a landing.
_FRESH_SECONDS = 0.15


@dataclass(frozen=True)
class Output:
    """What the caller must send after a tick.

    Attributes:
        command: The command for the guard, as fractions of the drone's maxima from -1 to 1. It is
            None in the modes `idle` and `pilot`.
        request: The request that the guard has not acknowledged yet, as its name and number, or
            None. The name is "takeoff", "engage", "land" or "landed".
        bypass: Whether the guard has stopped answering during a flight. The caller must then send a
            hover to the driver itself.
        land: Whether the caller must also send the land command to the driver in this tick. It is
            only true together with `bypass`.
        solve: The MPC step that was taken in this tick, or None if there was none.
        events: The changes of mode and the warnings since the last tick.
        height: The drone's estimated z in m, or None if the newest pose is over 0.15 s old.
    """

    command: Command | None
    request: tuple[str, int] | None
    bypass: bool
    land: bool
    solve: Solve | None
    events: tuple[Event, ...]
    height: float | None = None


class FlightLoop:
    """The whole flight logic, from mocap poses to commands, without ROS or a clock.

    Pass each input to its method as it arrives, and call `tick` every `config.timing.tick` seconds.
    Every `now` and `arrival` is a time in s on one clock of the caller's choice.

    Args:
        config: The settings of the flight.
        controller: A controller for this config. By default a new one is designed.
        path: A trajectory to fly in place of the one that the config names, whose file is then not
            read.

    Attributes:
        config: The settings of the flight.
        controller: The MPC and its observer.
        tracker: The estimator of the drone's position and velocity.
        supervisor: The state machine that chooses the mode.
        targets: The reference, waypoints or trajectory that the drone is asked to fly.
        guard: The guard's last known state, and the request that it has yet to acknowledge.

    Raises:
        DesignError: No controller was given, and none can be designed for the config.
        TrajectoryError: No trajectory was given, and the config's cannot be loaded.
    """

    def __init__(
        self,
        config: Config,
        controller: DroneController | None = None,
        path: Trajectory | None = None,
    ) -> None:
        self.config = config
        self.controller = controller or DroneController(config)
        # A controller that has flown before may have been given other obstacles in that flight.
        if self.controller.obstacles != config.obstacles:
            self.controller.reset()
            self.controller.set_obstacles(config.obstacles)
        self.tracker = Tracker(config)
        self.supervisor = Supervisor(config, self._on_change, self.tracker.falls)
        self.targets = Targets(config)
        self._inbox = Inbox(config.period, self.controller.usable)
        self._monitors, self._load = Monitors(config), Load(config)
        self._notices = notices.Notices(config.arena)
        self.guard = guard.GuardLink(config.guard)
        self._repeat = guard.Repeater(config.guard.repeat_seconds)
        self._events: list[Event] = []
        self._injected: Sequence[float] = (0.0, 0.0, 0.0)
        self._stretch = Stretch(config, self.controller, self.tracker, self.targets, 0.0)
        self._last_tick: float | None = None
        self._lander = Lander(
            self.controller, self.tracker, self.supervisor, lambda: self._stretch.wind.mean.tolist()
        )
        if path := path or configured_path(config):
            self.set_trajectory(path)

    @property
    def solve(self) -> Solve | None:
        """The newest MPC step, or None if there has been none since the MPC last took over."""
        return self._stretch.solve

    @property
    def mode(self) -> Mode:
        """The current mode, such as `Mode.TRACKING`."""
        return self.supervisor.mode

    @property
    def about_to_land(self) -> bool:
        """Whether the MPC is moving the drone to a place where it has room to land."""
        return self._lander.move is not None

    def on_frame(self, arrival: float, stamp: float, bodies: Sequence[NamedPose]) -> None:
        """Take one mocap frame, and update the estimate of the drone's state.

        Args:
            arrival: When the frame arrived, in s.
            stamp: The frame's own stamp, in s. It may be on another clock, or 0 if there is none.
            bodies: A (name, pose) pair for each rigid body. The pose is (x, y, z, qx, qy, qz, qw),
                in m and with the config's `up_axis` up. The name is None if the message has none.
        """
        self.tracker.own_yaw = self.supervisor.driver.own_yaw(arrival)
        self.tracker.on_frame(arrival, stamp, bodies)

    def on_guard(self, now: float, state: str, acknowledged: int) -> None:
        """Take a heartbeat of the guard. Without heartbeats the loop refuses to fly.

        Args:
            now: When the heartbeat arrived, in s.
            state: The guard's state: "idle", "flying", "starved", "pilot" or "landing".
            acknowledged: The number of the last request that the guard received.
        """
        self.guard.on_heartbeat(now, state, acknowledged)
        self._load.on_heartbeat(now)

    def on_driver(self, now: float, kind: str, value: Any = 0.0) -> None:
        """Take a report from the drone's driver, such as the battery's charge.

        Args:
            now: When the report arrived, in s.
            kind: What is reported. Each vehicle defines its own kinds.
            value: The reported number or list of numbers, whose meaning depends on `kind`.
        """
        self.supervisor.driver.on_report(now, kind, value)

    def on_injected(self, d: Sequence[float]) -> None:
        """Take the input that the injector is adding to the commands.

        The checks of the drone's response use it, and so does the wind estimate, which must not
        cancel it. To the MPC it stays an unknown disturbance.

        Args:
            d: The added input on x, y and z, in rad, rad and m/s. It is ignored if an entry is NaN
                or absurdly large.
        """
        if all(abs(value) < _LARGEST_INPUT for value in d):
            self._injected = d

    def set_reference(self, reference: object) -> Triple:
        """Set the reference, which replaces any waypoints or trajectory.

        Args:
            reference: The position (x, y, z) in m, as three numbers or as text like "[0, 0, 1]".

        Returns:
            The reference as a tuple of three floats.

        Raises:
            ConfigError: The value is not three finite numbers. The old reference is kept.
        """
        # In a config, an empty value unsets the reference. In flight that would be a surprise, so
        # converting the empty list raises the error for it.
        target: Triple = convert("reference", reference) or convert("reference", [])
        self.targets.set_reference(target)
        return target

    def set_trajectory(
        self, path: Trajectory, late: float | None = None, now: float | None = None
    ) -> None:
        """Set the trajectory, which replaces any reference, waypoints or other trajectory.

        Args:
            path: The trajectory to fly.
            late: Seconds since the trajectory should have begun, by the stamp of its message. A
                negative value makes it wait. If `late` is given, a repeat of the last message is
                ignored, and a planner's successive trajectories are flown at their stamped times.
                With None, the trajectory is flown from its start, whatever came before.
            now: The time from which `late` counts back, in s. The default is the last tick's.

        Raises:
            TrajectoryError: According to `late`, the trajectory has already ended. Nothing changes.
        """
        if late is None:
            self.targets.set_path(Progress(path, self.config.period, self.controller.usable))
            return
        now = (self._last_tick or 0.0) if now is None else now
        position = self.tracker.state(now).position if self.mode is Mode.TRACKING else None
        plan = Plan(path, now - late)
        self.targets.set_path(self._inbox.take(now, plan, self.targets.progress, position))
        self._notices.warn(now, notices.STAMPS, self._inbox.notice)

    def set_yaw(self, yaw: object) -> float | None:
        """Set the heading to turn to while tracking. A trajectory's own yaw takes precedence.

        Args:
            yaw: The heading in rad, anticlockwise from +x. With None or empty text, the drone keeps
                its current heading.

        Returns:
            The heading as a float, or None if it was unset.

        Raises:
            ConfigError: The value is neither empty nor a number from -7 to 7.
        """
        self.targets.yaw = convert("reference_yaw", yaw)
        return self.targets.yaw

    def set_obstacles(self, now: float, obstacles: object) -> None:
        """Replace the obstacles. If the change is refused, the old ones stay.

        Args:
            now: The current time, in s.
            obstacles: A value for the setting `obstacles`. An empty list removes them all.

        Raises:
            ConfigError: An obstacle is malformed, or the profile is `paper`.
            DesignError: The obstacles leave no place for the drone.
            FlightError: An obstacle overlaps the space that the drone needs to stop, or to finish
                a take-off or a landing.
        """
        found = updated(self.config, {"obstacles": obstacles}).obstacles
        controller, arena, state = self.controller, self.config.arena, self.tracker.state(now)
        solve = self.solve if self.mode in CONTROLLED else None
        planned = solve is not None and solve.step.feasible
        if found and not planned and self.mode is not Mode.IDLE:
            heights = {
                Mode.TAKING_OFF: (state.height, takeoff_top(arena)),
                Mode.LANDING: (arena.ground, state.height),
            }.get(self.mode)
            space, motion = controller.avoidance.mapped(found), (state.position, state.velocity)
            if problem := change_problem(space, controller.obstacles, *motion, heights):
                raise FlightError(problem)
        controller.set_obstacles(found, keep_plan=planned)
        if (progress := self.targets.progress) and progress.blocked:
            progress.interrupt()
        self._lander.plan_again(now)

    def clear_task(self) -> None:
        """Forget the reference, waypoints or trajectory, and go back to the config's heading."""
        self.targets.clear()
        self.targets.yaw = self.config.reference_yaw

    def on_teleop(self, now: float, stick: Sequence[float]) -> None:
        """Move the reference with a gamepad or a keyboard, until half a second after the last call.

        A stick that is moved replaces any reference, waypoints or trajectory. It is ignored, with a
        warning, unless the mode is `tracking`.

        Args:
            now: When the message arrived, in s.
            stick: The speeds forward, left and up along the drone's own axes in m/s, and the
                anticlockwise yaw rate in rad/s. A NaN or an absurd value counts as a release.
        """
        if not all(abs(value) < _LARGEST_INPUT for value in stick):
            self._notices.warn(now, notices.TELEOP, f"teleop {list(stick)} is not a usable speed")
            stick = 0.0, 0.0, 0.0, 0.0
        if any(stick) and self.mode is not Mode.TRACKING:
            text = "teleop only moves a drone that is tracking: take off or engage first"
            self._notices.warn(now, notices.TELEOP, text)
        elif any(stick) and not self.targets.steering:
            start = self._stretch.steering_start(now)
            self.targets.set_steering(Steering(self.config, self.controller.design, *start))
        if self.targets.steering:
            self.targets.steering.on_stick(now, stick)

    def set_goal(self, now: float, x: float, y: float, z: float) -> Triple:
        """Set the reference from a message on the topic `goal_pose`.

        Args:
            now: When the message arrived, in s.
            x: The reference's x, in m.
            y: The reference's y, in m.
            z: The reference's z, in m. RViz's 2D tool always sends 0, so 0 keeps the height of a
                flying drone. On the ground, 0 stands for the height of the previous reference, or
                for 1 m above the ground if there is none.

        Returns:
            The reference (x, y, z) that was set, in m.

        Raises:
            ConfigError: A coordinate is not a valid number. The old reference is kept.
        """
        if z == 0:
            position = self.tracker.state(now).position
            flying = self.mode in (*CONTROLLED, Mode.HOVERING, Mode.PILOT)
            flying = flying and not on_ground(self.config, position)
            z = self.targets.height_for_goal(
                position[2] if flying else None, self.solve.target if self.solve else None
            )
        return self.set_reference((x, y, z))

    def call(self, now: float, service: str, problems: Sequence[str] = ()) -> tuple[bool, str]:
        """Run one of the controller's services, unless the mode or a pre-flight check forbids it.

        "land" first moves the drone to free floor if it is over or near an obstacle, for at most
        20 s. In a wind it moves the drone away from a wall, for at most 4 s. The mode is then
        `holding`. Meanwhile a second "land" lands it at once, and the other services are refused.

        Args:
            now: The time of the call, in s.
            service: "takeoff", "land", "hold" or "engage".
            problems: The caller's own reasons not to fly, such as a missing node. Any of them
                refuses "takeoff" and "engage".

        Returns:
            True and the name of the new mode, or False and the reasons for the refusal.
        """
        found = [refusal] if (refusal := self.supervisor.refusal(service)) else []
        if self.about_to_land and service != "land":
            found = [f"the drone is about to land ({self.supervisor.event.reason})"]
        if service == "land" and self.supervisor.driver.piloted:
            found = [
                "the pilot flies the drone with its transmitter, and must land it or hand back"
            ]
        if not found and service in ("takeoff", "engage"):
            found = [*problems, *self.preflight(now, takeoff=service == "takeoff")]
        if found:
            return False, f"{service} refused: {'; '.join(found)}"
        if service in ("takeoff", "engage"):
            self.guard.ask(now, service)
            self._monitors = Monitors(self.config)
        if service == "land" and self.mode in CONTROLLED:
            self._lander.call(now)
            return True, Mode.LANDING.value
        self.supervisor.call(now, service)
        return True, self.mode.value

    def abort(self, now: float, reason: str, failsafe: bool = True) -> None:
        """Start a landing, unless the drone is idle or is landing already.

        Args:
            now: The current time, in s.
            reason: The text that the user sees with the change of mode.
            failsafe: Whether to report the landing as a failsafe. Pass False for a planned end.
        """
        if self.mode not in (Mode.IDLE, Mode.LANDING):
            self.supervisor.enter(now, Mode.LANDING, reason, failsafe=failsafe)

    def preflight(self, now: float, *, takeoff: bool) -> list[str]:
        """Check the guard, the driver, mocap and the drone's pose before a flight.

        Args:
            now: The current time, in s.
            takeoff: True to check for a take-off, and False for engaging a drone that is flying.

        Returns:
            A message for each problem. The list is empty if the flight may begin.
        """
        problems = []
        if not self.guard.alive(now):
            problems.append("the guard node is not running")
        elif self.guard.state == guard.LANDING:
            problems.append("the guard is still landing")
        problems += self.supervisor.driver.start_problems(now, takeoff=takeoff)
        if problem := self.tracker.start_problem(now):
            return [*problems, problem]
        position, q = self.tracker.state(now).position, self.tracker.orientation
        driver = self.supervisor.driver
        turned = driver.heading_problem(now, yaw_of(q), flying=False)
        problems += filter(None, [driver.disagreement(now, position), turned])
        problems += start_problems(self.config, position, q, takeoff=takeoff)
        space, arena = self.controller.space, self.config.arena
        return problems + obstacle_problems(space, arena, position, takeoff=takeoff)

    def tick(self, now: float) -> Output:
        """Run the checks, update the mode, and solve the MPC if a step is due.

        Call it every `config.timing.tick` seconds. It never raises: an internal error lands the
        drone.

        Args:
            now: The current time, in s.

        Returns:
            What to send to the guard, and what has happened since the last tick.
        """
        before = self.solve
        try:
            command = self._tick(now)
        except Exception as error:
            self.abort(now, f"internal error: {error!r}")
            command = HOVER
        bypass = self.mode is not Mode.IDLE and not self.guard.alive(now)
        warnings = [Event(now, self.mode, text, False, kind) for kind, text in self._notices.take()]
        events, self._events = (*self._events, *warnings), []
        return Output(
            command=command,
            request=self.guard.pending,
            bypass=bypass,
            land=bypass and self.mode is Mode.LANDING and self._repeat.due(now),
            solve=None if self.solve is before else self.solve,
            events=events,
            height=self.tracker.state(now).height
            if self.tracker.age(now) <= _FRESH_SECONDS
            else None,
        )

    def _tick(self, now: float) -> Command | None:
        gap = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        self._load.on_tick(now)
        if gap < 0:
            self.tracker.restart()
        guard_state = self.guard.state if self.guard.alive(now) else None
        self._follow_guard(now, guard_state)
        problem = self.tracker.problem(now)
        state = self.tracker.state(now)
        overload = self._load.overload(now) if self.mode is not Mode.IDLE else ""
        faults = [
            _with_overload(fault, overload) for fault in self._faults(now, gap, problem, state)
        ]
        piloted = guard_state == guard.PILOT
        faults = self._lander.without_those_that_wait(now, faults)
        self.supervisor.update(now, faults, None if problem else state, piloted=piloted)
        self._lander.follow(now, state)
        self._notices.warn(now, notices.OVERLOAD, overload)
        self._notices.watch_pilot(
            state.position if piloted and not problem else None, self.controller.space
        )

        stretch, tracking = self._stretch, self.mode is Mode.TRACKING
        due = self.mode in CONTROLLED and stretch.is_due(now)
        if due and not stretch.step(now, self._injected, tracking=tracking):
            over = (
                "the trajectory has ended"
                if self.targets.progress
                else "the last waypoint's time is up"
            )
            self._lander.begin(now, over)
            if self.about_to_land:
                stretch.step(now, self._injected, tracking=False)
        if due:
            self._notices.warn(now, notices.WIND, stretch.wind.warning)
            self._notices.tell(now, notices.OBSTACLE, stretch.notice)
        if self.mode in CONTROLLED and (command := stretch.command(tracking=tracking)):
            return command
        return None if self.mode in (Mode.IDLE, Mode.PILOT) else HOVER

    def _follow_guard(self, now: float, state: str | None) -> None:
        """Bring the mode in line with the guard's state, which is None while it is unknown."""
        if state == guard.PILOT and (move := self._lander.move):
            # A pilot can steer a landing, but must not cancel one by touching a stick.
            self.abort(now, move.reason, move.failsafe)
        elif state == guard.PILOT and self.mode in (Mode.IDLE, *COMMANDED):
            self.supervisor.enter(now, Mode.PILOT, "the pilot has taken over")
        elif state == guard.LANDING and self.mode is Mode.IDLE:
            # The controller restarted while the guard was landing the drone.
            self.supervisor.enter(now, Mode.LANDING, "the guard is landing the drone")
        elif state == guard.IDLE and self.mode is Mode.LANDING:
            # The guard restarted during our landing, so ask again.
            self.guard.ask(now, "land")

    def _faults(self, now: float, gap: float, problem: str, state: State) -> list[Fault]:
        faults, position = [], state.position
        if not self.guard.alive(now):
            gone = self.guard.silence(now) > self.config.guard.land_seconds
            reaction = Reaction.LAND if gone else Reaction.HOVER
            faults.append(Fault(reaction, "the guard has stopped answering", passing=True))
        elif self.guard.state in (guard.LANDING, guard.IDLE):
            faults.append(Fault(Reaction.LAND, "the guard has ended the flight; see its log"))
        elif self.guard.state == guard.STARVED:
            reason = "commands do not reach the guard (a stall, or the injector has died)"
            faults.append(Fault(Reaction.HOVER, reason, passing=True))
        if self.mode in COMMANDED:
            faults += self.supervisor.driver.faults(now)
            faults += [] if problem else self._watch_driver(now, state)
        if problem:
            faults.append(Fault(Reaction.HOVER, problem, passing=True))
        elif self.mode in CONTROLLED:
            faults += self._control_faults(now, gap, position)
        else:
            space, floor = self.controller.space, self.mode is Mode.HOVERING
            distance, where = out_of_bounds(self.config.arena, space, position, floor=floor)
            if distance > 0:
                faults.append(Fault(Reaction.HOVER, where))
        return faults

    def _watch_driver(self, now: float, state: State) -> list[Fault]:
        driver = self.supervisor.driver
        turned = driver.heading_problem(now, yaw_of(self.tracker.orientation), flying=True)
        return driver.watch(now, state) + self._monitors.lasting_heading(now, turned)

    def _control_faults(self, now: float, gap: float, position: list[float]) -> list[Fault]:
        faults = self._stretch.faults(now, position)
        feasible = self.solve is None or self.solve.step.feasible
        for fault in self._monitors.faults(now, gap, position, feasible, self.controller.space):
            wind = self._stretch.wind.too_much
            faults.append(replace(fault, reason=f"{fault.reason}; {wind}") if wind else fault)
        if faults and (doubt := self.tracker.timing_doubt()):
            return [replace(fault, reason=f"{doubt}; {fault.reason}") for fault in faults]
        if faults and (doubt := self.tracker.doubt(now)):
            return [replace(fault, reason=f"{fault.reason}; also, {doubt}") for fault in faults]
        return faults

    def _on_change(self, before: Mode, event: Event) -> None:
        self._events.append(event)
        # While a pilot flies or the drone is idle, it may be moved anywhere without mocap seeing
        # it, so the tracker must accept a pose far from the last one.
        self.tracker.locked = event.mode not in (Mode.IDLE, Mode.PILOT)
        if event.mode in (Mode.LANDING, Mode.PILOT, Mode.IDLE):
            self._lander.move = None
        if event.mode is not Mode.TRACKING:
            self.targets.interrupt()
        if event.mode in CONTROLLED:
            approach = self._lander.move
            place = approach.place if approach else self.tracker.state(event.time).position
            if event.failsafe and not approach:
                self.targets.retreat(place, self.controller.space)
            else:
                self.targets.stay(place)
            if before not in CONTROLLED:
                parts = self.config, self.controller, self.tracker, self.targets
                # A failsafe hover is short, so the wind is still the one from before it.
                wind = self.controller.wind if before is Mode.HOVERING else None
                self._stretch = Stretch(*parts, event.time, wind)
        elif event.mode is Mode.TAKING_OFF:
            # Resetting during the take-off saves that time in the MPC's first step.
            self.controller.reset()
        elif event.mode is Mode.LANDING:
            self.guard.ask(event.time, "land")
        elif event.mode is Mode.IDLE:
            self.guard.ask(event.time, "landed")
            self.targets.rewind()


def _with_overload(fault: Fault, overload: str) -> Fault:
    """Blame an overloaded computer for a fault that late commands can cause.

    The overload comes first in the reason, and replaces any guess at another cause.
    """
    if not overload or (fault.reaction is Reaction.LAND and not fault.passing):
        return fault
    return replace(fault, reason=f"{overload}; {fault.symptom or fault.reason}")
