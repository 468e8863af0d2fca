"""Reads a bag into topics. It may be a folder or a file, and split, compressed or cut short."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import yaml
import zstandard
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from ...errors import LogError
from ...vehicles.registry import all_vehicles
from .containers import ZSTD_MAGIC, Channel, CutShortError, Declared, read_storage
from .in_use import is_locked, open_for_writing

METADATA = "metadata.yaml"
MAX_BAG_BYTES = 16 * 2**30
# The poses, commands and journal are held in memory. Images and the like are not.
MAX_KEPT_BYTES = 4 * 2**30
_STORAGE_FILE = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.active)?")
_MARKER = "int8 id_type\nint32 marker_index\nstring marker_name\ngeometry_msgs/Point translation"
_BODY = "string rigid_body_name\nMarker[] markers\ngeometry_msgs/Pose pose"
_HEADER = "std_msgs/Header header\n"
# The bridges' message definitions, for bags that embed none, such as Humble's sqlite3 bags.
_MOCAP_TYPES = {
    **{
        f"{package}/msg/{name}": text
        for package in ("mocap4r2_msgs", "mocap_msgs")
        for name, text in (
            ("Marker", _MARKER),
            ("RigidBody", _BODY),
            ("RigidBodies", _HEADER + "uint32 frame_number\nRigidBody[] rigidbodies"),
        )
    },
    "mocap_interfaces/msg/Marker": _HEADER + _MARKER,
    "mocap_interfaces/msg/RigidBody": _HEADER + _BODY,
    "mocap_interfaces/msg/RigidBodyArray": _HEADER + "uint32 seq\nRigidBody[] rigid_bodies",
    "mocap4r2_interfaces/msg/Marker": (
        "int32 id\nstring name\ngeometry_msgs/Point position\nbool occluded\nfloat32 residual"
    ),
    "mocap4r2_interfaces/msg/RigidBody": (
        "int32 id\nstring name\nbool tracking_valid\ngeometry_msgs/Pose pose\n"
        "float32 mean_error\nMarker[] markers"
    ),
    "mocap4r2_interfaces/msg/RigidBodies": (
        _HEADER + "uint64 frame_number\nRigidBody[] rigid_bodies"
    ),
    "motion_capture_tracking_interfaces/msg/NamedPose": "string name\ngeometry_msgs/Pose pose",
    "motion_capture_tracking_interfaces/msg/NamedPoseArray": _HEADER + "NamedPose[] poses",
    "motion_capture_tracking_interfaces/msg/LatencyInfo": "string source\nuint32 latency",
    "motion_capture_tracking_interfaces/msg/NamedPoseArrayV2": (
        _HEADER + "uint64 timestamp\nLatencyInfo[] latencies\nNamedPose[] poses"
    ),
}


@lru_cache(maxsize=1)
def known_types() -> Any:
    """Return the types of Humble, the bridges and the commands, for bags without definitions."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    commands = {each.command.type: each.layout for each in all_vehicles().values() if each.layout}
    for name, text in (_MOCAP_TYPES | commands).items():
        types |= get_types_from_msg(text, name)
    store.register(types)
    return store


