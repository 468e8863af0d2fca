"""Puts the origin of a flight into words: whether it was simulated, its date and its version."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from ...logs.origin import Origin, Source
from ...version import __version__
from ..text import printable

_LINES = {
    Source.SIMULATION: "SIMULATED without ROS",
    Source.REHEARSAL: "SIMULATED over ROS (a rehearsal)",
    Source.EXTERNAL: "not simulated by this package",
    Source.UNKNOWN: "the log does not show whether the flight was simulated",
}
_SENTENCES = {
    Source.SIMULATION: "The flight was simulated.",
    Source.REHEARSAL: "The flight was simulated over ROS.",
    Source.EXTERNAL: "The poses did not come from the simulator of rssa-mpc.",
    Source.UNKNOWN: "The log does not show whether the flight was simulated.",
}


def origin_summary(origin: Origin) -> dict[str, Any]:
    """Return the entries that the origin adds to a flight's summary, ready for JSON."""
    return {
        "origin": origin.source.value,
        "date": origin.date and origin.date.isoformat(),
        "recorded_version": origin.version,
        "report_version": __version__,
    }


def origin_lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the report's `Origin` and `Version` lines."""
    date = summary["date"]
    version = summary["recorded_version"]
    when = f"recorded {datetime.fromisoformat(date):%Y-%m-%d %H:%M} UTC" if date else "date unknown"
    flown = f"flown with {version}" if version else "the log names no version"
    return [
        ("Origin", f"{_LINES[Source(summary['origin'])]}; {when}"),
        ("Version", f"{flown}; report made with {summary['report_version']}"),
    ]


def origin_sentences(origin: Origin) -> str:
    """Return the sentences with which a caption ends."""
    facts = [f"flown with rssa-mpc {printable(origin.version)}"] if origin.version else []
    if origin.date:
        facts.append(f"recorded on {origin.date:%Y-%m-%d} (UTC)")
    return _SENTENCES[origin.source] + (f" It was {' and '.join(facts)}." if facts else "")
