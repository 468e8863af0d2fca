"""Finds PX4's own topics in a bag, and gives them the form that they have in a ULog."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from ...tables import names
from ...tables.px4.poses import sample_times
from ...tables.px4.topics import POSE_TOPICS, TOPICS, Px4Topics
from ..rosbag.flat import read_flat
from ..rosbag.topics import Topic
from ..tracks.choice import same_topic
from ..tracks.track import pose_times

# PX4's name for the topic of each type, where the bag's own name for it says nothing else.
_USUAL_NAMES = {
    "VehicleOdometry": "vehicle_odometry",
    "VehicleVisualOdometry": "vehicle_visual_odometry",
    "VehicleMocapOdometry": "vehicle_mocap_odometry",
    "VehicleLocalPosition": "vehicle_local_position",
    "VehicleAttitudeSetpoint": "vehicle_attitude_setpoint",
    "VehicleLocalPositionSetpoint": "vehicle_local_position_setpoint",
    "VehicleLandDetected": "vehicle_land_detected",
}
_VERSION = re.compile(r"(_v|V)\d{1,3}$")
_AFTER_NAMESPACE = re.compile(r"/fmu/|/(in/|out/)?vehicle_")
_STAMPS = "uint64 timestamp\nuint64 timestamp_sample\n"
# The start of each message, for bags that embed no definitions, as far as it is the same from PX4
# 1.13 to 1.18. The odometry changed with 1.14, and was longer before.
_LOCAL_POSITION = (
    _STAMPS + "bool xy_valid\nbool z_valid\nbool v_xy_valid\nbool v_z_valid\n"
    "float32 x\nfloat32 y\nfloat32 z\nfloat32[2] delta_xy\nuint8 xy_reset_counter\n"
    "float32 delta_z\nuint8 z_reset_counter\nfloat32[6] velocities\nuint8 vxy_reset_counter\n"
    "float32 delta_vz\nuint8 vz_reset_counter\nfloat32[3] acceleration\nfloat32 heading"
)
_ODOMETRY = (
    _STAMPS + "uint8 pose_frame\nfloat32[3] position\nfloat32[4] q\nuint8 velocity_frame\n"
    "float32[15] velocities_and_variances\nuint8 reset_counter"
)
_OLD_ODOMETRY = _STAMPS + "uint8 local_frame\nfloat32 x\nfloat32 y\nfloat32 z\nfloat32[4] q"
_OLD_ODOMETRY_BYTES = 200
_LAND_DETECTED = "uint64 timestamp\nbool[3] stages\nbool landed"


def px4_name(topic: Topic) -> str:
    """Return PX4's own name for a topic that we read, such as "vehicle_odometry", or else ""."""
    package, _, kind = topic.type.partition("/msg/")
    usual = _USUAL_NAMES.get(_VERSION.sub("", kind), "") if package.startswith("px4_msgs") else ""
    if not usual:
        return ""
    parts = [_VERSION.sub("", part) for part in topic.name.split("/")]
    if named := [part for part in parts if part in TOPICS]:
        return named[-1]
    from_outside = names.is_mocap(topic.name) or {"in", "visual"} & {*names.words(topic.name)}
    return "vehicle_visual_odometry" if usual == "vehicle_odometry" and from_outside else usual


def has_px4_poses(topic: Topic) -> bool:
    """Say whether this is one of PX4's topics with poses, and holds any message."""
    return topic.count > 0 and px4_name(topic) in POSE_TOPICS


def px4_namespace(topic: str) -> str:
    """Return the namespace of the drone that one of PX4's topics belongs to, or ""."""
    name = "/" + topic.strip("/")
    found = _AFTER_NAMESPACE.search(name)
    return name[: found.start()] if found else ""


def px4_table(topics: Iterable[Topic], wanted: str) -> Px4Topics:
    """Return one drone's topics as a table, with their times on the bag's clock.

    Of two versions of a topic, the `wanted` one is read, or else the one with more messages.
    """
    ranked = sorted(topics, key=lambda topic: (same_topic(topic.name, wanted), topic.count))
    chosen = {px4_name(topic): topic for topic in ranked}
    fields = {name: _fields(topic) for name, topic in chosen.items()}
    return Px4Topics(fields, {name: "/" + t.name.strip("/") for name, t in chosen.items()})


def _fields(topic: Topic) -> dict[str, Any]:
    recorded, fields = read_flat(topic, topic.definition or _known_definition(topic))
    if not len(recorded):
        return {}
    # PX4's stamps may count from its boot, and those of mocap's feeder may all be zero.
    stamps = 1e-6 * sample_times({"timestamp": 0 * recorded} | fields)
    fields.pop("timestamp_sample", None)
    return fields | {"timestamp": 1e6 * pose_times(recorded, stamps)}


def _known_definition(topic: Topic) -> str:
    name = px4_name(topic)
    if name.endswith("odometry"):
        is_old = any(len(data) > _OLD_ODOMETRY_BYTES for _, data in islice(topic.payloads(), 1))
        return _OLD_ODOMETRY if is_old else _ODOMETRY
    if name in POSE_TOPICS:
        return _LOCAL_POSITION
    return _LAND_DETECTED if name == "vehicle_land_detected" else ""
