"""A mocap bridge: python bridge.py PACKAGE [TYPE] turns PoseStamped on `truth` into rigid bodies.

Like Motive it streams with Y up, names bodies by number, and sees more than the drone. A pose in
the frame `lost` is treated as each package's bridge treats a lost body. As ros1_bridge does, it
only makes its publisher once it sees a subscriber of its type.
"""

import importlib
import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data

package = sys.argv[1]
messages = importlib.import_module(f"{package}.msg")
kind, field = {
    "mocap_interfaces": ("RigidBodyArray", "rigid_bodies"),
    "mocap4r2_interfaces": ("RigidBodies", "rigid_bodies"),
    "motion_capture_tracking_interfaces": ("NamedPoseArray", "poses"),
}.get(package, ("RigidBodies", "rigidbodies"))
kind = getattr(messages, sys.argv[2] if sys.argv[2:] else kind)


def bodies(pose, lost):
    if package == "motion_capture_tracking_interfaces":
        return [
            messages.NamedPose(name="2"),
            *[messages.NamedPose(name="1", pose=pose)] * (not lost),
        ]
    markers = [messages.Marker()] * 4
    if package == "mocap4r2_interfaces":
        drone = {"id": 1, "name": "bebop", "tracking_valid": not lost}
        return [messages.RigidBody(id=2), messages.RigidBody(pose=pose, markers=markers, **drone)]
    drone = messages.RigidBody(rigid_body_name="1", pose=pose, markers=markers)
    return [messages.RigidBody(rigid_body_name="2"), drone]


def forward(truth):
    for vector in (truth.pose.position, truth.pose.orientation):
        vector.y, vector.z = vector.z, -vector.y
    listed = bodies(truth.pose, truth.header.frame_id == "lost")
    publisher.publish(kind(header=truth.header, **{field: listed}))


rclpy.init()
node = rclpy.create_node("bridge")
while not any(
    info.topic_type == f"{package}/msg/{kind.__name__}"
    for info in node.get_subscriptions_info_by_topic("/rigid_bodies")
):
    rclpy.spin_once(node, timeout_sec=0.2)
publisher = node.create_publisher(kind, "/rigid_bodies", 10)
node.create_subscription(PoseStamped, "truth", forward, qos_profile_sensor_data)
rclpy.spin(node)
