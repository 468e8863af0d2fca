"""A mocap bridge: python bridge.py PACKAGE turns PoseStamped on `truth` into rigid bodies.

Like Motive it streams with Y up, names bodies by number, and sees more than the drone.
"""

import importlib
import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data

messages = importlib.import_module(f"{sys.argv[1]}.msg")
successor = sys.argv[1] == "mocap_interfaces"
kind = messages.RigidBodyArray if successor else messages.RigidBodies


def forward(truth):
    for vector in (truth.pose.position, truth.pose.orientation):
        vector.y, vector.z = vector.z, -vector.y
    drone = messages.RigidBody(
        rigid_body_name="1", pose=truth.pose, markers=[messages.Marker()] * 4
    )
    bodies = [messages.RigidBody(rigid_body_name="2"), drone]
    publisher.publish(
        kind(header=truth.header, **{"rigid_bodies" if successor else "rigidbodies": bodies})
    )


rclpy.init()
node = rclpy.create_node("bridge")
publisher = node.create_publisher(kind, "/rigid_bodies", 10)
node.create_subscription(PoseStamped, "truth", forward, qos_profile_sensor_data)
rclpy.spin(node)
