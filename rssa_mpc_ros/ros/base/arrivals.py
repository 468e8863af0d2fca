"""Works out when each message of a polled subscription arrived. Imports no ROS."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence

_POLLS = 20  # The offset between two clocks is estimated from this many polls.
# A message that seems older than this, in s, means that the wall clock was set in the meantime.
_OLDEST = 10.0
# Two clocks that agree may seem this far apart, in s, because the network takes time.
_TRANSIT = 0.002


class Arrivals:
    """Estimates the arrival times of one subscription's messages, under any middleware.

    Fast DDS reports when it received a message. Cyclone DDS only reports when it was sent, and that
    time is on the sender's clock. But every message arrived between the previous poll and this one,
    which bounds the offset between the two clocks.

    Args:
        simulated: Whether the node's clock is /clock, and not the wall clock.
    """

    def __init__(self, *, simulated: bool = False) -> None:
        self._simulated = simulated
        self._offsets: deque[tuple[float, float]] = deque(maxlen=_POLLS)
        self._now = math.nan
        self._wall = -math.inf

    def times(
        self, now: float, wall: float, stamps: Sequence[Sequence[float]], lasted: float
    ) -> list[float]:
        """Return the messages' arrival times in s on the node's clock. They never decrease.

        Args:
            now: The node's clock just before the poll, in s.
            wall: The wall clock at the same moment, in s.
            stamps: The middleware's (sent, received) times for each message, in s. A time that it
                does not report is 0.
            lasted: How long the poll took on the node's clock, in s. On a busy computer, messages
                arrive meanwhile. Dating them too early would shift the poses' clock for a while.
        """
        before = self._wall if self._wall <= wall else -math.inf
        # /clock may stand still, or run at any rate.
        elapsed = now - self._now if self._simulated else wall - before
        rate = elapsed / (wall - before) if 0 <= elapsed < math.inf and wall > before else 1.0
        self._now = now
        self._wall = wall
        # The time of reception is useless if it is absent, or is only the time of this poll.
        if stamps and not 0 < stamps[0][1] < wall:
            ended = wall if self._simulated else wall + lasted
            offset = self._offset([sent for sent, _ in stamps if sent], before, ended)
            came = [max(sent + offset, before) if sent else wall for sent, _ in stamps]
        else:
            came = [received for _, received in stamps]
        times = []
        latest = -math.inf
        for waited in (wall - time for time in came):
            age = max(rate * waited, -max(lasted, 0.0)) if waited < _OLDEST else 0.0
            latest = max(latest, now - age)
            times.append(latest)
        return times

    def _offset(self, sent: list[float], before: float, wall: float) -> float:
        """Return the seconds to add to the sender's times to put them on our wall clock.

        This is zero while the recent polls are consistent with clocks that agree. Otherwise it is
        the offset at which the quickest message would have arrived without any delay.
        """
        if not sent:
            return 0.0
        self._offsets.append((before - min(sent), wall - max(sent)))
        least = statistics.median_low(low for low, _ in self._offsets)
        most = min(high for _, high in self._offsets)
        return 0.0 if least <= _TRANSIT and most >= -_TRANSIT else most
