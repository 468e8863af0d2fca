"""Groups files into flights.

The pieces of a split bag are one flight, and separate bags are separate flights.
"""

from __future__ import annotations

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import LogError
from .rosbag.containers import CutShortError, read_storage
from .rosbag.topics import METADATA, require_size, storage_files

# The longest gap between two pieces of one bag, in s. A recorder starts the next piece at once,
# and nobody starts another flight this soon.
_SPLIT_GAP = 2.0
_NUMBER = re.compile(r"\d+")


@dataclass(frozen=True)
class FlightFiles:
    """The files of one flight.

    Attributes:
        path: The flight's file or folder.
        pieces: The files to read in place of `path`. It is empty if `path` itself is to be read.
        found: Whether the flight was found by searching a folder, and not named by the user.
    """

    path: Path
    pieces: tuple[Path, ...] = ()
    found: bool = False


def find_flights(paths: Iterable[str | Path]) -> list[FlightFiles]:
    """Return the flights in these files and folders, in the order given.

    Args:
        paths: Logs, pieces of split bags, and folders that hold bags.

    Returns:
        The files of each flight.

    Raises:
        LogError: A folder holds no bag, or a piece is too large or cannot be read.
    """
    given = [Path(path) for path in paths]
    whole = {group[0]: group for group in _grouped(filter(_is_piece, given))}
    later = {piece for group in whole.values() for piece in group[1:]}
    flights: list[FlightFiles] = []
    for path in given:
        if path.is_dir():
            flights += _in_folder(path)
        elif path not in later:
            pieces = whole.get(path, ())
            flights.append(FlightFiles(path, pieces if len(pieces) > 1 else ()))
    return flights


def _is_piece(path: Path) -> bool:
    return path.is_file() and bool(storage_files([path]))


def _in_folder(folder: Path) -> list[FlightFiles]:
    if (folder / METADATA).exists():
        return [FlightFiles(folder)]
    entries = sorted(folder.iterdir())
    groups = _grouped(storage_files(entries))
    inner = [path for path in entries if path.is_dir() and _is_rosbag2(path)]
    if len(groups) == 1 and not inner:
        return [FlightFiles(folder, groups[0])]
    if not groups and not inner:
        raise LogError(
            f"{folder} holds no .mcap, .db3 or .bag file; to read a CSV file, a MATLAB file or "
            "a ULog, name it"
        )
    flights = [FlightFiles(g[0], g if len(g) > 1 else (), found=True) for g in groups]
    return flights + [FlightFiles(path, found=True) for path in inner]


def _is_rosbag2(folder: Path) -> bool:
    """Whether the folder holds a ROS 2 bag's files.

    The metadata is not required, because a recorder that was killed leaves none.
    """
    with contextlib.suppress(PermissionError):
        return any(".bag" not in path.suffixes for path in storage_files(folder.iterdir()))
    return False


def _grouped(files: Iterable[Path]) -> list[tuple[Path, ...]]:
    """Group the files into bags.

    Files are pieces of one bag if their names differ only in numbers, and each begins when the one
    before it ends.
    """
    alike: dict[Path, list[Path]] = defaultdict(list)
    for file in dict.fromkeys(files):
        stem = re.sub(r"\.(active|zstd)$", "", file.name)
        alike[file.with_name(_NUMBER.sub("0", stem))].append(file)
    return [group for named in alike.values() for group in _consecutive_groups(named)]


def _consecutive_groups(files: list[Path]) -> Iterator[tuple[Path, ...]]:
    """Sort files by the numbers in their names, and yield each group that follows on in time."""
    files.sort(key=lambda file: [int(number) for number in _NUMBER.findall(file.name)])
    if len(files) == 1:
        yield (files[0],)
        return
    for file in files:
        require_size([file])
    run: list[Path] = []
    began = ended = math.nan
    for file in files:
        start, end = _span(file)
        follows = abs(start - ended) < _SPLIT_GAP and start > began and end > ended
        # A crash can leave the last piece empty.
        if run and not follows and not (math.isnan(start) and len(run) + 1 == len(files)):
            yield tuple(run)
            run = []
        run.append(file)
        began, ended = start, end
    yield tuple(run)


def _span(file: Path) -> tuple[float, float]:
    """Return the times in s at which a file's recording began and ended, or NaN if it is empty.

    A piece may open with latched messages that have old times. So the beginning is taken from the
    topics that have messages at several times, if there are any.
    """
    first: dict[str, int] = {}
    ongoing: set[str] = set()
    last = 0
    with contextlib.suppress(CutShortError):
        for item in read_storage(file):
            if isinstance(item, tuple):
                channel, time, _ = item
                last = max(last, time)
                if first.setdefault(channel.topic, time) != time:
                    ongoing.add(channel.topic)
    starts = [first[topic] for topic in ongoing or first]
    return (min(starts) * 1e-9, last * 1e-9) if starts else (math.nan, math.nan)
