"""Lets the controller check that the other nodes are ready, and run with the same settings."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from ...settings.values import flatten
from ...vehicles.registry import vehicle_of
from ..base.bag_folder import wants_bag
from ..base.node import FlightNode, latched

# Settings that begin with these may differ between the nodes. The guard reads none of them, and
# none changes what a command means.
_MAY_DIFFER = (
    "reference",
    "waypoint",
    "trajectory",
    "shape.",
    "obstacles",
    "land_after_waypoints",
    "mocap_",
    "body",
    "up_axis",
    "frame_id",
    "seed",
    "simulator.",
    "injector.",
)
_SHOWN = 4  # A message lists at most this many differing settings.
# What each node must have done before it announces itself.
_AWAITED = {
    "guard": "found the driver and the controller",
    "disturbance": "found the controller and the guard",
    "feeder": "found the drone and a pose to send to it",
    "recorder": "written a pose and found the other nodes",
}


class Announcement:
    """Publishes a node's settings once it is ready. The message is kept for later subscribers.

    Two other nodes may discover each other seconds after the controller has discovered both. So
    each node judges for itself whether it is connected.

    Args:
        node: The node to announce.
        connected: Returns a true value once the node has found everything that it needs.
    """

    def __init__(self, node: FlightNode, connected: Callable[[], object]) -> None:
        self._node = node
        self._connected = connected
        self._announced = False
        self._publisher = node.publisher(String, _topic(node, node.role), latched(1))

    def tick(self) -> None:
        """Publish the announcement, if the node is connected and has not published it yet."""
        if not self._announced and self._connected():
            self._announced = True
            self._publisher.publish(String(data=json.dumps(_settings(self._node))))


class Peers:
    """Reads the announcements of the guard, and of each other node that should run.

    Args:
        node: The controller's node.
    """

    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._ours = json.loads(json.dumps(_settings(node)))
        roles = {"guard": True, "disturbance": node.config.disturbance}
        roles["feeder"] = vehicle_of(node.config).feeds(node.config)
        roles["recorder"] = wants_bag(node.own["record"])
        self._mailboxes = {
            role: node.mailbox(String, _topic(node, role), latched(1))
            for role in roles
            if roles[role]
        }
        self._theirs: dict[str, dict[str, Any]] = {}

    def problems(self) -> list[str]:
        """Return a reason for each node that has not announced itself, or has other settings."""
        problems = []
        for role, mailbox in self._mailboxes.items():
            for _, message in self._node.collect(mailbox):
                self._theirs[role] = json.loads(message.data)
            if role not in self._theirs:
                problems.append(f"the {role} node has not {_AWAITED[role]} yet")
            elif differences := _differences(self._theirs[role], self._ours):
                problems.append(f"the {role} node runs another config: {differences}")
        return problems


def _topic(node: FlightNode, role: str) -> str:
    return node.internal(f"{role}/settings")


def _settings(node: FlightNode) -> dict[str, Any]:
    values = flatten(node.config)
    return {k: v for k, v in values.items() if not k.startswith(_MAY_DIFFER)}


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> str:
    found = [f"{k} is {theirs.get(k)}, not {v}" for k, v in ours.items() if theirs.get(k) != v]
    more = f", and {len(found) - _SHOWN} more" if len(found) > _SHOWN else ""
    return ", ".join(found[:_SHOWN]) + more
