"""The whole flight graph on a simulated clock, without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import RssaError
from ..flight.commands import HOVER, Command
from ..flight.config import Config, Triple
from ..flight.drone import DroneController
from ..flight.guard import Guard
from ..flight.injector import NOTHING, Injector
from ..flight.journal import Journal
from ..flight.loop import FlightLoop, Output
from ..flight.mocap import Body, yaw_of
from ..flight.supervisor import Mode
from ..trajectories.progress import Progress
from .bebop import Bebop
from .driver import SimulatedDriver
from .mocap import Mocap

START_TIME = 1_000_000.0  # Any time will do, as long as no stamp is zero.
_LANDING_PATIENCE = 3


@dataclass(frozen=True)
class Tick:
    """What happened in a tick. `frames` are (arrival, stamp, bodies); `position` is the truth."""

    time: float
    position: tuple[float, ...]
    frames: list[tuple[float, float, list[Body]]]
    output: Output
    journal: str
    sent: Command | None
    injected: Triple
    progress: Progress | None = None


class World:
    """Mocap, flight loop, injector, guard, driver and drone. Names in `dead` stop running."""

    def __init__(self, config: Config, controller: DroneController | None = None) -> None:
        self.config = config
        self.time, self._tick = START_TIME, config.timing.tick
        self.drone = Bebop(config, self.time)
        self.driver = SimulatedDriver(config, self.drone)
        self.mocap = Mocap(config, self.drone)
        self.loop = FlightLoop(config, controller)
        self.journal = Journal(self.loop)
        self.injector = Injector(config) if config.disturbance else None
        self.guard = Guard(config.guard, self, lambda message: None)
        self.dead: set[str] = set()
        self._sent: Command | None = None
        self._ticks = self._frames = 0

    def move(self, command: Command) -> None:
        self._sent = command
        self.driver.move(command)

    def takeoff(self) -> None:
        self.driver.takeoff()

    def land(self) -> None:
        self.driver.land()

    def call(self, service: str) -> tuple[bool, str]:
        reply: tuple[bool, str] = self.journal.feed("call", self.time, service)
        return reply

    def tick(self) -> Tick:
        self._ticks += 1
        self._sent = None
        now = self.time = START_TIME + self._ticks * self._tick
        frames = []
        while (due := START_TIME + self._frames / self.config.simulator.mocap_rate) <= now:
            self._frames += 1
            self.drone.advance(due)
            frames += [(due, *frame) for frame in self.mocap.frames()]
        self.drone.advance(now)
        reports = self.driver.tick()

        output, entry = Output(None, None, False, False, None, ()), ""
        if "controller" not in self.dead:
            for received in frames:
                self.journal.feed("on_frame", *received)
            for report in reports:
                self.journal.feed("on_driver", now, *report)
            if "guard" not in self.dead:
                self.journal.feed("on_guard", now, self.guard.state, self.guard.acknowledged)
            if self.injector:
                self.journal.feed("on_injected", self.injector.injected)
            output, entry = self.journal.tick(now)
        self._deliver(now, output)
        injected = self.injector.injected if self.injector else NOTHING
        position, progress = tuple(self.drone.position), self.loop.targets.progress
        return Tick(now, position, frames, output, entry, self._sent, injected, progress)

    def run(self, seconds: float) -> Iterator[Tick]:
        for _ in range(round(seconds / self._tick)):
            yield self.tick()

    def fly(self, seconds: float, *, to_the_end: bool = False) -> Iterator[Tick]:
        """Take off (or engage, if airborne), fly for `seconds` or until a landing, and land.

        With `to_the_end` it lands sooner if the path is flown. It ends in the air if the drone does
        not come down. Raises RssaError if the pre-flight checks refuse.
        """
        yield from self.run(0.5)
        accepted, message = self.call("takeoff" if self.drone.phase == "landed" else "engage")
        if not accepted:
            raise RssaError(message)
        while self.loop.mode is Mode.TAKING_OFF:
            yield self.tick()
        end = self.time + seconds
        while self.loop.mode not in (Mode.IDLE, Mode.LANDING) and self.time < end - self._tick / 2:
            if to_the_end and self.loop.targets.finished:
                break
            yield self.tick()
        if self.loop.mode not in (Mode.IDLE, Mode.LANDING):
            self.call("land")
        end = self.time + _LANDING_PATIENCE * self.config.guard.landing_seconds
        while self.loop.mode is not Mode.IDLE and self.time < end:
            yield self.tick()

    def _deliver(self, now: float, output: Output) -> None:
        command = output.command
        if self.injector and command:
            yaw = yaw_of(self.loop.tracker.orientation)
            command = None if "injector" in self.dead else self.injector.apply(now, command, yaw)
        if "guard" not in self.dead:
            if output.request:
                self.guard.on_request(now, *output.request)
            if command:
                self.guard.on_command(now, command)
            self.guard.tick(now)
        if output.bypass:
            self.move(HOVER)
        if output.land:
            self.land()
