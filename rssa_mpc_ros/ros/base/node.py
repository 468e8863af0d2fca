"""The base class of our nodes, and the loop that runs a node and lets it land before it exits."""

from __future__ import annotations

import contextlib
import json
import math
import os
import signal
import sys
import time
import traceback
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.parameter_service import ParameterService
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier
from std_msgs.msg import String
from threadpoolctl import threadpool_limits

from ...errors import RssaError, suggest
from ...flight import topics
from ...flight.topics import driver_namespace
from ...load import load_config
from ...settings.schema import Config
from ...settings.timing import LONGEST_TICK
from ...settings.values import SETTINGS, flatten, truth
from ...settings.yaml_file import ROS_OWN
from ...terminal import escaped_output
from .arrivals import Arrivals
from .claims import Claim, Claimant, DisplacedError
from .environment import launch_identity, orphaned
from .log import NodeLog
from .outlets import confine_waiting_sockets, never_wait_for_the_log
from .stopping import HURRY_SIGNAL, STOP_SIGNALS, Interruptions, landing_wait, longest_stop
from .transport import local_udp_only, udp_only, whole_graph

# A node waits this long before it exits, so that subscribers can still receive its last messages.
_LINGER_SECONDS = 0.3
_LAST_ORDER_SECONDS = 0.6
_STAMPS = ("source_timestamp", "received_timestamp")
WRITABLE = ("reference", "trajectory", "shape.", "obstacles")
_OWN_PARAMETERS = {
    "config": (
        "The name of a shipped config, or the path of a YAML file. It gives every setting that is "
        "not passed as a parameter."
    ),
    "record": (
        "The new folder into which the recorder writes a bag of the flight, or false for no bag."
    ),
    "sim": (
        "If true, this flight is a rehearsal: commands go to topics under rehearsal/, where the "
        "simulator listens and a real driver does not."
    ),
}


def latched(depth: int) -> QoSProfile:
    """Return a QoS profile that keeps the last `depth` messages for subscribers that join later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int) -> QoSProfile:
    """Return a QoS profile for a subscription that matches reliable and best-effort publishers."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def take(mailbox: Any) -> list[tuple[Any, Any]]:
    """Return (message, the middleware's info) for each message that waits in a subscription."""
    batch: list[tuple[Any, Any]] = []
    with mailbox.handle:
        for _ in range(mailbox.qos_profile.depth):
            taken = mailbox.handle.take_message(mailbox.msg_type, mailbox.raw)
            if not taken:
                break
            batch.append(taken)
    return batch


class _NeverExecuted(ReentrantCallbackGroup):
    """A callback group whose members never wake the executor.

    Each wake-up of the executor costs more time than the work that we would do in it.
    """

    def can_execute(self, entity: Any) -> bool:
        return False


