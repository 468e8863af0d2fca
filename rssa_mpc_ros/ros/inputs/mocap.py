"""The subscription to a mocap bridge, whichever of the known types it sends."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..base.environment import POSE, RIGID_BODIES, mocap_types
from ..base.messages import message_class
from ..base.node import FlightNode, best_effort

# Each type is tried for this long, because ros1_bridge looks for subscribers only once a second.
_TRY_SECONDS = 3.0
# The mocap queue holds two ticks of poses at 1,200 Hz. Older poses are dropped, so that no backlog
# can build up.
TRACKING_DEPTH = 128


class MocapSource:
    """Subscribes to the mocap topic, and finds out which message type the bridge sends.

    It subscribes at once, since some bridges only publish to a subscriber that they can see. One
    node cannot subscribe to a topic with two types. So until the first pose has come, it uses the
    type that a publisher shows, and without a publisher it tries each installed type in turn.

    Args:
        node: The node that owns the subscription.
        depth: The number of messages that may wait between two calls of `collect`.
        raw: Leave the messages serialized as bytes.
    """

    def __init__(self, node: FlightNode, depth: int, *, raw: bool = False) -> None:
        self._node = node
        self._qos = best_effort(depth)
        self._raw = raw
        self._classes = {}
        for name in mocap_types(node.config.mocap_type):
            with suppress(AttributeError):  # An older release of the package lacks its newer type.
                self._classes[name] = message_class(name)
        self._accepted = list(self._classes)
        self.topic = node.resolve_topic_name(node.config.mocap_topic)
        self._type_known = len(self._accepted) == 1
        self._subscribe(self._accepted[0])

    def collect(self) -> Iterator[tuple[float, Any]]:
        """Yield (arrival time, message) for each new message. Before the first, try other types."""
        for taken in self._node.collect(self.mailbox):
            self._type_known = True
            yield taken
        wanted = self._type if self._type_known else self._type_to_try()
        if wanted != self._type:
            self._node.destroy_subscription(self.mailbox)
            self._subscribe(wanted)

    def _subscribe(self, name: str) -> None:
        self._type = name
        self._subscribed = time.monotonic()
        self.mailbox = self._node.mailbox(self._classes[name], self.topic, self._qos, raw=self._raw)

    def _type_to_try(self) -> str:
        offered = [name for name in self._published() if name in self._accepted]
        if offered:
            return self._type if self._type in offered else offered[0]
        if time.monotonic() - self._subscribed <= _TRY_SECONDS:
            return self._type
        return self._accepted[(self._accepted.index(self._type) + 1) % len(self._accepted)]

    def problems(self) -> list[str]:
        """Return a reason to refuse a flight if the topic carries no type that we read."""
        published = self._published()
        if not published or set(published) & set(self._accepted):
            return []
        found = published[0]
        hint = "choose another mocap_topic"
        if found == POSE:
            hint = "use mocap_type:=pose"
        elif found in RIGID_BODIES:
            hint = f"use mocap_type:=rigid_bodies, with {found.partition('/')[0]} sourced"
        return [f"wrong type on {self.topic}: it carries {found}, not {self._accepted[0]} ({hint})"]

    def _published(self) -> list[str]:
        return [info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)]
