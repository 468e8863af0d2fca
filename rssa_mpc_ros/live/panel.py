"""The text beside the scene, as HTML.

The template escapes every text of a frame. Never give such a text to viser's markdown, which runs
the expressions in it.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..analysis.text import html_template, printable
from ..flight.status import place_text
from . import colours
from .frame import Frame
from .timeline import Timeline

_LONGEST_TEXT = 600
_MOST_NOTES = 8
ONLY_FAILSAFES_HTML = "<style>.rssa-event:not(.rssa-failsafe) { display: none }</style>"


def _shown(text: str) -> str:
    return printable(text[:_LONGEST_TEXT], " ") + ("…" if len(text) > _LONGEST_TEXT else "")


_PANEL: Any = html_template(Path(__file__).with_name("panel.html.jinja")).make_module(
    {"colours": colours, "isfinite": math.isfinite, "place_text": place_text, "shown": _shown}
)


def status_html(frame: Frame) -> str:
    """Return the mode with its reason, the position, and the disturbance against its bound."""
    return str(_PANEL.status(frame, frame.timeline.last_failsafe(frame.seconds)))


def events_html(timeline: Timeline) -> str:
    """Return the list of events. In a log, a click on one moves the time slider to it."""
    return str(_PANEL.events(timeline))


def marker_html(frame: Frame) -> str:
    """Return a style that marks the last event that a log's frame has reached."""
    reached = [event.time for event in frame.timeline.events if event.time <= frame.seconds]
    return str(_PANEL.marker(max(reached))) if reached and frame.timeline.recorded else ""


def tab_html(frame: Frame) -> str:
    """Return an unseen element that gives the browser's tab the frame's title."""
    return str(_PANEL.tab(frame.title))


def legend_html(frame: Frame, drawn: Collection[str] = ()) -> str:
    """Return the meaning of the scene's parts that have these names, and the frame's notes."""
    notes = list(frame.notes)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 2 : -1] = [f"{len(notes) - _MOST_NOTES + 1} more in the terminal"]
    return str(_PANEL.legend(drawn, frame.stale, notes))
