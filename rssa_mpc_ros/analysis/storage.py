"""Raw messages from one MCAP, sqlite3 or ROS 1 file, read front to back.

Indexes are written last, so a crashed recording has none. These readers need none, and raise
CutShortError only after they have yielded all that the file still holds.
"""

from __future__ import annotations

import bz2
import contextlib
import io
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader, breakup_chunk

from ..errors import LogError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_DAMAGE = (
    *(McapError, zstandard.ZstdError, sqlite3.DatabaseError, struct.error),
    *(ValueError, KeyError, EOFError, OSError, RuntimeError, OverflowError, MemoryError),
)


class CutShortError(LogError):
    """The file ends early, or is damaged from some point on."""


@dataclass(frozen=True)
class Channel:
    """`definition` is empty where the file embeds none."""

    topic: str
    type: str
    definition: str = ""
    ros1: bool = False


@dataclass(frozen=True)
class Declared:
    """How many messages the file itself says that it has."""

    count: int


Message = tuple[Channel, int, bytes]
Item = Message | Channel | Declared


def read_storage(path: Path) -> Iterator[Item]:
    """Yield each channel, and (channel, nanoseconds, payload) for each message."""
    try:
        with path.open("rb") as file:
            magic = file.read(16)
    except OSError as error:
        raise LogError(f"cannot read {path}: {error.strerror}") from error
    readers = {b"\x89MCAP": _mcap, b"SQLite": _sqlite, _ROS1_MAGIC: _ros1, ZSTD_MAGIC: _compressed}
    reader = next((read for mark, read in readers.items() if magic.startswith(mark)), None)
    if not magic:
        raise CutShortError(f"{path.name} is empty")
    if reader is None:
        raise LogError(f"{path} is not an MCAP, sqlite3 or ROS 1 bag")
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
        for record in _mcap_records(file):
            if isinstance(record, records.Message):
                yield channels[record.channel_id], record.log_time, record.data
            elif isinstance(record, records.Schema):
                schemas[record.id] = record
            elif isinstance(record, records.Channel):
                schema = schemas.get(record.schema_id)
                text = schema.data.decode() if schema and schema.encoding.endswith("msg") else ""
                ros1 = record.message_encoding == "ros1"
                channels[record.id] = Channel(
                    record.topic, schema.name if schema else "", text, ros1
                )
                yield channels[record.id]
            elif isinstance(record, records.Statistics):
                yield Declared(record.message_count)


def _mcap_records(file: IO[bytes]) -> Iterator[records.McapRecord]:
    whole = 0
    try:
        for record in StreamReader(file, emit_chunks=True).records:
            whole = file.tell()
            if isinstance(record, records.Chunk):
                yield from breakup_chunk(record, validate_crc=True)
            else:
                yield record
    except (McapError, struct.error):
        # The last chunk may be a large share of a short flight: keep its complete messages.
        file.seek(whole)
        head = file.read(9)
        if len(head) == 9 and head[0] == 0x06:
            size, rest = int.from_bytes(head[1:], "little"), file.read()
            if len(rest) < size < 2**31:
                chunk = records.Chunk.read(ReadDataStream(io.BytesIO(rest.ljust(size, b"\0"))))
                data = _decompress(chunk.compression, chunk.data[: len(rest) - size])
                yield from StreamReader(io.BytesIO(data), skip_magic=True).records
        raise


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
        channels = {
            key: Channel(name, kind, definitions.get(kind, ""))
            for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        yield from channels.values()
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            yield channels[key], time, data


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, stream = {}, io.BytesIO(header)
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
    declared, closed = 0, False
    with path.open("rb") as file:
        file.seek(len(_ROS1_MAGIC))
        for fields, data in _ros1_records(file):
            if fields[b"op"] == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield channels[fields[b"conn"]], seconds * 10**9 + nanoseconds, data
            elif fields[b"op"] == b"\x07":
                about = {key: value.decode() for key, value in _ros1_fields(data).items()}
                topic = fields[b"topic"].decode()
                channel = Channel(topic, about[b"type"], about[b"message_definition"], True)
                channels[fields[b"conn"]] = channel
                yield channel
            elif fields[b"op"] == b"\x06":
                closed = True
                declared += sum(count for _, count in struct.iter_unpack("<II", data))
    if channels and not closed:
        raise EOFError
    yield Declared(declared)
