"""Writes a rosbag2 MCAP bag that stays readable up to its last flush if the process dies."""

from __future__ import annotations

import contextlib
import copy
import os
from collections import Counter
from pathlib import Path

import yaml
from mcap.writer import CompressionType, Writer

from ...errors import LogError
from ...output import Change
from .in_use import lock


def require_free(folder: Path) -> None:
    """Raise LogError unless the folder is new or empty, and can be written to."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise LogError(
                f"{folder} exists already, and a bag is never overwritten: name a new folder"
            )
        parent = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise LogError(f"cannot record to {folder}: {error.strerror}") from error
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise LogError(f"cannot record to {folder}: {parent} is not a writable folder")


class BagWriter:
    """Writes serialised messages to a new bag. Its methods raise OSError if the disk is full.

    The bag's file is locked until it is closed, which tells a reader that it is still growing.

    Args:
        folder: The bag's folder, which must be new or empty.

    Raises:
        LogError: The folder is not empty, or cannot be written to.
    """

    def __init__(self, folder: Path) -> None:
        require_free(folder)
        self._path = folder / f"{folder.absolute().name}_0.mcap"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb")
            lock(self._file)
            self._writer = Writer(self._file, compression=CompressionType.ZSTD)
            self._writer.start(profile="ros2", library="rssa_mpc_ros")
        except OSError as error:
            raise LogError(f"cannot record to {folder}: {error.strerror}") from error
        self._schemas: dict[str, int] = {}
        self._topics: dict[str, tuple[int, str]] = {}
        self._counts: Counter[str] = Counter()
        self._span: tuple[int, int] | None = None

    def knows(self, topic: str) -> bool:
        """Whether `add_topic` has been called for this topic."""
        return topic in self._topics

    def add_topic(self, topic: str, type_name: str, definition: str) -> None:
        """Declare a topic before its first message, and embed its type's definition in the bag."""
        if type_name not in self._schemas:
            schema = self._writer.register_schema(type_name, "ros2msg", definition.encode())
            self._schemas[type_name] = schema
        about = {"offered_qos_profiles": ""}
        channel = self._writer.register_channel(topic, "cdr", self._schemas[type_name], about)
        self._topics[topic] = channel, type_name

    def write(self, topic: str, seconds: float, data: bytes) -> None:
        """Add a CDR-serialised message, with `seconds` as its time of recording."""
        time = max(round(seconds * 1e9), 0)
        self._writer.add_message(self._topics[topic][0], time, data, time, self._counts[topic])
        self._counts[topic] += 1
        first, last = self._span or (time, time)
        self._span = min(first, time), max(last, time)

    def flush(self) -> None:
        """Write the buffered messages to the file, so that they survive if the process dies."""
        self._writer.flush()  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        """Close the file unfinished after a failed write, so that it reads as cut short."""
        with contextlib.suppress(OSError):
            self._file.close()

    def discard(self) -> None:
        """Remove the bag after a failed write, for a flight that can be simulated again."""
        self.abandon()
        self._path.unlink(missing_ok=True)

    def close(self) -> None:
        """Finish the MCAP file with its index, and write metadata.yaml beside it."""
        if self._file.closed:
            return
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]
        first, last = self._span or (0, 0)
        count = sum(self._counts.values())
        span = {
            "starting_time": {"nanoseconds_since_epoch": first},
            "duration": {"nanoseconds": last - first},
            "message_count": count,
        }
        described = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": type_name,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": "",
                },
                "message_count": self._counts[topic],
            }
            for topic, (_, type_name) in self._topics.items()
        ]
        # Version 5 is what Humble writes, and every later rosbag2 reads it.
        information = {
            "version": 5,
            "storage_identifier": "mcap",
            **span,
            "topics_with_message_count": described,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **copy.deepcopy(span)}],
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)
        with contextlib.ExitStack() as undo:
            change = Change(undo)
            change.stage(self._path.with_name("metadata.yaml"), text.encode())
            change.commit()
