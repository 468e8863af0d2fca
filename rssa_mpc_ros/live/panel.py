"""The text beside the scene, as HTML.

The template escapes every text of a frame. Never give such a text to viser's markdown, which runs
the expressions in it.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from ..analysis.text import html_template, printable
from ..flight.status import place_text
from . import colours
from .frame import Frame

_LONGEST_TEXT = 600
_MOST_NOTES = 8


def _shown(text: str) -> str:
    return printable(text[:_LONGEST_TEXT], " ") + ("…" if len(text) > _LONGEST_TEXT else "")


_PANEL: Any = html_template(Path(__file__).with_name("panel.html.jinja")).make_module(
    {"colours": colours, "isfinite": math.isfinite, "place_text": place_text, "shown": _shown}
)


def status_html(frame: Frame) -> str:
    """Return the mode with its reason, the position, and the disturbance against its bound."""
    return str(_PANEL.status(frame))


def legend_html(frame: Frame) -> str:
    """Return the meaning of the scene's colours, and the frame's notes."""
    notes = list(frame.notes)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 2 : -1] = [f"{len(notes) - _MOST_NOTES + 1} more in the terminal"]
    whole_log = frame.stage is not None and len(frame.stage.route) > 0
    return str(_PANEL.legend(whole_log, notes))
