"""Plays a log on the page, with a time slider."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import viser

from .log import LogFrames
from .page import Page

_FRAME_SECONDS = 0.05
_SPEEDS = {f"{rate:g} x": rate for rate in (0.25, 0.5, 1.0, 2.0, 5.0, 20.0)}


def play(page: Page, log: LogFrames, going: Callable[[], bool]) -> None:
    """Show the log for as long as `going` returns true, and compute its plans meanwhile."""
    controls = _Controls(page.gui, log.seconds)
    ended = threading.Event()
    replay = threading.Thread(target=log.plans.compute, args=(lambda: not ended.is_set(),))
    replay.start()
    try:
        shown = None
        while going():
            seconds = controls.advance()
            if (seconds, log.plans.note) != shown:
                shown = seconds, log.plans.note
                page.draw(log.at(seconds))
            time.sleep(_FRAME_SECONDS)
    finally:
        ended.set()
        replay.join()


class _Controls:
    """The slider, the speed, and the button that plays and pauses."""

    def __init__(self, gui: viser.GuiApi, seconds: float) -> None:
        self._end = max(math.ceil(round(100 * seconds, 3)), 1) / 100
        self._time = self._shown = 0.0
        self._wall_time = time.monotonic()
        self._playing = False
        self._clicked = threading.Event()
        self._slider: Any = gui.add_slider("Time (s)", 0.0, self._end, 0.01, 0.0)
        self._speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value="1 x")
        self._button = gui.add_button("Play")
        self._button.on_click(lambda _: self._clicked.set())

    def advance(self) -> float:
        """Obey the user, let the wall time since the last call pass, and return the log's time."""
        seconds = time.monotonic() - self._wall_time
        self._wall_time += seconds
        if self._slider.value != self._shown:
            self._shown = self._slider.value
            self._time = max(0.0, min(self._shown, self._end))
            if self._playing:
                # The times that were on their way have since overwritten the user's in the browser.
                # viser only sends a value that has changed.
                self._slider.value = self._shown + 1
                self._slider.value = self._shown
            self._playing = False  # Playing on would pull the slider out of the user's hand.
        if self._clicked.is_set():
            self._clicked.clear()
            self._playing = not self._playing
            if self._playing and self._time == self._end:
                self._time = 0.0
        if self._playing:
            self._time = min(self._time + _SPEEDS.get(self._speed.value, 1.0) * seconds, self._end)
            self._playing = self._time < self._end
            self._slider.value = self._shown = round(self._time, 2)
        self._button.label = "Pause" if self._playing else "Play"
        return self._time
