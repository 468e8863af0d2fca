"""Reads the raw messages of one MCAP, sqlite3 or ROS 1 file, from its start to its end.

A recorder writes its index last, so a recording that crashed has none. These readers need no index.
They raise CutShortError only after they have yielded all that the file still holds.
"""

from __future__ import annotations

import bz2
import contextlib
import io
import sqlite3
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

from ...errors import LogError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_MAGICS = (b"\x89MCAP", b"SQLite", _ROS1_MAGIC, ZSTD_MAGIC)
_MCAP_RECORD = struct.Struct("<BQ")
_MCAP_MESSAGE = struct.Struct("<HIqQ")
_LARGEST_RECORD = 2**30
_DAMAGE = (
    *(McapError, zstandard.ZstdError, sqlite3.DatabaseError, struct.error, TypeError),
    *(ValueError, KeyError, EOFError, OSError, RuntimeError, OverflowError, MemoryError),
)


class CutShortError(LogError):
    """The file ends early, or is damaged from some point on."""


@dataclass(frozen=True)
class Channel:
    """A topic and its message type, as a file declares them.

    Attributes:
        topic: The topic's name.
        type: The name of the message type.
        definition: The text of the message definition, or "" if the file embeds none.
        ros1: Whether the messages are serialised for ROS 1.
    """

    topic: str
    type: str
    definition: str = ""
    ros1: bool = False


@dataclass(frozen=True)
class Declared:
    """The number of messages that a file's own summary states."""

    count: int


Message = tuple[Channel, int, bytes]
Item = Message | Channel | Declared


def is_storage(path: Path) -> bool:
    """Whether the file's first bytes are those of an MCAP, sqlite3, ROS 1 or zstd file."""
    with path.open("rb") as file:
        return file.read(16).startswith(_MAGICS)


def read_storage(path: Path) -> Iterator[Item]:
    """Yield a file's channels, its messages and, if it states one, its `Declared` count.

    A message is a tuple of (channel, time of recording in ns, payload).
    """
    try:
        with path.open("rb") as file:
            magic = file.read(16)
    except OSError as error:
        raise LogError(f"cannot read {path}: {error.strerror}") from error
    readers = zip(_MAGICS, (_mcap, _sqlite, _ros1, _compressed), strict=True)
    reader = next((read for mark, read in readers if magic.startswith(mark)), None)
    if not magic:
        raise CutShortError(f"{path.name} is empty")
    if reader is None:
        raise LogError(f"{path} is not an MCAP, sqlite3 or ROS 1 bag, nor named .csv or .mat")
    try:
        yield from reader(path)
    except LogError:
        raise
    except _DAMAGE as error:
        raise CutShortError(f"{path.name} ends early or is damaged") from error


def _compressed(path: Path) -> Iterator[Item]:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.stem
        with path.open("rb") as source, plain.open("wb") as target:
            zstandard.ZstdDecompressor().copy_stream(source, target)
        yield from read_storage(plain)


def _decompress(kind: str, data: bytes) -> bytes:
    """Return as much as this data holds, even if it stops midway."""
    makers: dict[str, Any] = {
        "zstd": zstandard.ZstdDecompressor().decompressobj,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    return data if kind in ("", "none") else makers[kind]().decompress(data)


def _mcap(path: Path) -> Iterator[Item]:
    schemas: dict[int, records.Schema] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        file.seek(len(MCAP0_MAGIC))
        for opcode, data in _mcap_records(file):
            if opcode == Opcode.MESSAGE:
                channel, _, time, _ = _MCAP_MESSAGE.unpack_from(data)
                yield channels[channel], time, data[_MCAP_MESSAGE.size :]
            elif opcode == Opcode.SCHEMA:
                schema = records.Schema.read(_stream(data))
                schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                record = records.Channel.read(_stream(data))
                channels[record.id] = _mcap_channel(record, schemas.get(record.schema_id))
                yield channels[record.id]
            elif opcode == Opcode.STATISTICS:
                yield Declared(records.Statistics.read(_stream(data)).message_count)
            elif opcode == Opcode.FOOTER:
                return
    raise EOFError


def _mcap_channel(record: records.Channel, schema: records.Schema | None) -> Channel:
    text = schema.data.decode() if schema and schema.encoding.endswith("msg") else ""
    ros1 = record.message_encoding == "ros1"
    return Channel(record.topic, schema.name if schema else "", text, ros1)


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))


