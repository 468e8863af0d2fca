"""Flights as arrays, and the bags and tables that labs keep them in."""

from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from rssa_mpc_ros.logs import Choice, Recording
from support.worlds import settings

EPOCH = 1_700_000_000
LEVEL = (0.0, 0.0, 0.0, 1.0)


def arc(top=1.9, noise=0.0, rate=30):
    """Return the times and positions of a swing along y that peaks half-way."""
    t = np.arange(10 * rate + 1) / rate
    p = np.column_stack([0.1 * t - 0.5, top * np.sin(t / 10 * np.pi), 1 + 0.02 * t])
    return t, p + np.random.default_rng(0).normal(0, noise, p.shape)


def steps_flight(
    gain=(-8.5, -8.5, -3.5),
    size=(0.08, 0.08, 0.4),
    *,
    delay=0.05,
    seconds=20,
    seed=0,
    gust=0.0,
    pause=False,
):
    """Return time, position, velocity and u at 60 Hz, under random steps that change at 20 Hz."""
    rng, rate = np.random.default_rng(seed), 240
    lag, drag = np.array([0.15, 0.15, 1e-3]), np.array([0.2, 0.2, 3.3])
    p, v, a, wind = np.zeros((4, 3))
    rows, asked = [], []
    for k in range(seconds * rate):
        if k % 192 == 0:
            push = rng.choice([-1, 1], 3) * size
        if k % 12 == 0:
            u = push + (0.12 * p + 0.1 * v) * np.sign(size)
            u = u * (not pause or k // 192 % 3 != 1)
            wind = 0.8 * wind + 0.6 * rng.normal(0, gust, 3)
        asked.append(u)
        if k % 4 == 0:
            rows.append((p, v, u))
        a = a + (asked[max(k - round(delay * rate), 0)] - a) * -np.expm1(-1 / rate / lag)
        v = v + (np.multiply(gain, a) - drag * v + wind) / rate
        p = p + v / rate
    p, v, u = np.swapaxes(rows, 0, 1)
    return np.arange(len(p)) / 60, p + rng.normal([0, 0, 1.2], 1e-4, p.shape), v, u


def as_twist(u):
    return -u / [np.radians(20), np.radians(20), 1]


@cache
def _store(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if ros1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _OLD_TF))
    return store


_OLD_TF = "tf/msg/tfMessage"


def _message(ros1, kind, ns, row, parent="world", child="drone"):
    def make(name, *fields):
        return _store(ros1).types[name.replace("/", "/msg/")](*fields)

    def geometry(name, *fields):
        return make(f"geometry_msgs/{name}", *fields)

    time = make("builtin_interfaces/Time", *divmod(ns, 10**9))
    header = make("std_msgs/Header", *[0] * ros1, time, parent)
    vector, zero = geometry("Vector3", *row[:3]), geometry("Vector3", 0.0, 0.0, 0.0)
    turn = geometry("Quaternion", *(row[3:] or LEVEL))
    pose, twist = (
        geometry("Pose", geometry("Point", *row[:3]), turn),
        geometry("Twist", vector, zero),
    )
    covered = geometry("PoseWithCovariance", pose, np.zeros(36))
    link = geometry("TransformStamped", header, child, geometry("Transform", vector, turn))
    if kind == "TFMessage":
        return make("tf/tfMessage" if ros1 else "tf2_msgs/TFMessage", [link])
    if kind == "Odometry":
        moving = geometry("TwistWithCovariance", twist, np.zeros(36))
        return make("nav_msgs/Odometry", header, child, covered, moving)
    inner = {"PoseStamped": pose, "PoseWithCovarianceStamped": covered, "TwistStamped": twist}
    bare = {"Pose": pose, "Twist": twist, "TransformStamped": link}
    return bare.get(kind) or geometry(kind, header, inner[kind])


def write_bag(path, topics, stamps=None):
    """`topics` maps a name, or (name, parent, child), to (kind, times, rows). `.bag` is ROS 1.

    `stamps` gives a topic other stamps than its times of recording.
    """
    ros1, messages = path.suffix == ".bag", []
    for key, (kind, times, rows) in topics.items():
        name, *frames = (key,) if isinstance(key, str) else key
        for k, (t, row) in enumerate(zip(times, np.asarray(rows, float).tolist(), strict=True)):
            ns = EPOCH * 10**9 + round(t * 1e9)
            stamp = round(stamps[name][k] * 1e9) if name in (stamps or ()) else ns
            messages.append((ns, name, _message(ros1, kind, stamp, row, *frames)))
    store, connections = _store(ros1), {}
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=8) as writer:
        for ns, name, message in sorted(messages, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if name not in connections:
                connections[name] = writer.add_connection(name, kind, typestore=store)
            writer.write(connections[name], ns, serialize(message, kind))
    return path


def write_csv(path, header, *columns):
    rows = np.column_stack(columns).tolist()
    lines = [",".join("" if np.isnan(value) else f"{value:.9f}" for value in row) for row in rows]
    path.write_text("\n".join([header, *lines]) + "\n", encoding="utf-8")
    return path


def poses_of(path, **choice):
    return Recording(path, Choice(**choice)).poses(settings())


def assert_is(poses, t, p):
    np.testing.assert_allclose(poses.time - poses.time[0], t, atol=2e-6)
    np.testing.assert_allclose(poses.position, p, atol=2e-6)
