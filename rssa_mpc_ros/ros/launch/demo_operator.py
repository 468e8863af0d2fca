"""Acts as the operator of `rssa-mpc demo`: calls take-off, and follows the flight to its end."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

import rclpy
from rcl_interfaces.msg import Log
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ...core.state import POSITION
from ...errors import SetupError
from ...flight import topics
from ...flight.modes import Mode
from ..base.node import latched
from ..base.transport import udp_only

_START_SECONDS = 60.0


def fly_once(running: Callable[[], bool], show: Callable[[str], object]) -> bool:
    """Call take-off until it is accepted, and return whether the drone landed without a failsafe.

    Raises SetupError if no flight has started within a minute.

    Args:
        running: Returns False once the flight's processes have ended or were interrupted.
        show: Prints a line about an event or the drone's position.
    """
    os.environ.update(udp_only())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("operator")
    events: list[Log] = []
    steps = 0

    def on_event(event: Log) -> None:
        events.append(event)
        show(f"{event.name}: {event.msg}")

    def on_step(step: JointState) -> None:
        nonlocal steps
        if steps % 10 == 0:
            x, y, z = step.position[POSITION]
            show(f"  {steps / 5:4.0f} s   x {x:6.3f}   y {y:6.3f}   z {z:6.3f}")
        steps += 1

    node.create_subscription(Log, topics.EVENTS, on_event, latched(100))
    node.create_subscription(JointState, topics.STEP, on_step, 100)
    takeoff = node.create_client(Trigger, "rssa_mpc/takeoff")
    deadline = time.monotonic() + _START_SECONDS
    answer = "the controller did not start"
    try:
        accepted = False
        while running() and not (accepted or events):
            if time.monotonic() > deadline:
                raise SetupError(answer)
            time.sleep(0.5)
            if takeoff.service_is_ready():
                call = takeoff.call_async(Trigger.Request())
                rclpy.spin_until_future_complete(node, call, timeout_sec=2.0)
                if call.done():
                    accepted = call.result().success
                    answer = call.result().message
        while running() and not (events and events[-1].name == Mode.IDLE.value):
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        node.destroy_node()
        rclpy.shutdown()
    landed = bool(events) and events[-1].name == Mode.IDLE.value
    return landed and all(event.level < topics.ERROR for event in events)
