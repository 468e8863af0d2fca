"""The list of events in the panel."""

from __future__ import annotations

import viser

from .frame import Frame
from .panel import ONLY_FAILSAFES_HTML, events_html, marker_html
from .timeline import Timeline

# In a longer list than this, a failsafe can be hard to find.
_SHORT_LIST = 12


class EventList:
    """Shows a frame's timeline.

    The rows are only sent when they change. New rows would reset the list's scrolling, and would
    swallow a click.

    Args:
        gui: viser's interface for adding to the panel.
        order: The place of the list in the panel.
    """

    def __init__(self, gui: viser.GuiApi, order: float) -> None:
        self._timeline = Timeline()
        self._rows = gui.add_html("", order=order)
        self._marker = gui.add_html("", order=order)
        self._filter = gui.add_html(ONLY_FAILSAFES_HTML, order=order, visible=False)
        self._only = gui.add_checkbox("Only failsafes", False, visible=False, order=order + 1)
        self._only.on_update(lambda _: self._apply_filter())

    def draw(self, frame: Frame) -> None:
        """Show the frame's events, and mark the one that it has reached."""
        if frame.timeline is not self._timeline:
            self._timeline = timeline = frame.timeline
            self._rows.content = events_html(timeline)
            events = [event for run in (timeline.events, *timeline.earlier) for event in run]
            self._only.visible = len(events) > _SHORT_LIST and any(e.failsafe for e in events)
            self._apply_filter()
        self._marker.content = marker_html(frame)

    def _apply_filter(self) -> None:
        self._filter.visible = self._only.visible and self._only.value
