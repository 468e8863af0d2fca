"""The `rssa_mpc` node, which connects the flight loop to topics, services and parameters."""

from __future__ import annotations

import gc
import sys
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, Vector3Stamped
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from ..core.command import HOVER
from ..flight import topics
from ..flight.estimation.mocap_message import read_frame
from ..flight.journal import Journal
from ..flight.loop import FlightLoop
from ..flight.modes import Mode
from ..flight.safety.bounds import on_ground
from ..flight.supervisor import ACCEPTED_IN
from ..flight.worker import Worker
from ..settings.values import SETTINGS
from .base.messages import to_twist
from .base.node import FlightNode, run
from .base.wire import RosWire
from .inputs.driver_reports import DriverReports
from .inputs.mocap import TRACKING_DEPTH, MocapSource
from .inputs.own_guard import OwnGuard
from .inputs.services import serve_orders, serve_parameters
from .inputs.targets import TargetInputs
from .outputs.announcer import Announcer
from .outputs.telemetry import Telemetry
from .startup.arena import arena_problem
from .startup.graph_checks import clock_problem, graph_problems
from .startup.peers import Peers
from .startup.readiness import Readiness


class ControllerNode(FlightNode):
    """The controller: it feeds poses and calls to the flight loop, and sends on its commands.

    Commands normally go to the guard. If the guard falls silent, this node tells the driver to
    hover and land itself. Every input passes through the journal, so that a flight can be replayed.
    """

    def __init__(self) -> None:
        super().__init__("rssa_mpc", declare_all=True)
        self.period = self.config.timing.tick
        self._journal = Journal(self.loop)
        self._mocap = MocapSource(self, TRACKING_DEPTH)
        self._guard = OwnGuard(self)
        self._injected = None
        if self.config.disturbance:
            self._injected = self.mailbox(Vector3Stamped, topics.INJECTED, 1)
        self._arena_problem = arena_problem(
            self.config, self.own["config"], self.given, rehearsal=self.rehearsal
        )
        self._reports = DriverReports(self)
        self._peers = Peers(self)
        self._readiness = Readiness(self, self._check_start)
        self._worker = Worker()
        self._targets = TargetInputs(self, self._journal, self._worker, self._call)
        self._command = self.publisher(Twist, self.internal(topics.COMMAND))
        self._wire = RosWire(self)
        self._driver = self._wire.link(self.loop.driver)
        self._height = None
        if self._driver.listens:
            self._height = self.publisher(Float64, self.internal(topics.HEIGHT))
        self._telemetry = Telemetry(self, self.loop)
        self._announcer = Announcer(self, self.loop, lambda: self._readiness.problems)
        serve_parameters(self, self._worker, self._targets)
        serve_orders(self, self._worker, self._targets, self._announcer.update)
        self._stopping = self._request_pending = False
        for service in ACCEPTED_IN:
            self.create_service(Trigger, f"rssa_mpc/{service}", partial(self._serve, service))
        gc.freeze()  # A garbage collection over all the imported modules would stall a tick.

    def prepare(self) -> None:
        """Design the controller."""
        self.loop = FlightLoop(self.config)
        if SETTINGS["obstacles"].serves(self.config.profile):
            _ = self.loop.room.walls  # Designing this in flight would delay a command.

    def tick(self, now: float) -> None:
        """Read the waiting messages, tick the flight loop and publish what it returns."""
        try:
            self._read_inputs()
        finally:  # Even if a message raised an exception, the loop must run to land the drone.
            self._step()

    def on_wake(self) -> None:
        """Tick the link to the driver, go on with any slow work and, while idle, log readiness."""
        self._driver.tick()
        self._worker.poll()
        if self.loop.mode is Mode.IDLE and not self._stopping:
            self._readiness.tick()
        else:
            self._readiness.forget()
        self._announcer.keep_alive()

    def flying(self) -> bool:
        """Return whether the mode is anything but idle."""
        return self.loop.mode is not Mode.IDLE

    def stop(self, reason: str) -> None:
        """End the flight as `land` does, and refuse any further take-off or engage."""
        self._stopping = True
        if not self.failed:
            self._journal.feed("stop", self.now(), f"stopping: {reason}")
        if self.loop.about_to_land:
            self.get_logger().warning("press Ctrl-C again to land at once, wherever the drone is")

    def hurry(self, reason: str) -> None:
        """Land the drone where it is."""
        self._journal.feed("abort", self.now(), f"stopping: {reason}", self.failed)

    def awaits_landing(self) -> bool:
        """Return whether the MPC has stopped flying."""
        return self.loop.mode in (Mode.LANDING, Mode.IDLE)

    def finished(self) -> bool:
        """Return whether the flight is over and no request still waits for a living guard."""
        return self.loop.mode is Mode.IDLE and not self._request_pending

    def give_up(self) -> None:
        """Leave any landing of our own to the drone, and warn that it may still be flying."""
        if self._driver.busy:
            self._driver.leave()
        self.get_logger().error(
            "exiting before the landing was seen: the drone may still fly. Is its driver running? "
            "One in the same launch file stops on the same Ctrl-C"
        )

    def destroy_node(self) -> None:
        """End the worker's process too."""
        self._worker.close()
        super().destroy_node()

    def _step(self) -> None:
        now = self.now()
        output, entry = self._journal.tick(now)
        if output.request:
            self._guard.ask(*output.request)
        if output.command:
            self._command.publish(to_twist(output.command))
        if self._height and output.height is not None:
            self._height.publish(Float64(data=output.height))
            self._driver.observe(now, output.height)
        self._driver.stand_in(output.bypass)
        if output.bypass:
            self._driver.move(HOVER)
        if output.land:
            self._driver.land()
        self._request_pending = bool(output.request) and self.loop.guard.alive(now)
        self._telemetry.publish(now, output, entry)
        self._announcer.update()

    def _read_inputs(self) -> None:
        feed = self._journal.feed
        for arrival, message in self._mocap.collect():
            feed("on_frame", arrival, *read_frame(message, self.config.body))
        if heartbeat := self._guard.heartbeat():
            feed("on_guard", *heartbeat)
        for _, message in self.collect(self._injected) if self._injected else ():
            feed("on_injected", (message.vector.x, message.vector.y, message.vector.z))
        for report in self._reports.collect():
            feed("on_driver", *report)
        self._targets.read_teleop()

    def _start_problems(self) -> list[str]:
        driver = [f"no driver offers {name}" for name in self._wire.unserved()[:1]]
        graph = graph_problems(self) + (driver or self._driver.problems())
        arena = list(filter(None, [self._arena_problem]))
        return arena + self._mocap.problems() + graph + self._peers.problems()

    def _check_start(self) -> tuple[str, list[str]]:
        """Return the service that would start a flight, and the reasons why it would be refused."""
        if problem := clock_problem(self):
            return "engage", [problem]
        now = self.now()
        takeoff = on_ground(self.config, self.loop.tracker.state(now).position)
        problems = self._start_problems() + self.loop.preflight(now, takeoff=takeoff)
        return "takeoff" if takeoff else "engage", problems

    def _call(self, service: str) -> tuple[bool, str]:
        problems = ["the node is shutting down"] if self._stopping else []
        if service in ("takeoff", "engage"):
            if problem := clock_problem(self):
                self.get_logger().warning(message := f"{service} refused: {problem}")
                return False, message
            self._read_inputs()
            problems += self._start_problems()
        accepted, message = self._journal.feed("call", self.now(), service, problems)
        if not accepted:
            self.get_logger().warning(message)
        return accepted, message

    def _serve(self, service: str, _: Any, response: Any) -> Any:
        response.success, response.message = self._call(service)
        return response


def main() -> int:
    """Run the controller until it has stopped, and return the exit status."""
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
