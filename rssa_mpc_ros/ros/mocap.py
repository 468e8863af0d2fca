"""The subscription to a mocap bridge, whichever of the known types it sends."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .environment import POSE, RIGID_BODIES, mocap_types
from .messages import message_class
from .node import FlightNode, best_effort


class MocapSource:
    """Subscribes once a publisher shows which type to use."""

    def __init__(self, node: FlightNode, depth: int, *, raw: bool = False) -> None:
        self._node, self._depth, self._raw = node, depth, raw
        self._accepted = mocap_types(node.config.mocap_type)
        self._classes = {name: message_class(name) for name in self._accepted}
        self.topic = node.resolve_topic_name(node.config.mocap_topic)
        self.mailbox: Any = None

    def collect(self) -> Iterator[tuple[float, Any]]:
        if self.mailbox is None:
            usable = [name for name in self._published() if name in self._accepted]
            if not usable:
                return
            kind, qos = self._classes[usable[0]], best_effort(self._depth)
            self.mailbox = self._node.mailbox(kind, self.topic, qos, raw=self._raw)
        yield from self._node.collect(self.mailbox)

    def problems(self) -> list[str]:
        published = self._published()
        if not published or set(published) & set(self._accepted):
            return []
        found, hint = published[0], "choose another mocap_topic"
        if found == POSE:
            hint = "use mocap_type:=pose"
        elif found in RIGID_BODIES:
            hint = f"use mocap_type:=rigid_bodies, with {found.partition('/')[0]} sourced"
        return [f"wrong type on {self.topic}: it carries {found}, not {self._accepted[0]} ({hint})"]

    def _published(self) -> list[str]:
        return [info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)]
