"""Decodes mocap frames directly from their CDR bytes, which is how ROS 2 serialises messages.

Building a message object for each frame would take most of the time that a report needs.
"""

from __future__ import annotations

import struct

from ...errors import LogError
from ...flight.estimation.mocap_message import read_frame
from ...flight.estimation.tracker import NamedPose
from ..rosbag.topics import Topic

Frame = tuple[float, list[NamedPose]]
_HEADER, _COUNT, _POSE = struct.Struct("<iII"), struct.Struct("<I"), struct.Struct("<7d")
_LITTLE_ENDIAN = b"\x00\x01"
_OTHER_LAYOUTS = ("mocap4r2_interfaces/", "motion_capture_tracking_interfaces/")


class FrameDecoder:
    """Turns a serialised mocap message into its stamp in s and its bodies.

    The quick decoder assumes a fixed layout of the message. The general decoder follows the bag's
    message definition. Both read the first frame that has a body, and the quick one is used from
    then on only if they agree.

    Args:
        topic: A topic of PoseStamped messages or of lists of rigid bodies.
        wanted: The name of the body that the caller needs. The result may list other bodies too.
    """

    def __init__(self, topic: Topic, wanted: str = "") -> None:
        self._topic, self._general = topic, topic.decoder()
        self._has_bodies = not topic.type.endswith("/PoseStamped")
        # This is None until the two decoders have been compared.
        self._agrees: bool | None = False if topic.type.startswith(_OTHER_LAYOUTS) else None
        # The quick decoder lists every body, so the general one must too while they are compared.
        self._wanted = wanted if self._agrees is False else ""

    def __call__(self, data: memoryview) -> Frame:
        """Return the stamp and the bodies of one serialised message."""
        quick = self._quick(data) if self._agrees is not False else None
        if self._agrees and quick:
            return quick
        try:
            frame = read_frame(self._general(data), self._wanted)
        except AttributeError as error:
            raise LogError(
                f"{self._topic.name} has an unknown layout of {self._topic.type}"
            ) from error
        if self._agrees is None and frame[1]:
            self._agrees = repr(quick) == repr(frame)  # Compared as text, because NaN != NaN.
        return frame

    def _quick(self, data: memoryview) -> Frame | None:
        if data[:2] != _LITTLE_ENDIAN:
            return None
        try:
            frame, left_over = _parse(data[4:], self._has_bodies)
        except (struct.error, UnicodeDecodeError):
            return None
        return frame if left_over < 4 else None


def _parse(data: memoryview, has_bodies: bool) -> tuple[Frame, int]:
    """Return the frame and the number of bytes that follow it.

    CDR aligns each value to its size. `at + 3 & -4` rounds the offset up to a multiple of 4, and
    `at + 7 & -8` to a multiple of 8.
    """
    seconds, nanoseconds, size = _HEADER.unpack_from(data)
    stamp, at = seconds + nanoseconds * 1e-9, _HEADER.size + size
    if not has_bodies:
        at = at + 7 & -8
        return (stamp, [(None, _POSE.unpack_from(data, at))]), len(data) - at - _POSE.size
    at = (at + 3 & -4) + 8  # Skip the frame number and the count of bodies.
    bodies: list[NamedPose] = []
    for _ in range(_COUNT.unpack_from(data, at - 4)[0]):
        end = at + 4 + _COUNT.unpack_from(data, at)[0]
        name, at = str(data[at + 4 : end - 1], "utf-8"), (end + 3 & -4) + 4
        # Skip the markers, each of which has two ids, a name and a point.
        for _ in range(_COUNT.unpack_from(data, at - 4)[0]):
            at = (at + 12 + _COUNT.unpack_from(data, at + 8)[0] + 7 & -8) + 24
        at = at + 7 & -8
        bodies.append((name, _POSE.unpack_from(data, at)))
        at += _POSE.size
    return (stamp, bodies), len(data) - at
