"""The text beside the scene, as HTML.

Every text of a frame goes through `_block`, which escapes it. Never give such a text to viser's
markdown, which runs the expressions in it.
"""

from __future__ import annotations

import html
import math

from ..core.arrays import Array
from ..settings.schema import AXES
from . import colours
from .frame import Frame, Step

_LONGEST_TEXT, _MOST_NOTES = 600, 8
_SMALL = "font-size:12px;color:#666;"
_BANNER = "padding:6px 8px;margin:6px 0;border-radius:4px;"
_ALARM, _CAUTION = f"{_BANNER}background:#c92a2a;color:#fff;", f"{_BANNER}background:#fff3bf;"
_HEADING = f"{_SMALL}margin-top:10px;"
_LEGEND = {
    "arena": colours.ARENA,
    "usable arena": colours.USABLE,
    "obstacle": colours.OBSTACLE,
    "plan": colours.PLAN,
    "tube": colours.TUBE,
    "trail": colours.TRAIL,
    "heading": colours.HEADING,
    "trajectory": colours.REFERENCE,
    "whole log": colours.FAINT,
}
_BALLS = {"reference": colours.REFERENCE, "steady state": colours.USABLE}


def status_html(frame: Frame) -> str:
    """Return the mode with its reason, the position, and the disturbance against its bound."""
    parts = [_block(frame.title, _SMALL), _block(frame.alert, _ALARM)]
    if event := frame.event:
        name = event.mode.value + " (failsafe)" * event.failsafe
        parts.append(_block(name, "font-size:20px;font-weight:600;" + _ALARM * event.failsafe))
        parts.append(_block(event.reason))
    elif not frame.alert:
        parts.append(_block("The mode is not known."))
    parts.append(_block(frame.warning, _CAUTION))
    if frame.position is not None:
        parts.append(_point("Last known position" if frame.stale else "Position", frame.position))
    if frame.step:
        parts += [_point("Reference", frame.step.reference), *_disturbance(frame.step)]
    return _section(parts)


def legend_html(frame: Frame) -> str:
    """Return the meaning of the scene's colours, and the frame's notes."""
    marks = [(name, colour, "width:16px;height:3px;") for name, colour in _LEGEND.items()]
    marks += [(name, c, "width:9px;height:9px;border-radius:50%;") for name, c in _BALLS.items()]
    whole = frame.stage is not None and len(frame.stage.route) > 0
    keys = "".join(
        f'<div><span style="display:inline-block;vertical-align:middle;margin-right:6px;{shape}'
        f'background:rgb{colour}"></span>{name}</div>'
        for name, colour, shape in marks
        if whole or name != "whole log"
    )
    legend = f'<div style="display:grid;grid-template-columns:1fr 1fr;{_SMALL}">{keys}</div>'
    notes = list(frame.notes)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 2 : -1] = [f"{len(notes) - _MOST_NOTES + 1} more in the terminal"]
    return _section([legend, *(_block(f"Note: {note}", _HEADING) for note in notes)])


def _section(parts: list[str]) -> str:
    style = "padding:4px 12px 10px;font-size:14px;overflow-wrap:anywhere"
    return f'<div style="{style}">{"".join(parts)}</div>'


def _block(text: str, style: str = "") -> str:
    """Return any text as an element that shows it literally, or "" for an empty text."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_TEXT])
    shown += "…" * (len(text) > _LONGEST_TEXT)
    return f'<div style="{style}">{html.escape(shown)}</div>' if text else ""


def _point(name: str, point: Array) -> str:
    # Adding 0 turns a rounded -0.0 into 0.0.
    numbers = ", ".join(f"{round(value, 2) + 0:.2f}" for value in point.tolist())
    return _block(name, _HEADING) + _block(f"({numbers}) m", "font-variant-numeric:tabular-nums")


def _disturbance(step: Step) -> list[str]:
    parts = [_block("Disturbance, as a share of its bound", _HEADING)]
    for axis, share in zip(AXES, step.share.tolist(), strict=True):
        width, text = (100 * min(share, 1), f"{100 * share:.0f} %")
        if not math.isfinite(share):
            width, text = 0, "-"
        colour = colours.ARENA if share > 1 else colours.USABLE
        parts.append(
            '<div style="display:grid;grid-template-columns:16px 1fr 56px;align-items:center">'
            f'{axis}<div style="background:#e9ecef"><div style="height:9px;width:{width:.0f}%;'
            f'background:rgb{colour}"></div></div><div style="text-align:right">{text}</div></div>'
        )
    if (step.share > 1).any():
        parts.append(_block("The disturbance is outside its bound.", _CAUTION))
    if not step.feasible:
        parts.append(_block("This step is infeasible.", _CAUTION))
    return parts
