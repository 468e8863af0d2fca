"""Notices that the computer does not run the controller or the guard on time."""

from __future__ import annotations

import math
from collections import deque

from ...settings.schema import Config

_WINDOW_SECONDS = 5.0
_LATE_TICKS = 2.0  # A gap of more ticks than this means that one was missed.
_OVERLOAD_GAPS = 3  # This many gaps in the window are an overload.
_BLAME_SECONDS = 1.0  # For this long, one long stall may be to blame for a fault.
# When a gap ended, and how long it was.
_Gap = tuple[float, float]


class Load:
    """Records the gaps between the controller's ticks, and between the guard's heartbeats.

    A gap only counts once its process runs again, so a process that dies is not taken for an
    overload.
    """

    def __init__(self, config: Config) -> None:
        # /clock may come in coarse steps, which say nothing about the computer.
        self._late = math.inf if config.use_sim_time else _LATE_TICKS * config.timing.tick
        self._stall = config.supervisor.late_seconds
        self._last: dict[str, float] = {}
        self._gaps: dict[str, deque[_Gap]] = {"controller": deque(), "guard": deque()}

    def on_tick(self, now: float) -> None:
        """Note that the controller has run a tick."""
        self._note("controller", now)

    def on_heartbeat(self, now: float) -> None:
        """Note a heartbeat of the guard.

        The controller reads only the newest heartbeat, so it misses some when it stalls itself.
        Such a gap is not counted against the guard.
        """
        if now - self._last.get("controller", now) > 0.75 * self._late:
            self._last.pop("guard", None)
        self._note("guard", now, slack=self._late / 2)

    def overload(self, now: float) -> str:
        """Return a message if a node often ran late in the last 5 s or has just stalled, or ""."""
        for node, gaps in self._gaps.items():
            recent = [(time, gap) for time, gap in gaps if 0 <= now - time <= _WINDOW_SECONDS]
            if len(recent) >= _OVERLOAD_GAPS:
                longest = max(gap for _, gap in recent)
                return (
                    f"the computer is overloaded: the {node} ran late {len(recent)} times in "
                    f"{_WINDOW_SECONDS:g} s, with gaps of up to {longest:.2f} s"
                )
            for time, seconds in reversed(recent):
                if seconds > self._stall and now - time <= _BLAME_SECONDS:
                    return f"the {node} stalled for {seconds:.2f} s (is the computer overloaded?)"
        return ""

    def _note(self, node: str, now: float, slack: float = 0.0) -> None:
        gap = now - self._last.get(node, now)
        self._last[node] = now
        gaps = self._gaps[node]
        if gap > self._late + slack:
            gaps.append((now, gap))
        while gaps and not 0 <= now - gaps[0][0] <= _WINDOW_SECONDS:
            gaps.popleft()
