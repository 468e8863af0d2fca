"""Records a simulated flight without ROS, under the recorder's topic names."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from ..flight import topics
from ..flight.topics import driver_namespace
from ..logs.origin import ORIGIN_TOPIC, Source, origin_note
from ..logs.rosbag.topics import known_types
from ..logs.rosbag.writer import BagWriter
from ..settings.schema import Config
from ..settings.yaml_file import dump_config
from ..trajectories.view import PathView
from ..vehicles.base.interface import Fields, twist
from ..vehicles.registry import vehicle_of
from ..version import __version__
from .world import START_TIME, Tick

# The bag is written to disk this often on the simulated clock, in s, so that it can be read while
# the flight goes on.
_FLUSH_SECONDS = 2.0


def build(type_name: str, *fields: Any) -> Any:
    """Return a message of this type, as in build("geometry_msgs/Point", 1.0, 2.0, 3.0)."""
    return known_types().types[type_name.replace("/", "/msg/")](*fields)


def _filled(type_name: str, fields: Fields) -> Any:
    """Return a message from a nested dict. A single number that the dict leaves out is zero."""
    values = []
    for name, (node, about) in known_types().fielddefs[type_name][1]:
        if node is Nodetype.NAME:
            values.append(_filled(about, fields.get(name, {})))
        elif node is Nodetype.ARRAY:
            values.append(np.array(fields[name], dtype=about[0][1][0]))
        else:
            values.append(fields.get(name, 0))
    return known_types().types[type_name](*values)


def stamp(seconds: float) -> Any:
    """Return a time in s as a builtin_interfaces/Time."""
    return build("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))


def header(seconds: float, frame: str = "world") -> Any:
    """Return a std_msgs/Header with this time in s, in this frame."""
    return build("std_msgs/Header", stamp(seconds), frame)


def pose(values: Sequence[float]) -> Any:
    """Return [x, y, z, qx, qy, qz, qw] as a geometry_msgs/Pose."""
    position = build("geometry_msgs/Point", *values[:3])
    return build("geometry_msgs/Pose", position, build("geometry_msgs/Quaternion", *values[3:]))


def put(writer: BagWriter, topic: str, seconds: float, message: Any) -> None:
    """Write a message to the bag at this time in s, and declare its topic if that is new."""
    topic = "/" + topic.lstrip("/")
    kind = message.__msgtype__
    if not writer.knows(topic):
        writer.add_topic(topic, kind, known_types().generate_msgdef(kind, ros_version=2)[0])
    writer.write(topic, seconds, bytes(known_types().serialize_cdr(message, kind)))


def recorded(ticks: Iterable[Tick], config: Config, folder: str | PathLike[str]) -> Iterator[Tick]:
    """Write the ticks of a simulated flight to a new bag, and yield each of them.

    This is a generator, so nothing is written or raised until you iterate over it. The bag is
    closed when the ticks end or the generator is closed.

    Args:
        ticks: The ticks of a `World`, such as `world.fly(10)`. For a bag that can be replayed, they
            must start at the world's first tick, and the world must be `journalled`.
        config: The config of that world, which is stored in the bag.
        folder: The bag's folder. It must be empty or not exist yet.

    Yields:
        Each tick, unchanged, after it has been written.

    Raises:
        LogError: If the folder is not empty, or cannot be written to.
        OSError: If writing fails later, as on a full disk. The unfinished bag is then removed.

    Examples:
        >>> from rssa_mpc_ros import load_config
        >>> from rssa_mpc_ros.sim import World, recorded
        >>> config = load_config("bebop2")
        >>> ticks = list(recorded(World(config).fly(2), config, "first_flight"))
        >>> ticks[-1].output.events[-1].reason
        'landed'
    """
    writer = BagWriter(Path(folder))
    view = PathView()
    found: dict[str, object] = {}
    flushed = -math.inf
    obstacles = config.obstacles

    def note(topic: str, seconds: float, text: str) -> None:
        put(writer, topic, seconds, build("std_msgs/String", text))

    try:
        with _discarded_on_failure(writer):
            note(topics.BAG_VERSION_TOPIC, START_TIME, str(topics.BAG_VERSION))
            note(topics.VERSION, START_TIME, __version__)
            note(topics.CONFIG, START_TIME, dump_config(config))
            note(ORIGIN_TOPIC, START_TIME, origin_note(Source.SIMULATION))
        for tick in ticks:
            with _discarded_on_failure(writer):
                for topic, seconds, message in _messages(tick, config):
                    put(writer, topic, seconds, message)
                if (rows := view.news(tick.progress)) is not None:
                    poses = [
                        _stamped_pose(time, config.frame_id, row) for time, *row in rows.tolist()
                    ]
                    path = build("nav_msgs/Path", header(tick.time, config.frame_id), poses)
                    put(writer, topics.PATH, tick.time, path)
                if tick.found and tick.found != found:
                    found = tick.found
                    note(topics.FOUND, tick.time, json.dumps(found))
                if tick.obstacles != obstacles:
                    obstacles = tick.obstacles
                    note(topics.OBSTACLES, tick.time, topics.obstacles_note(tick.time, obstacles))
                if tick.time - flushed >= _FLUSH_SECONDS:
                    flushed = tick.time
                    writer.flush()
            yield tick
    finally:
        with _discarded_on_failure(writer):
            writer.close()


@contextmanager
def _discarded_on_failure(writer: BagWriter) -> Iterator[None]:
    """Remove the bag if a write fails. An error of the flight itself leaves what was recorded."""
    try:
        yield
    except OSError:
        writer.discard()
        raise


def _stamped_pose(seconds: float, frame: str, values: Sequence[float]) -> Any:
    return build("geometry_msgs/PoseStamped", header(seconds, frame), pose(values))


def _messages(tick: Tick, config: Config) -> Iterator[tuple[str, float, Any]]:
    """Yield the messages of one tick, each as (topic, time, message)."""
    now = tick.time
    at_now = header(now, config.frame_id)
    for arrival, stamped, bodies in tick.frames:
        if config.mocap_type != "pose":
            head = header(stamped, config.frame_id)
            listed = [build("mocap4r2_msgs/RigidBody", name, [], pose(raw)) for name, raw in bodies]
            yield config.mocap_topic, arrival, build("mocap4r2_msgs/RigidBodies", head, 0, listed)
        elif bodies:
            yield config.mocap_topic, arrival, _stamped_pose(stamped, config.frame_id, bodies[0][1])
    yield topics.JOURNAL, now, build("std_msgs/String", tick.journal)
    for event in tick.output.events:
        level = topics.level_of(event)
        fields = stamp(event.time), level, event.mode.value, event.reason, "", event.warning, 0
        yield topics.EVENTS, now, build("rcl_interfaces/Log", *fields)
    if tick.output.solve:
        values = np.array(topics.step_values(tick.output.solve))
        none = np.zeros(0)
        step = build("sensor_msgs/JointState", at_now, topics.STEP_FIELDS, values, none, none)
        yield topics.STEP, now, step
    if tick.sent:
        channel = vehicle_of(config).command
        topic = channel.under(f"{topics.RECORDED}/{driver_namespace(config)}")
        yield topic, now, _filled(channel.type, tick.message or twist(*tick.sent))
    if tick.sent and config.disturbance:
        injected = build("geometry_msgs/Vector3", *tick.injected)
        yield topics.INJECTED, now, build("geometry_msgs/Vector3Stamped", at_now, injected)