class Topic:
    """One topic of a bag. Its messages are always counted, but stored only if `kept` is set.

    Args:
        channel: The topic's name and type, as the file declares them.
        warnings: The list to which a warning is appended if messages cannot be decoded.

    Attributes:
        definition: The text of the message definition, or "" if the file embeds none.
        is_ros1: Whether the messages are serialised for ROS 1.
    """

    def __init__(self, channel: Channel, warnings: list[str]) -> None:
        package, _, name = channel.type.replace("/msg/", "/").partition("/")
        self.name = channel.topic
        self.type = f"{package}/msg/{name}"
        self.count = 0
        self.kept = False
        self.definition = channel.definition.strip()
        self.is_ros1 = channel.ros1
        self._warnings = warnings
        self._times = array("q")
        self._ends = array("q")
        self._payloads = bytearray()

    @property
    def end(self) -> float:
        """The time of the latest stored message in s, or 0 if none is stored."""
        return max(self._times, default=0) * 1e-9

    def add(self, time: int, data: bytes) -> None:
        """Count a message that was recorded at `time` in ns, and store it if `kept` is set."""
        self.count += 1
        if self.kept:
            self._times.append(time)
            self._payloads += data
            self._ends.append(len(self._payloads))

    def messages(self) -> Iterator[tuple[float, Any]]:
        """Yield (time in s, message) in the order of recording.

        Messages that cannot be decoded are skipped, and a warning counts them.
        """
        decode = self._decoder()
        decoded = 0
        for time, data in self.payloads():
            try:
                message = decode(data)
            except (SerdeError, ValueError, AssertionError, IndexError):
                continue
            decoded += 1
            yield time, message
        self.warn_of_undecoded(decoded)

    def payloads(self) -> Iterator[tuple[float, Any]]:
        """Yield (time in s, serialised message), without those that cannot be unpacked."""
        view = memoryview(self._payloads)
        start = 0
        for time, end in zip(self._times, self._ends, strict=True):
            data: Any = view[start:end]
            start = end
            if data[:4] == ZSTD_MAGIC:
                try:
                    data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
                except zstandard.ZstdError:
                    continue
            yield time * 1e-9, data

    def warn_of_undecoded(self, decoded: int) -> None:
        """Add a warning if fewer messages were decoded than are stored."""
        if lost := len(self._times) - decoded:
            self._warnings.append(
                f"{lost} of {self.count} messages on {self.name} cannot be decoded"
            )

    def _decoder(self) -> Callable[[memoryview], Any]:
        """Return a function that turns a payload into a message object.

        It follows the definition in the bag, or the known one if the bag embeds none.
        """
        store = get_typestore(Stores.EMPTY)
        try:
            if self.definition:
                builtin = {k: v for k, v in known_types().fielddefs.items() if "builtin_" in k}
                store.register(builtin | get_types_from_msg(self.definition, self.type))
            else:
                store = get_typestore(Stores.ROS1_NOETIC) if self.is_ros1 else known_types()
            store.get_msgdef(self.type)
        except (TypesysError, KeyError) as error:
            raise LogError(f"{self.name} has no usable definition of {self.type}") from error
        decode = store.deserialize_ros1 if self.is_ros1 else store.deserialize_cdr
        return partial(decode, typename=self.type)


@dataclass
class Bag:
    """What was read from a bag.

    Attributes:
        path: The bag's folder or file.
        topics: Every topic by its name, including those whose messages were only counted.
        warnings: Everything that was assumed or found odd while the bag was read.
        cut_short: Whether a file ended early or was damaged, and is not being recorded.
        kept_bytes: The total size of the stored messages.
        still_recording: Whether a recorder was still writing the bag when it was read.
    """

    path: Path
    topics: dict[str, Topic] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    cut_short: bool = False
    kept_bytes: int = 0
    still_recording: bool = False

    @property
    def end(self) -> float:
        """The time of the last message that was kept, in s."""
        return max((topic.end for topic in self.topics.values()), default=0.0)

    def lacks(self, what: str) -> str:
        """Return a sentence which says that the bag has no `what`, such as "poses"."""
        if self.still_recording:
            return f"{self.path} is still being recorded, and has no {what} yet"
        return f"{self.path} has no {what}"

    def listing(self) -> str:
        """Return a line for each topic with the number of messages found, then the warnings."""
        lines = [f"  {t.name} ({t.type}): {t.count} messages" for t in self.topics.values()]
        return "\n".join([*(lines or ["  no topics"]), *self.warnings])


def read_bag(path: Path, keep: Callable[[Topic], bool], pieces: Sequence[Path] = ()) -> Bag:
    """Read a bag: count every message, and store those of the topics that `keep` accepts.

    If `pieces` are given, they are read in place of `path`. A file that ends early, or is still
    being recorded, is read as far as it goes, with a warning.

    Raises:
        LogError: There is no readable bag at `path`, or it is over a size limit.
    """
    if not path.exists():
        raise LogError(f"{path} does not exist")
    path = path.parent if path.name == METADATA else path
    bag = Bag(path)
    files = list(pieces) or (storage_files(path.iterdir()) if path.is_dir() else [path])
    if not files:
        raise LogError(f"{path} holds no .mcap, .db3 or .bag file")
    require_size(files)
    # This is asked before the reading, since a recorder may finish just after we reach the end.
    if growing := _being_recorded(files):
        bag.still_recording = True
        bag.warnings.append("the bag is still being recorded: it was read as far as it goes")
    expected = _expected_counts(bag, files)
    for file in files:
        _read_file(bag, file, keep, growing=file in growing)
    for name, count in expected.items():
        found = bag.topics[name].count if name in bag.topics else 0
        if found != count:
            bag.warnings.append(f"{name} has {found} messages, but metadata.yaml says {count}")
    if expected:
        bag.warnings += [
            f"{name} has {topic.count} messages, but metadata.yaml does not list it"
            for name, topic in bag.topics.items()
            if topic.count and name not in expected
        ]
    return bag


