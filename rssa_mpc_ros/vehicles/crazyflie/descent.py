"""Plans a landing as a series of legs, and decides when the motors may stop.

A leg is one landing that the firmware plans and flies, down to a height that we call its aim. The
firmware stops the motors when a leg ends, wherever the drone is. Neither the floor's height nor the
drone's own estimate can be relied on. So a leg may end only while the drone stands still far above
the aim, which shows that it rests on a surface. Otherwise the next leg, which aims lower, replaces
it shortly before its end.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ...settings.schema import Config

SHORTEST_MOVE, LONGEST_MOVE = 2.5, 5.0  # The duration of a take-off or a leg, in s.
# The next leg is sent this long before a leg ends, in s. That leaves time for a second try.
HAND_OVER_SECONDS = 0.75
_UNDERSHOOT = 0.05  # The first leg aims this far under `arena.ground`, in m.
_LEAST_DROP = 0.5  # Every leg descends at least this far, in m.
_SURFACE_GAP = 0.2  # A drone that stays this far above the aim has met a surface, in m.
_STILL = 0.03  # The drone is still while its height varies by less than this, in m.
_STILL_SECONDS = 0.3  # A leg may end once the drone has been still for this long.
# With no height from any source, the last leg aims this far under the lowest likely floor, in m.
_EXTRA_DEPTH = 0.3
# After this many legs in which mocap shows no descent, the measured heights are not believed.
_MOST_LEGS = 8
_STANDING = 0.1  # The drone stands if it is this near `arena.ground`, in m,
_STANDING_SECONDS = 1.5  # and has been still for this long.
_FRESH_SECONDS = 0.5  # A height counts as current for this long.
_KEPT_SECONDS = 2 * LONGEST_MOVE  # A height is stored for this long.


class Heights:
    """The recent heights from one source, in m."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()

    def add(self, time: float, height: float) -> None:
        """Store a height if it is finite, and drop old ones. A clock that goes back drops all."""
        if self._samples and time < self._samples[-1][0]:
            self._samples.clear()
        if math.isfinite(height):
            self._samples.append((time, height))
        while self._samples and time - self._samples[0][0] > _KEPT_SECONDS:
            self._samples.popleft()

    def sample(self, time: float) -> tuple[float, float] | None:
        """Return the last (time, height) up to `time`, or None if none was recent at that time."""
        found = next((each for each in reversed(self._samples) if each[0] <= time), None)
        return found if found and time - found[0] <= _FRESH_SECONDS else None

    def drop(self, since: float, now: float) -> float | None:
        """Return the descent in m from `since` to `now`, or None if either height is unknown."""
        before = self.sample(since)
        after = self.sample(now)
        return before[1] - after[1] if before and after else None

    def is_still(self, now: float, seconds: float) -> bool:
        """Return whether the heights are known for the last `seconds`, and have hardly changed."""
        last = self.sample(now)
        first = last and self.sample(last[0] - seconds)
        if not first:
            return False
        heights = [height for time, height in self._samples if time >= first[0]]
        return max(heights) - min(heights) < _STILL


class Leg(NamedTuple):
    """One planned descent, which the firmware flies by itself.

    Attributes:
        began: The time at which it was planned, in s.
        seconds: Its duration, in s.
        aim: The height at which it ends, in m, as the drone's own estimate measures heights.
        drop: The aim lies at least this far below the start, in m. It is 0 if that is unknown.
    """

    began: float
    seconds: float
    aim: float
    drop: float

    @property
    def ends(self) -> float:
        """The time at which the firmware stops the motors, unless the leg is replaced."""
        return self.began + self.seconds


class Descent:
    """Plans the legs of a landing from mocap's heights, or from the drone's own without mocap.

    Args:
        config: Gives the arena, the ground's height and the speed of a landing.
        own: The heights that the drone reports, which its `DriverStatus` keeps up to date.

    Attributes:
        mocap: Mocap's heights. The link adds them as they come from the controller.
    """

    def __init__(self, config: Config, own: Heights) -> None:
        self._config = config
        self._ground = config.arena.ground
        # A height below any likely floor. `arena.ground` may be a table above a floor at zero.
        self._deepest = min(self._ground, 0.0) - _EXTRA_DEPTH
        self.mocap = Heights()
        self._own = own
        self._legs_without_descent = 0

    def next_leg(self, now: float, before: Leg | None) -> Leg:
        """Plan the leg that replaces `before`, or the first leg if that is None."""
        if before is None:
            self._legs_without_descent = 0
        elif (self.mocap.drop(before.began, now) or 0.0) < _SURFACE_GAP:
            self._legs_without_descent += 1
        own = self._own_height(now)
        seen = self._height(now)
        if own is not None and seen is not None:
            drop = _LEAST_DROP if before else max(seen - self._ground + _UNDERSHOOT, _LEAST_DROP)
            return Leg(now, move_seconds(self._config, drop - _UNDERSHOOT), own - drop, drop)
        if before:
            return Leg(now, SHORTEST_MOVE, before.aim - _LEAST_DROP, _LEAST_DROP)
        # Without the drone's own height, nothing says how far this leg will take it.
        above = (self._config.arena.max[2] if seen is None else seen) - self._ground
        return Leg(now, move_seconds(self._config, above), self._ground - _UNDERSHOOT, 0.0)

    def last_leg(self, now: float) -> Leg:
        """Plan a leg for a process that must exit, and so cannot send another."""
        own = self._own_height(now)
        seen = self._height(now)
        aim = self._deepest
        if own is not None and seen is not None:
            aim = min(own - seen + self._deepest, own - _LEAST_DROP)
        return Leg(now, LONGEST_MOVE, aim, drop=0.0)

    def may_end(self, now: float, leg: Leg) -> bool:
        """Return whether the motors may stop at the end of this leg."""
        if self._legs_without_descent >= _MOST_LEGS:
            return True
        for source in (self.mocap, self._own):
            drop = source.drop(leg.began, now)
            if drop is not None:
                return drop < leg.drop - _SURFACE_GAP and source.is_still(now, _STILL_SECONDS)
        return self._height(now) is None and leg.drop > 0 and leg.aim < self._deepest

    def has_risen(self, since: float, now: float) -> bool:
        """Return whether the drone has risen since that time, or True if no heights are known."""
        drops = (source.drop(since, now) for source in (self.mocap, self._own))
        return next((drop < -_UNDERSHOOT for drop in drops if drop is not None), True)

    def stands(self, now: float) -> bool:
        """Return whether the drone rests at `arena.ground`, below the arena's floor.

        Neither a leg nor the MPC would keep it still there, so it must be standing on the ground.
        """
        for source in (self.mocap, self._own):
            if last := source.sample(now):
                _, z = last
                low = abs(z - self._ground) < _STANDING and z < self._config.arena.min[2]
                return low and source.is_still(now, _STANDING_SECONDS)
        return False

    def _height(self, now: float) -> float | None:
        """Return mocap's height, or else the drone's own, or None if neither is recent."""
        last = self.mocap.sample(now) or self._own.sample(now)
        return last[1] if last else None

    def _own_height(self, now: float) -> float | None:
        """Return the drone's last reported height, less the descent that mocap has seen since."""
        last = self._own.sample(now)
        return last[1] - (self.mocap.drop(last[0], now) or 0.0) if last else None


def move_seconds(config: Config, distance: float) -> float:
    """Return the time in s that the firmware is given to rise or descend `distance` m."""
    return min(max(distance / config.crazyflie.move_speed, SHORTEST_MOVE), LONGEST_MOVE)
