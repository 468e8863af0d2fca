"""Runs every part of a flight in one process, on a simulated clock and without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..core.command import HOVER, Command
from ..errors import RssaError
from ..flight.control.controller import DroneController
from ..flight.estimation.feeder import Feeder
from ..flight.estimation.tracker import NamedPose
from ..flight.injector import NOTHING, Injector
from ..flight.journal import Journal
from ..flight.loop import FlightLoop, Output
from ..flight.modes import Mode
from ..flight.safety.guard import Guard, high_descent_seconds
from ..settings.schema import Config, Obstacles, Triple
from ..trajectories.progress import Progress
from ..vehicles.base.interface import Fields, SimulatedDriver
from ..vehicles.registry import vehicle_of
from .mocap import Mocap
from .wire import DirectWire

# The simulated clock starts here, in s. Any time will do, as long as no stamp is zero.
START_TIME = 1_000_000.0
# A flight waits this many times `guard.landing_seconds` for the drone to come down.
_LANDING_WAIT_FACTOR = 3
# A flight waits this long, in s, for the pre-flight checks to pass.
_READY_SECONDS = 8.0


@dataclass(frozen=True)
class Tick:
    """What happened in one tick of a simulated flight.

    Attributes:
        time: The simulated time in s. A world's clock starts at `START_TIME`, and not at zero.
        position: The drone's true (x, y, z), in m.
        frames: The mocap frames since the previous tick, each as (arrival, stamp, bodies). The
            times are in s. Each body is (name, [x, y, z, qx, qy, qz, qw]) in mocap's axes.
        output: What the flight loop returned. Its `events` are the changes of mode and the
            warnings, and its `solve` is the MPC's step, or None if this tick had no step.
        journal: The flight loop's inputs and command as JSON, from which the tick can be replayed.
            It is "" if the world is not `journalled`, or the controller is dead.
        sent: The four numbers of the last command that went to the driver in this tick, in the
            driver's own units. For a Twist they are linear.x, linear.y, linear.z and angular.z. It
            is None if none was sent.
        injected: The input that the injector adds to the MPC's u, with the same signs: the tilts
            for x and y in rad, and the vertical input in m/s. It is zero without an injector.
        progress: The progress along the trajectory, or None without one. Later ticks change this
            same object, so read it before you ask for the next tick.
        found: The settings that the guard has detected, by name, such as a Crazyflie's back end.
        obstacles: The obstacles that apply in this tick, as `config.obstacles` holds them.
        message: The fields of the message that carried `sent`, or None.
    """

    time: float
    position: tuple[float, ...]
    frames: list[tuple[float, float, list[NamedPose]]]
    output: Output
    journal: str
    sent: Command | None
    injected: Triple
    progress: Progress | None = None
    found: dict[str, object] = field(default_factory=dict)
    obstacles: Obstacles = ()
    message: Fields | None = None


class World:
    """A simulated flight: mocap, flight loop, injector, guard, driver and drone.

    It runs the same flight loop and guard as the ROS nodes. Time passes only when you call `tick`,
    or iterate over `run` or `fly`.

    Args:
        config: The settings of the flight. Those under `simulator` describe the drone and mocap.
        controller: A controller for this config, if you have one. By default a new one is designed.
        driver: A simulated driver and drone to use in place of the vehicle's own. The drone's clock
            must start at `START_TIME`.
        journalled: Whether each tick carries its journal entry, which a replay needs. False saves
            time if you do not record the flight.

    Attributes:
        config: The settings of the flight.
        time: The simulated time in s, which starts at `START_TIME`.
        drone: The simulated drone, with its true `position` (m), `velocity` (m/s) and `yaw` (rad).
        driver: The simulated driver.
        mocap: The simulated bridge.
        loop: The flight loop, whose `mode` says what the controller is doing.
        journal: Passes inputs to the flight loop, and records them for a replay. For example,
            `journal.feed("set_reference", [0, 0, 1])` sets the reference.
        injector: The injector, or None if the setting `disturbance` is zero.
        guard: The guard.
        link: The guard's link to the driver.
        wire: Carries messages to the driver, and keeps the links' `warnings`.
        dead: The nodes that have stopped running. Add "controller", "guard", "injector" or
            "feeder" to this set to simulate a crash of that node.

    Raises:
        RssaError: If the config has no feasible design, or names a trajectory or a simulated fault
            that cannot be used.

    Examples:
        >>> from rssa_mpc_ros import load_config
        >>> from rssa_mpc_ros.sim import World
        >>> world = World(load_config("bebop2", {"reference": [1, 0, 1]}))
        >>> ticks = list(world.fly(seconds=8))
        >>> world.loop.mode.value, round(ticks[-1].position[0])
        ('idle', 1)
    """

    def __init__(
        self,
        config: Config,
        controller: DroneController | None = None,
        driver: SimulatedDriver | None = None,
        *,
        journalled: bool = True,
    ) -> None:
        self.config = config
        self._vehicle = vehicle_of(config)
        self.time = START_TIME
        self._tick = config.timing.tick
        self.driver = driver or self._vehicle.simulated(config, self.time)
        self.drone = self.driver.drone
        self.mocap = Mocap(config, self.drone)
        self.loop = FlightLoop(config, controller)
        self.journal = Journal(self.loop, kept=journalled)
        self.injector = Injector(config) if config.disturbance else None
        self.guard = Guard(config.guard, self, lambda message: None, config.arena)
        self.dead: set[str] = set()
        self.wire = DirectWire(self.driver, self._vehicle.numbers)
        self._status = self._vehicle.status(config)
        self.link = self._active_link = self._vehicle.link(config, self.wire, self._status)
        self._controller_link = self._vehicle.link(config, self.wire, self.loop.driver)
        self._feeder = Feeder(config, self.wire) if self._vehicle.feeds(config) else None
        self._ticks = self._frames = 0
        self._interrupted = False

    def move(self, command: Command) -> None:
        """Send a command to the driver. The guard calls this, so it skips the guard's checks."""
        self._active_link.move(command)

    def steer(self, command: Command) -> None:
        """Send a pilot's command to the driver, for the guard. A pilot uses `guard.on_pilot`."""
        self._active_link.steer(command)

    def takeoff(self) -> None:
        """Tell the driver to take off, for the guard. To start a flight, use `call` or `fly`."""
        self._active_link.takeoff()

    def engage(self) -> None:
        """Ask the driver for control, for the guard. To start the MPC, use `call("engage")`."""
        self._active_link.engage()

    @property
    def piloted(self) -> bool:
        """Whether a pilot flies the drone with its own transmitter, for the guard."""
        return self._active_link.piloted

    def land(self) -> None:
        """Tell the driver to land, for the guard. To end a flight, use `call("land")`."""
        self._active_link.land()

    def call(self, service: str) -> tuple[bool, str]:
        """Call one of the controller's services. No time passes.

        The pre-flight checks need recent poses, so `run` the world for a moment before a take-off.

        Args:
            service: "takeoff", "engage", "hold" or "land".

        Returns:
            (True, the name of the new mode) if the call is accepted, or else (False, the reason).

        Raises:
            KeyError: If there is no service of that name.
        """
        problems = self._controller_link.problems()
        reply: tuple[bool, str] = self.journal.feed("call", self.time, service, problems)
        return reply

    def interrupt(self) -> None:
        """Do what Ctrl-C does to the nodes. No time passes.

        The flight ends as it does after "land", and a second call lands the drone at once.
        """
        reason = "stopping: SIGINT"
        if "controller" not in self.dead and self._interrupted:
            self.journal.feed("abort", self.time, reason, False)
        elif "controller" not in self.dead:
            self.journal.feed("stop", self.time, reason)
        self._interrupted = True
        if "guard" not in self.dead:
            self.guard.stop(self.time)

    def tick(self) -> Tick:
        """Advance the drone, mocap and every running node by one tick of `config.timing.tick` s.

        Returns:
            What happened in that tick.
        """
        self._ticks += 1
        self.wire.sent = self.wire.message = None
        now = self.time = START_TIME + self._ticks * self._tick
        frames = []
        while (due := START_TIME + self._frames / self.config.simulator.mocap_rate) <= now:
            self._frames += 1
            self.drone.advance(due)
            frames += [(due, *frame) for frame in self.mocap.frames()]
        self.drone.advance(now)
        reports = [self._vehicle.report(*message) for message in self.driver.messages()]
        for report in reports:
            self._status.on_report(now, *report)
        if self._feeder and "feeder" not in self.dead:
            self._feeder.tick(now, frames, [(now, *report) for report in reports])

        output = Output(None, None, False, False, None, ())
        entry = ""
        if "controller" not in self.dead:
            for received in frames:
                self.journal.feed("on_frame", *received)
            for report in reports:
                self.journal.feed("on_driver", now, *report)
            if "guard" not in self.dead:
                self.journal.feed("on_guard", now, *self.guard.heartbeat)
            if self.injector:
                self.journal.feed("on_injected", self.injector.injected)
            output, entry = self.journal.tick(now)
        self._deliver(now, output)
        return Tick(
            time=now,
            position=tuple(self.drone.position),
            frames=frames,
            output=output,
            journal=entry,
            sent=self.wire.sent,
            injected=self.injector.injected if self.injector else NOTHING,
            progress=self.loop.targets.task.progress,
            found=self.link.found(),
            obstacles=self.loop.room.obstacles,
            message=self.wire.message,
        )

    def run(self, seconds: float) -> Iterator[Tick]:
        """Let time pass, without calling any service. Nothing happens until you iterate.

        Args:
            seconds: The simulated time to run for, in s. It is rounded to whole ticks.

        Yields:
            Each tick, as soon as it has been simulated.
        """
        for _ in range(round(seconds / self._tick)):
            yield self.tick()

    def fly(self, seconds: float, *, to_the_end: bool = False) -> Iterator[Tick]:
        """Take off, fly and land. Nothing happens until you iterate.

        If the drone is already in the air, `engage` is called in place of `takeoff`. A failsafe may
        start the landing early. If the drone does not come down within three times
        `guard.landing_seconds`, and more under a high ceiling, the ticks end while it is still up.

        Args:
            seconds: The time from the end of the take-off until `land` is called, in s.
            to_the_end: Whether to land sooner, once the trajectory or the waypoints have ended.

        Yields:
            Each tick, from the wait for the pre-flight checks to the end of the landing.

        Raises:
            RssaError: If the pre-flight checks still refuse the flight after about 8 simulated s.
        """
        yield from self.run(0.5)
        takeoff = self.drone.phase == "landed"
        end = self.time + _READY_SECONDS
        while self.time < end and self.loop.preflight(self.time, takeoff=takeoff):
            yield self.tick()
        accepted, message = self.call("takeoff" if takeoff else "engage")
        if not accepted:
            raise RssaError(message)
        while self.loop.mode is Mode.TAKING_OFF:
            yield self.tick()
        end = self.time + seconds
        while self.loop.mode not in (Mode.IDLE, Mode.LANDING) and self.time < end - self._tick / 2:
            if to_the_end and self.loop.targets.task.finished:
                break
            yield self.tick()
        if self.loop.supervisor.phase not in (Mode.IDLE, Mode.LANDING):
            self.call("land")
        while self.loop.about_to_land and "controller" not in self.dead:
            yield self.tick()
        end = self.time + _LANDING_WAIT_FACTOR * self.config.guard.landing_seconds
        end += high_descent_seconds(self.config.arena)
        while self.loop.mode is not Mode.IDLE and self.time < end:
            yield self.tick()

    def _deliver(self, now: float, output: Output) -> None:
        """Pass the flight loop's output through the injector and the guard to the driver."""
        command = output.command
        if self.injector and command:
            yaw = self.loop.tracker.yaw
            command = None if "injector" in self.dead else self.injector.apply(now, command, yaw)
        if output.height is not None:
            self._controller_link.observe(now, output.height)
        if "guard" not in self.dead:
            if output.height is not None:
                self.link.observe(now, output.height)
            if output.request:
                self.guard.on_request(now, *output.request)
            if command:
                self.guard.on_command(now, command)
            self.guard.tick(now)
            self.link.tick()
        if "controller" not in self.dead:
            self._run_controller_link(output)

    def _run_controller_link(self, output: Output) -> None:
        """Run the controller's own link, which hovers and lands the drone if the guard is gone."""
        self._active_link = self._controller_link
        self._controller_link.stand_in(output.bypass)
        if output.bypass:
            self.move(HOVER)
        if output.land:
            self.land()
        self._controller_link.tick()
        self._active_link = self.link
