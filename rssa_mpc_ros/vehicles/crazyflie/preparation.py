"""Detects the back end of crazyswarm2's server, and sets the firmware's mode for our commands."""

from __future__ import annotations

from collections.abc import Collection

from ...settings.schema import Config
from ..base.interface import Fields, Wire
from .channels import LIST, SET, drone_name
from .descent import SPEED_LIMIT
from .tasks import Task, ask

_SPEED_LIMIT = "posCtlPid.zVelMax"
FIRMWARE = {
    # Only the PID controller follows a tilt and a climb rate together, and only in altitude hold.
    "stabilizer.controller": 1,
    "flightmode.althold": 1,
    # This limit is the speed of a blind leg. A drone may have another value stored.
    _SPEED_LIMIT: SPEED_LIMIT,
    # With this value from crazyswarm2's sample config, the estimator learns most of a steady wind.
    # With the firmware's own value, a drone without poses drifts four times as far downwind.
    "locSrv.extQuatStdDev": 0.05,
}
_INTEGER, _DOUBLE = 2, 3  # These are values of rcl_interfaces/ParameterType.
_ANSWER_SECONDS = 2.0
_UNANSWERED = "crazyflie_server has not answered yet, so the firmware's mode is not set"


def backend_of(parameters: Collection[str], name: str) -> str:
    """Return "cpp" or "cflib" from the names of the server's parameters, or "" if in doubt.

    `name` is the drone's name. The cpp server declares only a drone's address and initial position.
    The cflib server declares the drone's whole entry in crazyflies.yaml. It is written in Python,
    so it lacks the QoS parameters that rclcpp gives every node.
    """
    keys = ("uri", "initial_position", "type", "enabled")
    own = {key for key in keys if f"robots.{name}.{key}" in parameters}
    if own == {"uri", "initial_position"}:
        return "cpp"
    rclcpp = any(each.startswith("qos_overrides./parameter_events.") for each in parameters)
    return "cflib" if own >= {"uri", "type", "enabled"} and not rclcpp else ""


class Preparation:
    """The service calls that must succeed before a Crazyflie can follow our commands.

    The drone keeps the parameters of `FIRMWARE` until it restarts. The cpp server confirms a
    parameter before the drone has received it, so the user should also list them in
    crazyflies.yaml. crazyswarm2's third back end, `sim`, takes no tilt commands, so we cannot fly
    with it.

    Args:
        config: Gives the drone's name and the setting `crazyflie.backend`.
        wire: Carries the calls to the server.

    Attributes:
        problem: Why the drone is not ready, or "" once `run` has succeeded.
        backend: The back end at the last successful `run`, or "" before the first.
    """

    def __init__(self, config: Config, wire: Wire) -> None:
        self._wire = wire
        self._name = drone_name(config)
        self._configured_backend = config.crazyflie.backend
        self.problem = _UNANSWERED
        self.backend = ""
        self._speed_limit = SPEED_LIMIT

    def forget(self) -> None:
        """Require another `run`, because the server or the drone may have restarted."""
        self.problem = _UNANSWERED

    def run(self) -> Task[None]:
        """Detect the back end and set the firmware's parameters, then update `problem`."""
        listed = yield from ask(self._wire, LIST, {}, _ANSWER_SECONDS)
        if listed is None:
            self.problem = _UNANSWERED
            return
        detected = backend_of(listed["result"]["names"], self._name)
        self.problem = self._backend_problem(detected) or (yield from self._set_firmware())
        if not self.problem:
            self.backend = detected or self._configured_backend

    def limit_speed(self, speed: float) -> None:
        """Set the firmware's vertical speed limit in m/s, and do not wait for an answer."""
        if speed != self._speed_limit:
            self._speed_limit = speed
            self._wire.call(SET, {"parameters": [self._parameter(_SPEED_LIMIT, speed)]})

    def _backend_problem(self, detected: str) -> str:
        if not detected and self._configured_backend == "auto":
            return (
                "the sign of the pitch depends on crazyswarm2's back end, and its parameters do "
                "not show which runs: say crazyflie.backend:=cpp or crazyflie.backend:=cflib"
            )
        if detected and self._configured_backend not in ("auto", detected):
            return (
                f"crazyflie.backend is {self._configured_backend}, but the server's parameters "
                f"are {detected}'s"
            )
        return ""

    def _parameter(self, key: str, value: float) -> Fields:
        name = f"{self._name}.params.{key}"
        if isinstance(value, int):
            return {"name": name, "value": {"type": _INTEGER, "integer_value": value}}
        return {"name": name, "value": {"type": _DOUBLE, "double_value": value}}

    def _set_firmware(self) -> Task[str]:
        wanted = [self._parameter(key, value) for key, value in FIRMWARE.items()]
        self._speed_limit = SPEED_LIMIT
        reply = yield from ask(self._wire, SET, {"parameters": wanted}, _ANSWER_SECONDS)
        if reply is None or len(reply["results"]) != len(wanted):
            return _UNANSWERED
        for parameter, result in zip(wanted, reply["results"], strict=True):
            if not result["successful"]:
                why = result["reason"] or f"is {self._name} connected, and is that its name?"
                return f"crazyflie_server refuses to set {parameter['name']} ({why})"
        return ""
