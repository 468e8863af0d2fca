"""Bags as other people's tools write them."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from rssa_mpc_ros.logs.rosbag.topics import known_types
from rssa_mpc_ros.sim.recorder import build, header, pose

START = 1.7e9


def crossing(peak=1.86, seconds=10):
    """Yield (time, pose) at 120 Hz for a swing along y that peaks half-way."""
    for t in np.arange(120 * seconds + 1) / 120:
        yield START + t, (0.5, peak * np.sin(np.pi * t / seconds), 1.0, 0.0, 0.0, 0.0, 1.0)


def pose_messages(topic="/drone/pose", **options):
    for t, values in crossing(**options):
        yield topic, t, build("geometry_msgs/PoseStamped", header(t), pose(values))


def body_messages(names, topic="/rigid_bodies"):
    """The first body crosses the wall; the others lie still."""
    for t, values in crossing():
        places = [values, *[(0, 0, 0.1, 0, 0, 0, 1)] * len(names)]
        bodies = [
            build("mocap4r2_msgs/RigidBody", n, [], pose(p))
            for n, p in zip(names, places, strict=False)
        ]
        yield topic, t, build("mocap4r2_msgs/RigidBodies", header(t), 0, bodies)


def write_ros2(folder, messages, storage="MCAP", compression=None):
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    store, connections = known_types(), {}
    with writer:
        for topic, t, message in messages:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], round(t * 1e9), store.serialize_cdr(message, kind))
    return folder


def write_ros1(path, compression=None):
    store, kind = get_typestore(Stores.ROS1_NOETIC), "geometry_msgs/msg/PoseStamped"
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/drone/pose", kind, typestore=store)
        for _, t, message in pose_messages():
            message.header = store.types["std_msgs/msg/Header"](0, message.header.stamp, "world")
            writer.write(connection, round(t * 1e9), store.serialize_ros1(message, kind))
    return path


def newer_body_messages(package, lost=range(0), kind=""):
    """Body 7, named drone, crosses the wall. In the `lost` frames its pose is useless."""
    for k, (t, values) in enumerate(crossing()):
        if package == "mocap4r2_interfaces":
            marker = build(f"{package}/Marker", -1, "m", pose(values).position, False, 0.0)
            place = pose((9.0, 9.0, *values[2:]) if k in lost else values)
            bodies = [
                build(f"{package}/RigidBody", 3, "wand", True, pose([0.0] * 7), 0.0, []),
                build(f"{package}/RigidBody", 7, "drone", k not in lost, place, 0.0, [marker]),
            ]
            yield "/rigid_bodies", t, build(f"{package}/RigidBodies", header(t), k, bodies)
        else:
            named = {"wand": [0.0] * 7} | ({} if k in lost else {"drone": values})
            bodies = [build(f"{package}/NamedPose", name, pose(p)) for name, p in named.items()]
            if kind == "NamedPoseArrayV2":
                latencies = [build(f"{package}/LatencyInfo", "camera", 4000)]
                yield "/poses", t, build(f"{package}/{kind}", header(t), k, latencies, bodies)
            else:
                yield "/poses", t, build(f"{package}/NamedPoseArray", header(t), bodies)
