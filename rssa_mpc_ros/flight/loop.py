"""The flight loop that the node, the simulator and the replay all run.

Its inputs are the public methods. Given the same calls, it gives the same outputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.command import HOVER, Command
from ..core.state import State
from ..errors import FlightError
from ..mpc.online.references import Vector
from ..settings.schema import Config, Triple
from ..settings.values import convert, updated
from ..trajectories.inbox import Inbox
from ..trajectories.progress import Progress
from ..trajectories.stream import Plan
from ..trajectories.trajectory import Trajectory
from ..vehicles.registry import vehicle_of
from . import notices
from .approach import Site, retreat
from .checks.base import Seen
from .checks.checklist import Checklist
from .control.controller import DroneController
from .estimation.takeoff_wind import TakeoffWind
from .estimation.tracker import NamedPose, Tracker
from .guidance.leeway import keeps_leeway
from .guidance.trajectory_setup import configured_path
from .modes import CONTROLLED, Event, Mode
from .mpc_flight import MpcFlight, Solve
from .safety import guard
from .safety.bounds import on_ground
from .safety.keep_out import change_problem
from .safety.overload import Load
from .supervisor import Change, Supervisor
from .tasks.base import Task
from .tasks.point import PointTask, as_reference, height_for_goal
from .tasks.stick import StickTask
from .tasks.targets import Targets

_LARGEST_INPUT = 100.0
# An estimate whose newest pose is older than this, in s, is no evidence of a landing.
_FRESH_SECONDS = 0.15
# The height above the ground, in m, of a reference from RViz's 2D tool if no other is known.
_DEFAULT_HEIGHT = 1.0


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
        self.model = self.controller.model
        self.room = self.controller.room
        # A controller that has flown before may have been given other obstacles in that flight.
        self.room.set_obstacles(config.obstacles, keep_plan=False)
        self.tracker = Tracker(config)
        self.driver = vehicle_of(config).status(config)
        self.guard = guard.GuardLink(config.guard)
        self.checks = Checklist(config, self.guard, self.driver, self.tracker)
        self.supervisor = Supervisor(config, self.driver, self.tracker.falls)
        self.targets = Targets(config)
        self._inbox = Inbox(config.period, self.model.usable)
        self._load = Load(config)
        self._notices = notices.Notices(config.arena)
        self._repeat = guard.Repeater(config.guard.repeat_seconds)
        self._events: list[Event] = []
        self._injected: Sequence[float] = (0.0, 0.0, 0.0)
        self._last_tick: float | None = None
        self._takeoff_wind = TakeoffWind(self.model.dynamics, self.tracker.orientation)
        self._take_over(0.0, None)
        if path := path or configured_path(config):
            self.set_trajectory(path)

    @property
    def solve(self) -> Solve | None:
        """The newest MPC step, or None if there has been none since the MPC last took over."""
        return self._mpc.solve

    @property
    def mode(self) -> Mode:
        """The current mode, such as `Mode.TRACKING`."""
        return self.supervisor.mode

    @property
    def about_to_land(self) -> bool:
        """Whether the MPC is moving the drone to a place where it has room to land."""
        return self.supervisor.approach is not None

    def on_frame(self, arrival: float, stamp: float, bodies: Sequence[NamedPose]) -> None:
        """Take one mocap frame, and update the estimate of the drone's state.

        Args:
            arrival: When the frame arrived, in s.
            stamp: The frame's own stamp, in s. It may be on another clock, or 0 if there is none.
            bodies: A (name, pose) pair for each rigid body. The pose is (x, y, z, qx, qy, qz, qw),
                in m and with the config's `up_axis` up. The name is None if the message has none.
        """
        self.tracker.own_yaw = self.driver.own_yaw(arrival)
        self.tracker.on_frame(arrival, stamp, bodies)

    def on_guard(self, now: float, state: str, acknowledged: int) -> None:
        """Take a heartbeat of the guard. Without heartbeats the loop refuses to fly.

        Args:
            now: When the heartbeat arrived, in s.
            state: The guard's state: "idle", "flying", "starved", "pilot", "landing" or
                "stopping".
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
        self.driver.on_report(now, kind, value)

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
        task = PointTask(as_reference(reference))
        self.targets.set(task)
        return task.reference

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
            self.targets.follow(Progress(path, self.config.period, self.model.usable))
            return
        now = (self._last_tick or 0.0) if now is None else now
        position = self.tracker.state(now).position if self.mode is Mode.TRACKING else None
        plan = Plan(path, now - late)
        self.targets.follow(self._inbox.take(now, plan, self.targets.task.progress, position))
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
        self.targets.turn_to(convert("reference_yaw", yaw))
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
        state = self.tracker.state(now)
        planned = self.mode in CONTROLLED and self.solve is not None and self.solve.step.feasible
        if found and not planned and self.mode is not Mode.IDLE:
            space = self.room.mapped(found)
            if problem := change_problem(space, self.room.obstacles, self.config, self.mode, state):
                raise FlightError(problem)
        self.room.set_obstacles(found, keep_plan=planned)
        self.targets.task.on_obstacles()
        self._apply(self.supervisor.on_obstacles(now, self._site(state)))

    def clear_task(self) -> None:
        """Forget the reference, waypoints or trajectory, and go back to the config's heading."""
        self.targets.set(Task())
        self.targets.turn_to(self.config.reference_yaw)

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
        elif any(stick) and not isinstance(self.targets.task, StickTask):
            self.targets.set(StickTask(self.config, self.model, *self._mpc.steering_start(now)))
        if isinstance(self.targets.task, StickTask):
            self.targets.task.on_stick(now, stick)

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
            aloft = self.mode in (*CONTROLLED, Mode.HOVERING, Mode.PILOT)
            if aloft and not on_ground(self.config, position):
                z = height_for_goal(position[2], self.solve.target if self.solve else None)
            elif reference := self.targets.task.reference:
                z = reference[2]
            else:
                z = self.config.arena.ground + _DEFAULT_HEIGHT
        return self.set_reference((x, y, z))

    def call(self, now: float, service: str, problems: Sequence[str] = ()) -> tuple[bool, str]:
        """Run one of the controller's services, unless the mode or a pre-flight check forbids it.

        "land" first lets the MPC brake, and move the drone to where a landing has room. That takes
        at most 4 s, or 20 s among obstacles, in the mode `holding`. Meanwhile a second "land" lands
        the drone at once, and the other services are refused.

        Args:
            now: The time of the call, in s.
            service: "takeoff", "land", "hold" or "engage".
            problems: The caller's own reasons not to fly, such as a missing node. Any of them
                refuses "takeoff" and "engage".

        Returns:
            True and the name of the new mode, or False and the reasons for the refusal.
        """
        starts = service in ("takeoff", "engage")
        refusal = self.supervisor.refusal(service)
        if starts and not refusal:
            refusal = "; ".join([*problems, *self.preflight(now, takeoff=service == "takeoff")])
        if refusal:
            return False, f"{service} refused: {refusal}"
        if starts:
            self.guard.ask(now, service)
            self.checks.restart()
        self._apply(self.supervisor.call(now, service, self._site(self.tracker.state(now))))
        return True, self.supervisor.phase.value

    def abort(self, now: float, reason: str, failsafe: bool = True) -> None:
        """Start a landing, unless the drone is idle or is landing already.

        Args:
            now: The current time, in s.
            reason: The text that the user sees with the change of mode.
            failsafe: Whether to report the landing as a failsafe. Pass False for a planned end.
        """
        self._apply(self.supervisor.abort(now, reason, failsafe=failsafe))

    def stop(self, now: float, reason: str) -> None:
        """End the flight as "land" does, because a node is to exit. A repeat changes nothing.

        Args:
            now: The current time, in s.
            reason: The text that the user sees with the change of mode.
        """
        self._apply(self.supervisor.stop(now, reason, self._site(self.tracker.state(now))))

    def end_takeoff(self, now: float, reason: str) -> None:
        """Let the MPC take over from a take-off at once. This is for a replay in open loop."""
        self._apply(self.supervisor.end_takeoff(now, reason))

    def preflight(self, now: float, *, takeoff: bool) -> list[str]:
        """Check the guard, the driver, mocap and the drone's pose before a flight.

        Args:
            now: The current time, in s.
            takeoff: True to check for a take-off, and False for engaging a drone that is flying.

        Returns:
            A message for each problem. The list is empty if the flight may begin.
        """
        return self.checks.preflight(now, self.room.space, takeoff=takeoff)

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
            self._supervise(now)
            command = self._command(now)
        except Exception as error:
            self.abort(now, f"internal error: {error!r}")
            command = HOVER
        bypass = self.mode is not Mode.IDLE and not self.guard.alive(now)
        warnings = [Event(now, self.mode, text, False, kind) for kind, text in self._notices.take()]
        events = (*self._events, *warnings)
        self._events = []
        fresh = self.tracker.age(now) <= _FRESH_SECONDS
        return Output(
            command=command,
            request=self.guard.pending,
            bypass=bypass,
            land=bypass and self.mode is Mode.LANDING and self._repeat.due(now),
            solve=None if self.solve is before else self.solve,
            events=events,
            height=self.tracker.state(now).height if fresh else None,
        )

    def _supervise(self, now: float) -> None:
        """Run the checks, and let the supervisor choose the mode."""
        gap = 0.0 if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        self._load.on_tick(now)
        if gap < 0:
            self.tracker.restart()
        guard_state = self.guard.state if self.guard.alive(now) else None
        if guard_state == guard.IDLE and self.mode is Mode.LANDING:
            self.guard.ask(now, "land")  # The guard restarted during our landing.
        if guard_state == guard.STOPPING:
            self.stop(now, "the guard is stopping")
        self._apply(self.supervisor.follow_guard(now, guard_state))

        seen = self._seen(now, gap)
        overload = self._load.overload(now) if self.mode is not Mode.IDLE else ""
        faults = self.checks.faults(seen, overload)
        site = self._site(seen.state)
        tracked = not seen.mocap_problem
        if self.mode is Mode.TAKING_OFF and tracked:
            self._takeoff_wind.on_tick(now, seen.state, self.tracker.orientation)
        piloted = guard_state == guard.PILOT
        self._apply(self.supervisor.land_gently(now, faults, site))
        self._apply(self.supervisor.update(now, faults, site, tracked=tracked, piloted=piloted))
        self._apply(self.supervisor.follow_approach(now, site))

        self._notices.warn(now, notices.OVERLOAD, overload)
        pilot_at = seen.state.position if piloted and tracked else None
        self._notices.watch_pilot(pilot_at, self.room.space)

    def _command(self, now: float) -> Command | None:
        """Take a step of the MPC if one is due, and return what to send in this mode."""
        flight = self._mpc
        tracking = self.mode is Mode.TRACKING
        if self.mode in CONTROLLED and flight.is_due(now):
            if not flight.step(now, self._injected, tracking=tracking):
                site = self._site(self.tracker.state(now))
                self._apply(self.supervisor.end_flight(now, self.targets.task.ending, site))
                if self.mode in CONTROLLED:
                    flight.step(now, self._injected, tracking=False)
            self._notices.warn(now, notices.WIND, flight.wind.warning)
            self._notices.tell(now, notices.OBSTACLE, flight.notice)
            self._notices.tell(now, notices.LEEWAY, flight.leeway_notice)
        if self.mode in CONTROLLED:
            return flight.command(tracking=tracking) or HOVER
        return None if self.mode in (Mode.IDLE, Mode.PILOT) else HOVER

    def _seen(self, now: float, gap: float) -> Seen:
        flight = self._mpc
        return Seen(
            now=now,
            gap=gap,
            mode=self.mode,
            state=self.tracker.state(now),
            yaw=self.tracker.yaw,
            mocap_problem=self.tracker.problem(now),
            space=self.room.space,
            feasible=flight.solve is None or flight.solve.step.feasible,
            turned=flight.heading.turned,
            stride=flight.motion.take_stride(),
            diagnose=flight.motion.diagnose,
            strong_wind=flight.wind.too_much,
        )

    def _site(self, state: State) -> Site:
        return Site(self.config, state, self.room, self._mpc.wind.mean.tolist())

    def _apply(self, change: Change | None) -> None:
        """Bring the other parts of the flight in line with a change of mode, if there was one."""
        if change is None:
            return
        before, event = change
        self._events.append(event)
        # While a pilot flies or the drone is idle, it may be moved anywhere without mocap seeing
        # it, so the tracker must accept a pose far from the last one.
        self.tracker.locked = event.mode not in (Mode.IDLE, Mode.PILOT)
        if event.mode is not Mode.TRACKING:
            self.targets.interrupt()
        if event.mode is Mode.HOLDING and not self.config.early_rules:
            self.targets.task.hold()
        if event.mode in (Mode.IDLE, Mode.TAKING_OFF) and not self.config.early_rules:
            self.targets.forget_steering()
        if event.mode in CONTROLLED:
            self.targets.hold_position = self._place_to_hold(event)
            if before not in CONTROLLED:
                self._take_over(event.time, self._wind_after(before))
        elif event.mode is Mode.TAKING_OFF:
            # Resetting during the take-off saves that time in the MPC's first step.
            self.room.reset()
            self._takeoff_wind = TakeoffWind(self.model.dynamics, self.tracker.orientation)
        elif event.mode is Mode.LANDING:
            self.guard.ask(event.time, "land")
        elif event.mode is Mode.IDLE:
            self.guard.ask(event.time, "landed")
            self.targets.rewind()

    def _place_to_hold(self, event: Event) -> Sequence[float]:
        approach = self.supervisor.approach
        if approach and approach.place:
            return approach.place
        position = self.tracker.state(event.time).position
        if not event.failsafe:
            return position
        distance = self.config.supervisor.room_distance
        return retreat(self.config.arena, self.room.space, position, distance)

    def _wind_after(self, mode: Mode) -> Vector | None:
        """Return the push that is known when the MPC takes over from this mode, if any."""
        if mode is Mode.HOVERING:  # It is short, so the wind is still the one from before it.
            return self.controller.wind
        measured = mode is Mode.TAKING_OFF and keeps_leeway(self.config)
        return self._takeoff_wind.push() if measured else None

    def _take_over(self, now: float, wind: Vector | None) -> None:
        """Start the MPC afresh, from a steady hover in this push."""
        self.room.reset(wind)
        self.targets.task.take_over()
        self.checks.take_over(self.model, self.tracker.yaw)
        self._mpc = MpcFlight(self.config, self.room, self.tracker, self.targets, now)