def _being_recorded(files: list[Path]) -> set[Path]:
    """Return the files that a recorder is still writing."""
    locked = set(filter(is_locked, files))
    # A recorder writes the metadata last, so a bag that has it needs no search of all processes.
    return locked if locked or (files[0].parent / METADATA).exists() else open_for_writing(files)


def _read_file(bag: Bag, file: Path, keep: Callable[[Topic], bool], *, growing: bool) -> None:
    count = 0
    try:
        for item in read_storage(file):
            if isinstance(item, tuple):
                channel, time, data = item
                topic = bag.topics[channel.topic]
                topic.add(time, data)
                count += 1
                bag.kept_bytes += len(data) if topic.kept else 0
                if bag.kept_bytes > MAX_KEPT_BYTES:
                    raise LogError(
                        f"{bag.path} has over {MAX_KEPT_BYTES >> 30} GiB of poses and commands, "
                        "which is the limit: name one --pose-topic, or a part of the bag"
                    )
            elif isinstance(item, Declared):
                if item.count != count:
                    bag.warnings.append(f"{file.name} has {count} messages, but says {item.count}")
            elif item.topic not in bag.topics:
                topic = bag.topics[item.topic] = Topic(item, bag.warnings)
                topic.kept = keep(topic)
    except CutShortError as error:
        if not growing:
            bag.cut_short = True
            bag.warnings.append(f"the bag was cut short: {error}, after {count} messages")


def storage_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths that are named like a bag's files, with pieces in numerical order."""
    # On a file system that is not its own, macOS leaves a `._` file beside each file.
    found = {p for p in paths if _STORAGE_FILE.fullmatch(p.name) and not p.name.startswith("._")}
    # `ros2 bag` leaves an unpacked copy beside a compressed file.
    found -= {path.with_name(path.name + ".zstd") for path in found}
    return sorted(
        found, key=lambda path: [part.zfill(20) for part in re.split(r"(\d+)", path.name)]
    )


def require_size(files: Sequence[Path]) -> None:
    """Raise LogError if the files together are larger than MAX_BAG_BYTES."""
    if sum(file.stat().st_size for file in files) > MAX_BAG_BYTES:
        others = " and its other pieces" if len(files) > 1 else ""
        raise LogError(
            f"{files[0]}{others}: over the size limit of {MAX_BAG_BYTES >> 30} GiB; filter the "
            "images out, or name one piece"
        )


def _expected_counts(bag: Bag, files: list[Path]) -> dict[str, int]:
    """Return each topic's message count in metadata.yaml, or {} if they cannot be checked."""
    metadata = files[0].parent / METADATA
    if not metadata.exists():
        return {}
    try:
        about = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        listed = {Path(name).name.removesuffix(".zstd") for name in about["relative_file_paths"]}
        counts = {
            entry["topic_metadata"]["name"]: int(entry["message_count"])
            for entry in about["topics_with_message_count"]
        }
    except (yaml.YAMLError, OSError, KeyError, TypeError, ValueError):
        bag.warnings.append("metadata.yaml cannot be read, so the message counts are unchecked")
        return {}
    missing = sorted(listed - {file.name.removesuffix(".zstd") for file in files})
    if bag.path.is_dir():
        bag.warnings += [f"metadata.yaml lists {name}, which is missing" for name in missing]
    elif missing:
        if len(missing) < len(listed):
            bag.warnings.append("this file is one part of a split bag: name its folder to read all")
        return {}
    return counts
