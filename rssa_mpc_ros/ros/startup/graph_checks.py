"""Pre-flight checks on the ROS graph. The flight loop checks the poses."""

from __future__ import annotations

import re

from ...flight import topics
from ...vehicles.base.interface import Role
from ...vehicles.registry import vehicle_of
from ..base.messages import name_of
from ..base.node import FlightNode

# Discovery reports an endpoint under this name until it knows the node's real one.
UNNAMED = "_NODE_NAME_UNKNOWN_"
_PASSIVE_SUBSCRIBER = re.compile(r"recorder|rosbag2_recorder|_ros2cli_\w*")
_DRIVER = re.compile(r"(?<!foxglove_)bridge|driver|relay|_server")


def listeners(node: FlightNode, topic: str) -> set[str]:
    """Return the names of a topic's subscribers, except known recorders and `ros2` commands."""
    found = node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic))
    return {info.node_name for info in found if not _PASSIVE_SUBSCRIBER.fullmatch(info.node_name)}


def possible_drivers(node: FlightNode, prefix: str) -> set[str]:
    """Return the nodes in this driver namespace that may be a real driver, or a bridge to one.

    A bridge may show as nothing but a subscriber, so every node that would receive a take-off or
    land command counts.
    """
    vehicle = vehicle_of(node.config)
    commanded = listeners(node, name_of(vehicle.command, prefix))
    found = {name for name in commanded if _DRIVER.search(name)}
    for channel in vehicle.having(Role.ORDER, Role.BANNED):
        if not channel.is_service:
            found |= listeners(node, name_of(channel, prefix))
    for channel in vehicle.having(Role.REPORT):
        found |= publishers(node, name_of(channel, prefix))
    return found - {"simulator"}


def publishers(node: FlightNode, topic: str) -> set[str]:
    """Return the names of the nodes that publish on a topic."""
    found = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return {info.node_name for info in found}


def clock_problem(node: FlightNode) -> str:
    """Return a reason if `use_sim_time` is set but /clock gives no time, or else an empty string.

    Callers check this first. Without a time, every other check would fail too, and mislead.
    """
    if node.config.use_sim_time and not (node.now() and node.count_publishers("/clock")):
        return (
            "use_sim_time is set, but no time comes on /clock: start `ros2 bag play --clock` or "
            "the simulator, or leave use_sim_time out"
        )
    return ""


def driver_problem(node: FlightNode) -> str:
    """Return a reason if no driver subscribes to a topic that a flight needs, or else "".

    On simulated time no driver is needed, unless the setting `driver` names one.
    """
    replaying = node.config.use_sim_time and not node.config.driver
    needed = [each for each in vehicle_of(node.config).channels if each.needed]
    for topic in (name_of(channel, node.driver) for channel in needed if not channel.is_service):
        if not replaying and not listeners(node, topic) - {UNNAMED}:
            return f"no driver is listening on {node.resolve_topic_name(topic)}"
    return ""


def version_problem(node: FlightNode) -> str:
    """Return a reason if the driver has a topic in another version than our messages, or ""."""
    channels = [each for each in vehicle_of(node.config).having(Role.REPORT) if each.version]
    for channel in channels:
        ours = node.resolve_topic_name(name_of(channel, node.driver))
        if node.count_publishers(ours):
            continue
        any_version = re.compile(rf"{node.resolve_topic_name(channel.under(node.driver))}(_v\d+)?")
        for name, _ in node.get_topic_names_and_types():
            if any_version.fullmatch(name) and node.count_publishers(name):
                package = channel.type.partition("/")[0]
                return (
                    f"the installed {package} does not match the firmware, which publishes {name} "
                    f"and not {ours}: build the release of {package} that belongs to the firmware"
                )
    return ""


def graph_problems(node: FlightNode) -> list[str]:
    """Return the reasons in the ROS graph to refuse a flight.

    They are a missing driver or injector, messages that do not match the driver's, and a simulator
    beside a real bridge or driver.
    """
    problems = list(filter(None, [driver_problem(node), version_problem(node)]))
    driver = node.driver
    simulated = "simulator" in listeners(node, name_of(vehicle_of(node.config).command, driver))
    sources = publishers(node, node.config.mocap_topic)
    topic = node.resolve_topic_name(node.config.mocap_topic)
    simulates = simulated or node.rehearsal
    if simulates and sources - {"simulator", UNNAMED}:
        problems.append(
            f"a real bridge sends poses on {topic}, where the simulator must not: give the "
            "rehearsal its own namespace:= and leave mocap_topic:= out"
        )
    if "simulator" in sources and not simulates:
        problems.append(f"a simulator sends poses on {topic}: give the rehearsal another topic")
    # Started by hand without `sim`, the simulator listens under the real driver's names.
    if simulated and not node.rehearsal and (others := possible_drivers(node, driver)):
        problems.append(
            f"a real driver is running beside the simulator, or may be ({', '.join(sorted(others))}"
            "): stop one of them, or give every node sim:=true"
        )
    if node.config.disturbance and not node.count_publishers(topics.INJECTED):
        problems.append("the disturbance node is not running")
    return problems
