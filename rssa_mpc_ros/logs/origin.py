"""Where a flight came from and when: what a recorder notes, and what a reader may conclude."""

from __future__ import annotations

import enum
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone

from ..tables.columns import is_date

# A JSON object with the recorder's `source`, and the `time` in s on the computer's own clock. Bags
# before layout 4 lack this topic.
ORIGIN_TOPIC = "rssa_mpc/origin"
# The recording computer's clock may be this far ahead of ours, in s.
_CLOCK_SLACK = 86_400.0


class Source(enum.Enum):
    """What produced a flight's poses.

    Attributes:
        SIMULATION: This package's simulator without ROS, as in `rssa-mpc simulate`.
        REHEARSAL: This package's simulator over ROS.
        EXTERNAL: Not this package's simulator. It may be a real drone, or another simulator.
        UNKNOWN: The log does not say.
    """

    SIMULATION = "simulation"
    REHEARSAL = "rehearsal"
    EXTERNAL = "external"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Origin:
    """What a log shows about where its flight came from.

    Attributes:
        source: What produced the poses.
        date: When the recording began, in UTC, or None if the log does not say.
        version: The version of this package that flew, or None if the log does not say.
    """

    source: Source = Source.UNKNOWN
    date: datetime | None = None
    version: str | None = None

    @property
    def simulated(self) -> bool:
        """Whether this package's simulator is known to have produced the flight."""
        return self.source in (Source.SIMULATION, Source.REHEARSAL)


def origin_note(source: Source) -> str:
    """Return the message for ORIGIN_TOPIC, with the present time."""
    return json.dumps({"source": source.value, "time": round(time.time(), 3)})


def read_origin_notes(notes: Iterable[str]) -> Origin | None:
    """Return the last source and the first date in these messages, or None if none can be read.

    A recorder writes another note if it finds out more about the source.
    """
    read = []
    for note in notes:
        try:
            fields = json.loads(note)
            read.append((Source(fields["source"]), as_date(float(fields["time"]))))
        except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
            continue
    return Origin(read[-1][0], read[0][1]) if read else None


def as_date(seconds: float) -> datetime | None:
    """Return a clock's reading in s as a date in UTC, or None if no flight can have that date."""
    if not is_date(seconds) or seconds > time.time() + _CLOCK_SLACK:
        return None
    return datetime.fromtimestamp(int(seconds), timezone.utc)
