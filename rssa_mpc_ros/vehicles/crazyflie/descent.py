"""Plans a landing as a series of legs, and decides when the motors may stop.

A leg is one landing that the firmware plans and flies, down to a height that we call its aim. The
firmware flies it on its own estimate, and stops the motors when it ends, wherever the drone is.

A gentle leg needs mocap, and an own estimate that agrees with it. It may end only while mocap shows
the drone standing still far above the aim, which means that it rests on a surface. Otherwise the
next leg, which aims lower, replaces it shortly before its end.

Without poses, the drone's own height is a double integral of its accelerometer. It soon strays by
metres, and a gentle leg would then fly the true drone upward. The estimated climb rate strays far
more slowly, so a blind leg relies on that alone. It aims so far under the floor that the firmware
sinks at its speed limit throughout, and it lasts long enough to reach any likely floor.

Mocap corrects only the height of a landing. Nothing corrects a drift of the estimate to the side.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...settings.schema import Config
from .heights import Heights

SHORTEST_MOVE, LONGEST_MOVE = 2.5, 5.0  # The duration of a take-off or a gentle leg, in s.
# The next leg is sent this long before a leg ends, in s. That leaves time for a second try.
HAND_OVER_SECONDS = 0.75
_UNDERSHOOT = 0.05  # The first leg aims this far under `arena.ground`, in m.
_HIGH_LEG_SPEED = 0.5  # At this mean speed in m/s, a leg's peak is at the firmware's limit.
_LEAST_DROP = 0.5  # Every leg descends at least this far, in m.
_SURFACE_GAP = 0.2  # A drone that stays this far above the aim has met a surface, in m.
_STILL_SECONDS = 0.3  # A leg may end once the drone has been still for this long.
# After this many legs in which mocap shows no descent, its heights are not believed.
_MOST_LEGS = 8
_STANDING = 0.1  # The drone stands if it is this near `arena.ground`, in m,
_STANDING_SECONDS = 1.5  # and has been still for this long.
_STRAYED = 0.1  # The drone's own height has strayed if it is this far from mocap's, in m.
_REPORT_SECONDS = 0.3  # It reaches us up to this much later than mocap's.

# The firmware sinks at 1.1 m/s once its plan is this far under its estimate, in m.
_FULL_SPEED_LEAD = 0.55
_START_SECONDS = 0.25  # A blind leg's plan gains that lead in this time.
# A blind leg lasts as if the drone sank at this speed, in m/s. An accelerometer error of 0.1 m/s²
# leaves that much of the 1.1 m/s after 4 s.
_SLOWEST_SINK = 0.7
_FASTEST_RISE = 1.0  # The speed at which a drone may have risen since mocap last saw it, in m/s.
_MARGIN = 0.3  # A blind leg allows for this much above the ceiling and under the floor, in m.
SPEED_LIMIT = 1.0  # The stock posCtlPid.zVelMax, in m/s. The firmware allows 10 % more.
# The limit is raised by no more than this, in m/s, so that wrong heights cause no crash.
_MOST_EXTRA_SPEED = 0.6
_RATE_SECONDS = 1.0  # The error of the drone's own climb rate is measured over this time.
_SINKING = 0.05  # A drone still sinks if it loses this much height in _STILL_SECONDS, in m.


class Leg(NamedTuple):
    """One planned descent, which the firmware flies by itself.

    Attributes:
        began: The time at which it was planned, in s.
        seconds: Its duration, in s.
        aim: The height at which it ends, in m, as the drone's own estimate measures heights.
        drop: The aim lies at least this far below the start, in m. It is 0 if that is unknown.
        blind: Whether it sinks at full speed, and so needs no good estimate of the height.
    """

    began: float
    seconds: float
    aim: float
    drop: float = 0.0
    blind: bool = False

    @property
    def ends(self) -> float:
        """The time at which the firmware stops the motors, unless the leg is replaced."""
        return self.began + self.seconds


class Descent:
    """Plans the legs of a landing from mocap's heights and the drone's own.

    Args:
        config: Gives the arena, the ground's height and the speed of a landing.
        own: The heights that the drone reports, which its `DriverStatus` keeps up to date.

    Attributes:
        mocap: Mocap's heights. The link adds them as they come from the controller.
    """

    def __init__(self, config: Config, own: Heights) -> None:
        self._config = config
        self._ground = config.arena.ground
        self.mocap = Heights()
        self._own = own
        self._legs_without_descent = 0

    def is_blind(self, now: float) -> bool:
        """Return whether mocap's heights have stopped, or the drone's own have left them."""
        if self.mocap.sample(now) is None:
            return True
        if (own := self._own.sample(now)) is None:
            return False
        time, height = own
        seen = [z for _, z in self.mocap.between(time - _REPORT_SECONDS, time)]
        # After a gap in mocap's heights, the one that matches this report may be missing.
        if not seen or self.mocap.sample(time - _REPORT_SECONDS) is None:
            return False
        return not min(seen) - _STRAYED < height < max(seen) + _STRAYED

    def next_leg(self, now: float, before: Leg | None) -> Leg:
        """Plan the leg that replaces `before`, or the first leg if that is None."""
        if before is None:
            self._legs_without_descent = 0
        elif (self.mocap.drop(before.began, now) or 0.0) < _SURFACE_GAP:
            self._legs_without_descent += 1
        seen = self.mocap.sample(now)
        own = self._own_height(now)
        if seen is None or self.is_blind(now) or (before and (before.blind or own is None)):
            return self.blind_leg(now)
        above = seen[1] - self._ground
        if own is None:
            # Without the drone's own height, nothing says how far this leg will take it.
            return Leg(now, self._leg_seconds(above), self._ground - _UNDERSHOOT)
        drop = _LEAST_DROP if before else max(above + _UNDERSHOOT, _LEAST_DROP)
        return Leg(now, self._leg_seconds(drop - _UNDERSHOOT), own - drop, drop)

    def blind_leg(self, now: float) -> Leg:
        """Plan a leg that reaches the floor without mocap, and without a further leg."""
        # `arena.ground` may be a table above a floor at zero.
        floor = min(self._ground, 0.0) - _MARGIN
        seconds = _START_SECONDS + (self._highest(now) - floor) / _SLOWEST_SINK
        seconds = max(seconds, SHORTEST_MOVE)
        depth = _FULL_SPEED_LEAD / planned_share(_START_SECONDS / seconds)
        return Leg(now, seconds, floor - depth, blind=True)

    def speed_limit(self, now: float) -> float:
        """Return the firmware's limit in m/s at which the true drone sinks at the usual speed.

        It is higher if mocap shows that the drone's own estimate sinks faster than the drone.
        """
        reports = self._own.between(now - _RATE_SECONDS, now)
        if not reports:
            return SPEED_LIMIT
        began, first = reports[0]
        ended, last = reports[-1]
        seen = self.mocap.drop(began, ended)
        if seen is None or ended - began < _RATE_SECONDS / 2 or not self.mocap.sample(now):
            return SPEED_LIMIT
        error = (first - last - seen) / (ended - began)
        return SPEED_LIMIT + min(max(error, 0.0), _MOST_EXTRA_SPEED)

    def may_end(self, now: float, leg: Leg) -> bool:
        """Return whether the motors may stop at the end of this leg."""
        if self._legs_without_descent >= _MOST_LEGS:
            return True
        if leg.blind:
            # The estimate only gets worse, so a further leg helps only a drone that still sinks.
            return (self.mocap.drop(now - _STILL_SECONDS, now) or 0.0) < _SINKING
        drop = self.mocap.drop(leg.began, now)
        held_up = drop is not None and drop < leg.drop - _SURFACE_GAP
        return held_up and self.mocap.is_still(now, _STILL_SECONDS)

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

    def _leg_seconds(self, distance: float) -> float:
        """Return the duration of a gentle leg. One from high up takes longer than other moves."""
        mean_speed = max(self._config.crazyflie.move_speed, _HIGH_LEG_SPEED)
        return max(move_seconds(self._config, distance), distance / mean_speed)

    def _highest(self, now: float) -> float:
        """Return the greatest height at which the drone is likely to be, in m."""
        ceiling = self._config.arena.max[2]
        time, seen = self.mocap.newest or (-math.inf, ceiling)
        # A pilot may have flown the drone above the ceiling, even after mocap was lost.
        own = self._own_height(now)
        top = max(ceiling, seen, ceiling if own is None else own) + _MARGIN
        return min(seen + _FASTEST_RISE * abs(now - time), top)

    def _own_height(self, now: float) -> float | None:
        """Return the drone's last reported height, less the descent that mocap has seen since."""
        last = self._own.sample(now)
        return last[1] - (self.mocap.drop(last[0], now) or 0.0) if last else None


def move_seconds(config: Config, distance: float) -> float:
    """Return the time in s that the firmware is given to rise or descend `distance` m."""
    return min(max(distance / config.crazyflie.move_speed, SHORTEST_MOVE), LONGEST_MOVE)


def planned_share(s: float) -> float:
    """Return the share of a move that the firmware's plan covers in the share `s` of its time."""
    return s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3)
