"""Compares the installed px4_msgs with the messages of the firmware.

A message whose layout differs is dropped or misread, although its topic may have the right name.
On request, the firmware gives a hash of the fields of any topic. We do not use PX4's node that
translates between versions of the messages, so px4_msgs must be the firmware's own release.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..base.interface import Channel, Fields, Wire
from .channels import COMPARED, FORMAT_REQUEST

_PROTOCOL = 1
_NAME_BYTES = 50
_ASK_SECONDS = 0.1  # The firmware keeps only one request at a time.


def layout_hash(layout: str) -> int:
    """Return the 32-bit FNV-1a hash of a message's fields, as the firmware computes it."""
    value = 0x811C9DC5
    for byte in layout.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return value


def _name(channel: Channel) -> list[int]:
    return list(f"/{channel.name}".encode().ljust(_NAME_BYTES, b"\0"))


def answer(fields: Fields) -> list[int]:
    """Return a response as its topic's index in `COMPARED`, or else -1, and that topic's hash."""
    asked = [k for k, channel in enumerate(COMPARED) if _name(channel) == fields["topic_name"]]
    return [asked[0] if asked else -1, fields["message_hash"] if fields["success"] else 0]


class FormatCheck:
    """Asks the firmware for the hash of each topic that we use, until it has them all.

    Args:
        wire: Carries the requests, and knows the installed types. A simulation is not asked.
        answers: The hashes so far, by the index in `COMPARED`. The caller keeps it up to date.
    """

    def __init__(self, wire: Wire, answers: Mapping[int, int]) -> None:
        self._wire = wire
        self._answers = answers
        self._asked = -math.inf
        self._ours = [] if wire.simulated else [layout_hash(wire.layout(c)) for c in COMPARED]

    def tick(self) -> None:
        """Send the next request, if one is due."""
        now = self._wire.now()
        missing = self._missing()
        if missing and abs(now - self._asked) >= _ASK_SECONDS:
            self._asked = now
            request = {"protocol_version": _PROTOCOL, "topic_name": _name(missing[0])}
            self._wire.publish(FORMAT_REQUEST, request)

    @property
    def problem(self) -> str:
        """Why the messages cannot be trusted yet, or "" if they all match."""
        differing = [
            COMPARED[k].type.rpartition("/")[2]
            for k, ours in enumerate(self._ours)
            if self._answers.get(k, ours) != ours
        ]
        if differing:
            return (
                f"the installed px4_msgs differs from the firmware in {', '.join(differing)}: "
                "build the release of px4_msgs that belongs to the firmware"
            )
        if self._missing():
            return "PX4 has not said yet which messages it uses (this needs PX4 1.15 or later)"
        return ""

    def _missing(self) -> list[Channel]:
        return [COMPARED[k] for k in range(len(self._ours)) if k not in self._answers]
