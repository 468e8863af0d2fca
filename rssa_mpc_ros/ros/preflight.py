"""Pre-flight checks on the ROS graph. The flight loop checks the poses."""

from __future__ import annotations

from ..flight import topics
from ..flight.guard import driver_namespace
from .node import FlightNode

# Discovery reports an endpoint before it knows the node's name.
_NOT_A_DRIVER = ("recorder", "rosbag2_recorder", "_NODE_NAME_UNKNOWN_")


def graph_problems(node: FlightNode) -> list[str]:
    def listeners(topic: str) -> set[str]:
        found = node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic))
        return {info.node_name for info in found}

    problems, driver = [], driver_namespace(node.config)
    replaying = node.config.use_sim_time and not node.config.driver
    for topic in (f"{driver}/cmd_vel", f"{driver}/land"):
        if not replaying and not listeners(topic).difference(_NOT_A_DRIVER):
            problems.append(f"no driver is listening on {node.resolve_topic_name(topic)}")
            break
    # Both real drivers publish odom; the simulator does not.
    if "simulator" in listeners(f"{driver}/cmd_vel") and node.count_publishers(f"{driver}/odom"):
        problems.append("a real driver is running beside the simulator: stop one of them")
    if node.count_publishers(topics.REQUEST) > 1:
        problems.append("another controller is running in this namespace")
    if node.config.disturbance and not node.count_publishers(topics.DISTURBED):
        problems.append("the disturbance node is not running")
    return problems
