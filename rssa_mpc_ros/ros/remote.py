"""A script's connection to a running controller."""

from __future__ import annotations

import contextlib
import json
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from ..errors import FlightError, SetupError
from ..flight import topics
from ..flight.status import Status
from .base.environment import namespaces_with
from .base.transport import udp_only, whole_graph

# A controller needs some seconds to design its MPC. The other nodes start sooner, and show that it
# is worth waiting this long, in s.
_STARTING_SECONDS = 40.0
_SILENT_SECONDS = 3.0
# Another controller's status counts only once ours has been silent for this long, in s.
_REPLACED_SECONDS = 1.0
_ANSWER_SECONDS = 15.0
_REPEAT_SECONDS = 1.0
_POLL_SECONDS = 0.01


class Remote:
    """Sends orders to a controller and receives its status, in a thread of its own.

    It has its own ROS context, so it does not depend on how the program uses rclpy. It follows a
    controller through a restart, but never from a rehearsal to a real flight, or back.

    Args:
        namespace: The drone's namespace.
        domain_id: The ROS domain. None stands for the program's own, or else for ROS_DOMAIN_ID.
        seconds: How long to look for the controller, in s.
        on_status: Called with each status, from the connection's thread.

    Raises:
        FlightError: No controller was found.
        SetupError: The namespace is not a valid one.
    """

    def __init__(
        self,
        namespace: str,
        domain_id: int | None,
        seconds: float,
        on_status: Callable[[Status], None],
    ) -> None:
        if domain_id is None and rclpy.ok():
            domain_id = rclpy.get_default_context().get_domain_id()
        self._namespace = "/" + namespace.strip("/")
        self._domain_id = domain_id
        self._on_status = on_status
        self._reopening = threading.Lock()
        self._run = ""
        self._rehearsal: bool | None = None
        self._other_kind = False
        self._open(seconds)

    def send(self, order: Mapping[str, Any]) -> tuple[Status, list[str]]:
        """Send an order, and return the status just after it with its warnings.

        Raises FlightError if the order is refused or gets no answer.
        """
        parameter = Parameter("order", value=json.dumps(order)).to_parameter_msg()
        request = SetParametersAtomically.Request(parameters=[parameter])
        calls: list[Any] = []
        began = time.monotonic()
        while not (answered := [call for call in calls if call.done()]):
            waited = time.monotonic() - began
            # Only a landing is safe to order twice.
            if not calls or (order["do"] == "land" and waited > len(calls) * _REPEAT_SECONDS):
                self.check()
                calls.append(self._orders.call_async(request))
            if order.get("run", self._run) != self._run:
                raise FlightError("the controller was restarted")
            if waited > _ANSWER_SECONDS:
                raise FlightError("the controller did not answer")
            self.idle()
        result = answered[0].result().result
        if not result.successful:
            raise FlightError(result.reason)
        answer = json.loads(result.reason)
        return Status.from_json(answer["status"]), answer["warnings"]

    def idle(self) -> None:
        """Let a moment pass. Raises FlightError if the controller has fallen silent."""
        self._pause()
        self.check()

    def check(self) -> None:
        """Raise FlightError if the controller has fallen silent."""
        self._ensure_open()
        if self._other_kind:
            was, now = ("a rehearsal", "real") if self._rehearsal else ("real", "a rehearsal")
            raise FlightError(
                f"the flight was {was} and has ended, and the one that runs now is {now}: make a "
                "new Drone to command it"
            )
        if self._silence > _SILENT_SECONDS:
            raise FlightError(
                "the controller has stopped answering. If it has died, its guard lands the drone"
            )

    def poll(self) -> None:
        """Do as `check` does, since time passes by itself."""
        self.check()

    def close(self) -> None:
        """End the thread and leave ROS. The flight goes on."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._executor.shutdown(timeout_sec=0)
        self._node.destroy_node()
        self._context.try_shutdown()

    def _open(self, seconds: float) -> None:
        self._context = rclpy.Context()
        self._closing = threading.Event()
        self._heard = False
        self._silence = 0.0
        with _environment(udp_only() | whole_graph()):
            self._context.init(args=[], initialize_logging=False, domain_id=self._domain_id)
            self._node = self._make_node()
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._orders = self._node.create_client(SetParametersAtomically, topics.ORDER)
        # The controller learns of our endpoints in this order. So once a status has come, it can
        # also answer a call, and does not have to wait for us in its control loop.
        qos = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._node.create_subscription(String, topics.STATUS, self._receive, qos)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        try:
            # Python 3.12 starts no thread while it exits. `_pause` then does the thread's work.
            with contextlib.suppress(RuntimeError):
                self._thread.start()
            self._find_controller(seconds)
        except BaseException:
            self.close()
            raise

    def _make_node(self) -> Any:
        try:
            return rclpy.create_node(
                f"rssa_mpc_client_{os.getpid()}_{id(self):x}",
                context=self._context,
                namespace=self._namespace,
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
        except (rclpy.exceptions.InvalidNamespaceException, ValueError) as error:
            self._context.try_shutdown()
            raise SetupError(
                f"'{self._namespace}' is not a valid namespace: use letters, digits and "
                "underscores, and begin with a letter"
            ) from error

    def _ensure_open(self) -> None:
        """Connect again after a Ctrl-C, on which rclpy's own handler shuts every context down."""
        with self._reopening:
            if not self._context.ok():
                self.close()
                self._open(_ANSWER_SECONDS)

    def _find_controller(self, seconds: float) -> None:
        began = time.monotonic()
        while not (self._heard and self._orders.service_is_ready()):
            starting = _STARTING_SECONDS if self._node.count_publishers(topics.CLAIMS) else 0.0
            if time.monotonic() - began > max(seconds, starting):
                raise FlightError(self._absence())
            self._pause()

    def _absence(self) -> str:
        others = namespaces_with(self._node, topics.STATUS)
        if self._namespace in others or self._node.count_publishers(topics.CLAIMS):
            return f"the flight in the namespace {self._namespace} does not answer: see its log"
        advice = "Start one with `ros2 launch rssa_mpc_ros flight.launch.py` or `rssa-mpc fly`"
        if others:
            advice = f"There is one in {' and in '.join(others)}"
        return (
            f"no flight is running in the namespace {self._namespace} of ROS domain "
            f"{self._context.get_domain_id()}. {advice}"
        )

    def _receive(self, message: String) -> None:
        status = Status.from_json(message.data)
        if status.run != self._run:
            if self._heard and self._silence < _REPLACED_SECONDS:
                return
            rehearsal = bool(json.loads(message.data).get("sim"))
            self._other_kind = self._rehearsal not in (None, rehearsal)
            if self._other_kind:
                return
            self._rehearsal = rehearsal
            self._run = status.run
        self._other_kind = False
        self._on_status(status)
        self._heard = True
        self._silence = 0.0

    def _pause(self) -> None:
        if self._thread.ident is None:
            self._spin_once()
        else:
            time.sleep(_POLL_SECONDS)

    def _spin(self) -> None:
        try:
            while self._context.ok() and not self._closing.is_set():
                self._spin_once()
        except Exception:
            if self._context.ok():
                self._silence = math.inf
                raise

    def _spin_once(self) -> None:
        began = time.monotonic()
        self._executor.spin_once(timeout_sec=0.1)
        # Time in which this process did not run, as in a debugger, is no evidence of silence.
        self._silence += min(time.monotonic() - began, 0.2)


def end_spinning() -> None:
    """End a wait in the program's own `rclpy.spin`, as rclpy's handler of SIGTERM would."""
    if rclpy.ok():
        rclpy.get_default_context().try_shutdown()


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables that are not set yet, and remove them again afterwards."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