def _mcap_records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield (opcode, data) for each record, including the records inside chunks.

    The mcap library's reader is not used, because it is slower and drops the whole of a chunk that
    ends early.
    """
    while head := stream.read(_MCAP_RECORD.size):
        opcode, size = _MCAP_RECORD.unpack(head)
        if size > _LARGEST_RECORD or not opcode:  # A crash can leave a tail of zeros.
            raise EOFError
        data = stream.read(size)
        missing = size - len(data)
        if opcode == Opcode.CHUNK:
            chunk = records.Chunk.read(_stream(data + bytes(missing)))
            inside = _decompress(chunk.compression, chunk.data[: len(chunk.data) - missing])
            if not missing and chunk.uncompressed_crc not in (0, zlib.crc32(inside)):
                raise EOFError
            yield from _mcap_records(io.BytesIO(inside))
        if missing:
            raise EOFError
        yield opcode, data


def _sqlite(path: Path) -> Iterator[Item]:
    # A crash leaves the newest messages in a write-ahead log, which `immutable` would ignore.
    logged = path.with_name(path.name + "-wal").exists()
    uri = f"{path.absolute().as_uri()}?{'mode=ro' if logged else 'immutable=1'}"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # Lets SQLite open a truncated file.
        definitions = {}
        with contextlib.suppress(sqlite3.DatabaseError):  # Humble has no such table.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query + " WHERE encoding = 'ros2msg'"))
        # A damaged row can hold any type.
        query = "SELECT id, name, type FROM topics WHERE typeof(name) || typeof(type) = 'texttext'"
        channels = {
            key: Channel(name, kind, definitions.get(kind, ""))
            for key, name, kind in database.execute(query)
        }
        yield from channels.values()
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            if not (isinstance(time, int) and isinstance(data, bytes)):
                raise EOFError
            yield channels[key], time, data


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields = {}
    stream = io.BytesIO(header)
    while size := stream.read(4):
        name, _, value = stream.read(struct.unpack("<I", size)[0]).partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(stream: IO[bytes]) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while size := stream.read(4):
        fields = _ros1_fields(stream.read(struct.unpack("<I", size)[0]))
        (length,) = struct.unpack("<I", stream.read(4))
        is_chunk = fields[b"op"] == b"\x05"
        # A chunk's length stays zero until the recorder closes it.
        data = stream.read(length or (-1 if is_chunk else 0))
        if is_chunk:
            yield from _ros1_records(io.BytesIO(_decompress(fields[b"compression"].decode(), data)))
        if len(data) != length:
            raise EOFError
        yield fields, data


def _ros1(path: Path) -> Iterator[Item]:
    channels: dict[bytes, Channel] = {}
    declared = 0
    closed = False
    with path.open("rb") as file:
        file.seek(len(_ROS1_MAGIC))
        for fields, data in _ros1_records(file):
            if fields[b"op"] == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield channels[fields[b"conn"]], seconds * 10**9 + nanoseconds, data
            elif fields[b"op"] == b"\x07":
                about = {key: value.decode() for key, value in _ros1_fields(data).items()}
                topic = fields[b"topic"].decode()
                channel = Channel(topic, about[b"type"], about[b"message_definition"], ros1=True)
                channels[fields[b"conn"]] = channel
                yield channel
            elif fields[b"op"] == b"\x06":
                closed = True
                declared += sum(count for _, count in struct.iter_unpack("<II", data))
    if channels and not closed:
        raise EOFError
    yield Declared(declared)