class FlightNode(Node):
    """A node that builds its config from its parameters, and that `run` ticks at a fixed rate.

    A subclass implements `tick`. If it must land the drone before it exits, it also implements
    `stop` and `finished`. The constructor returns once the namespace has shown to be free of
    another flight, and otherwise raises SetupError.

    Args:
        name: The node's name.
        declare_all: Declare every setting as a parameter, and let those for the reference, the
            trajectory and the obstacles be changed. Otherwise only the given settings are declared,
            read-only.

    Attributes:
        period: The time between two ticks, in s. It is not the MPC's period.
        default_config: The config to load if the parameters name none.
        config: The node's settings.
        own: The parameters that are not settings (`config`, `record` and `sim`), as text.
        role: The name that the node has unless it is remapped.
        rehearsal: Whether the node was started with `sim:=true`.
        driver: The namespace of the driver's topics and services.
        identity: Text that differs for each start of a node.
        claimant: Keeps other flights out of the namespace, or None without `claims_namespace`.
        given: The names of the settings that were passed as parameters.
    """

    period = LONGEST_TICK
    default_config = "bebop2"
    # Cleared by a node that can run beside a flight, because it shares no topic with one.
    claims_namespace = True
    # Set by a node whose work has ended, so that it exits.
    done = False
    # Set when an exception has escaped from the node, before `stop` is called for it.
    failed = False
    # Set to the node's time when it is told to stop.
    stop_time = 0.0

    def __init__(self, name: str, *, declare_all: bool = False) -> None:
        super().__init__(
            name,
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        given = {
            key: parameter.value
            for key, parameter in self.get_parameters_by_prefix("").items()
            if not key.startswith(ROS_OWN)
        }
        for key in given.keys() - {"use_sim_time"}:
            self.undeclare_parameter(key)
        # False is also rclpy's default, so it must not override the config's value.
        if not given["use_sim_time"]:
            del given["use_sim_time"]
        own = {"config": given.get("profile", self.default_config), "record": "", "sim": ""}
        self.own = {key: str(given.pop(key, default)) for key, default in own.items()}
        self.config = self.configure(given)
        self.given = frozenset(given)
        self.role = name
        self.identity = uuid.uuid4().hex[:8]
        self.rehearsal = truth("sim", self.own["sim"] or False)
        self.driver = driver_namespace(self.config, rehearsal=self.rehearsal)
        self.set_parameters([Parameter("use_sim_time", value=self.config.use_sim_time)])

        shown = {k: v for k, v in flatten(self.config).items() if declare_all or k in given}
        shown.pop("use_sim_time", None)
        for key, value in ({k: v for k, v in self.own.items() if v} | shown).items():
            self._declare(key, value, writable=declare_all and key.startswith(WRITABLE))
        self._never_executed = _NeverExecuted()
        self._arrivals: dict[Any, Arrivals] = defaultdict(
            lambda: Arrivals(simulated=self.config.use_sim_time)
        )
        self._epoch = time.time() - time.monotonic()
        self.claimant = self._make_claimant() if self.claims_namespace else None
        self.prepare()
        if self.claimant:
            self.claimant.await_namespace()
        self._serve_parameters()

    def configure(self, given: dict[str, Any]) -> Config:
        """Return the config with the parameters in `given` applied.

        A subclass with parameters that are not settings removes them from `given` here.
        """
        return load_config(self.own["config"], given)

    def prepare(self) -> None:
        """Do slow work that needs only the config, while the node discovers the others."""

    def get_logger(self) -> NodeLog:
        """Return the node's log, which passes no control character on to the terminal."""
        return NodeLog(super().get_logger())

    def internal(self, topic: str) -> str:
        """Return the name of a topic between our nodes, which a rehearsal keeps to itself."""
        return f"{topics.REHEARSAL}/{topic}" if self.rehearsal else topic

    def now(self) -> float:
        """Return the time in s: from /clock under `use_sim_time`, or else a monotonic wall time."""
        if self.config.use_sim_time:
            return float(self.get_clock().now().nanoseconds) * 1e-9
        return time.monotonic() + self._epoch

    def publisher(self, kind: type, topic: str, qos: QoSProfile | int = 10) -> Any:
        """Return a new publisher of the message class `kind`, which never wakes the executor."""
        return self.create_publisher(kind, topic, qos, callback_group=self._never_executed)

    def mailbox(self, kind: type, topic: str, qos: QoSProfile | int, *, raw: bool = False) -> Any:
        """Return a mailbox: a subscription that runs no callback, and is polled with `collect`.

        With `raw`, its messages stay serialized as bytes.
        """
        return self.create_subscription(
            kind, topic, lambda message: None, qos, callback_group=self._never_executed, raw=raw
        )

    def collect(self, mailbox: Any) -> Iterator[tuple[float, Any]]:
        """Yield (arrival time, message) for each message that waits in a mailbox, oldest first."""
        # In this order, a pause between the two makes a message seem late, which does no harm.
        wall = time.time()
        now = self.now()
        batch = take(mailbox)
        stamps = [[1e-9 * (info.get(key) or 0) for key in _STAMPS] for _, info in batch]
        times = self._arrivals[mailbox].times(now, wall, stamps, self.now() - now)
        yield from zip(times, (message for message, _ in batch), strict=True)

    def tick(self, now: float) -> None:
        """Do the node's periodic work. `run` calls this once each `period` of the node's clock."""
        raise NotImplementedError

    def on_wake(self) -> None:
        """Do the work that must go on even while /clock stands still.

        `run` calls this at least once each `period` of the wall clock.
        """

    def flying(self) -> bool:
        """Return whether this node commands a drone that may be in the air."""
        return False

    def stop(self, reason: str) -> None:
        """Begin to shut down. The node is still ticked until it has `finished` or time runs out."""

    def hurry(self, reason: str) -> None:
        """Land at once, after a second Ctrl-C or an exception. `stop` has been called before."""

    def awaits_landing(self) -> bool:
        """Return whether the MPC's move before the landing is known to be over, after `stop`.

        The node's wait for the landing counts from then.
        """
        return False

    def finished(self) -> bool:
        """Return whether it is safe to exit, once `stop` has been called."""
        return True

    def give_up(self) -> None:
        """Do what is still possible, when the node must exit although it has not `finished`."""

    def refusal(self, parameters: list[Parameter]) -> str:
        """Return why these parameters cannot be set, more helpfully than rclpy would, or ""."""
        for parameter in parameters:
            name = parameter.name
            if not self.has_parameter(name):
                known = self.get_parameters_by_prefix("")
                return f"there is no parameter '{name}'; did you mean '{suggest(name, known)}'?"
            if self.describe_parameter(name).read_only:
                return (
                    f"'{name}' is read-only while the nodes run. To change it, land, stop the "
                    f"launch, and launch again with {name}:=VALUE"
                )
            if name == "use_sim_time" and parameter.value != self.config.use_sim_time:
                return "use_sim_time can only be set at start"
        return ""

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Set parameters for `ros2 param set`, unless `refusal` gives a reason not to."""
        if reason := self.refusal(parameter_list):
            return SetParametersResult(successful=False, reason=reason)
        return super().set_parameters_atomically(parameter_list)

    def _make_claimant(self) -> Claimant:
        publisher = self.publisher(String, topics.CLAIMS, best_effort(1))
        mailbox = self.mailbox(String, topics.CLAIMS, best_effort(100))
        launch = launch_identity()
        return Claimant(
            Claim(self.identity, self.role, launch, self.rehearsal, flying=False, age=0.0),
            lambda text: publisher.publish(String(data=text)),
            lambda: [message.data for message, _ in take(mailbox)],
        )

    def _serve_parameters(self) -> None:
        """Offer rclpy's services for parameters, so that no request can end the node."""
        ParameterService(self)
        for service in self.services:
            service.callback = partial(_answer_despite_errors, service.callback)

    def _declare(self, key: str, value: Any, *, writable: bool) -> None:
        if key in ("waypoints", "obstacles"):
            # A ROS parameter cannot be a list of lists or of mappings.
            value = json.dumps(value, default=vars)
        about = ParameterDescriptor(
            description=_OWN_PARAMETERS.get(key) or SETTINGS[key].doc,
            read_only=not writable,
            # ROS only accepts a parameter without a value if its type may change.
            dynamic_typing=key.startswith(WRITABLE) or value is None,
        )
        value = list(value) if isinstance(value, tuple) else value
        self.declare_parameter(key, value, about, ignore_override=True)


def _answer_despite_errors(callback: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    with contextlib.suppress(Exception):
        return callback(request, response)
    return response


@escaped_output()
def run(make_node: Callable[[], FlightNode]) -> int:
    """Run a node until it is told to stop and has finished, and return the exit status.

    The status is 2 if the node refused to start or left its namespace to another flight, 1 if it
    raised an exception, and else 0.
    """
    interruptions = Interruptions()
    for number in (*STOP_SIGNALS, HURRY_SIGNAL):
        signal.signal(number, interruptions.handle)
    # rclpy's own handlers would shut the publishers down before they could land the drone.
    try:
        transport = udp_only()
        if "fastrtps" in get_rmw_implementation_identifier():
            transport |= local_udp_only()
        os.environ.update(transport | whole_graph())
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        # Our matrices are small, and idle BLAS threads would spin on the cores that we need.
        threadpool_limits(1)
        node = make_node()
    except (RssaError, RuntimeError) as error:  # rcl raises RuntimeError for bad --ros-args.
        print(f"error: {error}", file=sys.stderr)
        return 2
    if transport:
        confine_waiting_sockets()
    never_wait_for_the_log()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        _spin(node, executor, _Ending(node, interruptions))
    except DisplacedError as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2
    else:
        _linger(node, executor)
        status = int(node.failed)
    executor.shutdown(timeout_sec=0)  # Left to the garbage collector, it can print a traceback.
    node.destroy_node()
    rclpy.shutdown()
    return status


class _Ending:
    """Tells a node when to stop and when to hurry, and knows when its time is up."""

    def __init__(self, node: FlightNode, interruptions: Interruptions) -> None:
        self._node = node
        self._interruptions = interruptions
        self._error = ""
        self._hurried = False
        self._deadline = math.inf
        self.begun = False

    def fail(self, error: Exception) -> None:
        """Note an exception of the node, and log the first."""
        if not self._node.failed:
            named = isinstance(error, RssaError)
            self._node.get_logger().error(str(error) if named else traceback.format_exc())
            self._error = f"internal error: {error!r}"
        self._node.failed = True

    def advance(self) -> None:
        """Pass any new request to stop on to the node."""
        node = self._node
        reason = self._error or self._interruptions.first or self._own_reason()
        now = time.monotonic()
        if reason and not self.begun:
            self.begun = True
            self._deadline = now + longest_stop(node.config, node.role)
            node.stop_time = node.now()
            node.stop(reason)
        if (self._error or self._interruptions.repeated) and self.begun and not self._hurried:
            self._hurried = True
            node.hurry(reason)
        if self.begun and node.awaits_landing():
            self._deadline = min(self._deadline, now + landing_wait(node.config))

    def over(self) -> bool:
        """Return whether the node has finished, or its time is up."""
        return self.begun and (time.monotonic() > self._deadline or self._node.finished())

    def _own_reason(self) -> str:
        if orphaned():
            return "the launcher has died"
        return "its work is done" if self._node.done else ""


def _linger(node: FlightNode, executor: SingleThreadedExecutor) -> None:
    """Let the node's last messages arrive.

    A node that has not finished first sends its last order, which may take several services.
    """
    if node.finished():
        time.sleep(_LINGER_SECONDS)
        return
    node.give_up()
    deadline = time.monotonic() + _LAST_ORDER_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(Exception):  # `_spin` has already logged the first error.
            executor.spin_once(timeout_sec=node.period / 5)
            node.on_wake()


def _spin(node: FlightNode, executor: SingleThreadedExecutor, ending: _Ending) -> None:
    """Tick the node until it has stopped or its time to land is up."""
    due = node.now()
    while not ending.over():
        try:
            ending.advance()
            if node.claimant:
                node.claimant.tick(flying=node.flying())
            executor.spin_once(timeout_sec=min(max(due - node.now(), 0.0), node.period))
            now = node.now()
            # A landing must go on even if /clock has stopped.
            unclocked = ending.begun and node.config.use_sim_time
            if now >= due or now < due - 2 * node.period or unclocked:
                due = due + node.period if 0 <= now - due < node.period else now + node.period
                node.tick(now)
            node.on_wake()
        except DisplacedError:
            raise
        except Exception as error:
            ending.fail(error)
            time.sleep(node.period / 10)
