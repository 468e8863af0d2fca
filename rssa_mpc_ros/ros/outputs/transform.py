"""Publishes the drone's pose on /tf."""

from __future__ import annotations

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header

from ..base.environment import installed
from ..base.messages import message_class, set_xyz
from ..base.node import FlightNode

_TYPE = "tf2_msgs/msg/TFMessage"


class Transform:
    """Publishes the frame NAMESPACE/rssa_mpc/base_link, if tf2_msgs is installed.

    The frame is not plain base_link, because a Bebop's driver gives that frame a parent already.

    Args:
        node: The controller's or the replay's node.
    """

    def __init__(self, node: FlightNode) -> None:
        self._publisher = None
        if installed(_TYPE):
            self._publisher = node.publisher(message_class(_TYPE), "/tf", 100)
        frame = f"{node.get_namespace()}/rssa_mpc/base_link".lstrip("/")
        self._message = TransformStamped(child_frame_id=frame)

    def publish(self, header: Header, position: Sequence[float], q: Sequence[float]) -> None:
        """Publish a position in m and a quaternion (x, y, z, w), if anybody listens."""
        if self._publisher and self._publisher.get_subscription_count():
            message = self._message
            message.header = header
            set_xyz(message.transform.translation, position)
            set_xyz(message.transform.rotation, q[:3])
            message.transform.rotation.w = float(q[3])
            self._publisher.publish(self._publisher.msg_type(transforms=[message]))
