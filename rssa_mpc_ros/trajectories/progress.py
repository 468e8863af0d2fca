"""Tracks the drone's progress: to a trajectory's start, along it, and after an interruption."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.state import POSITION, VELOCITY
from .pace import RESTING_SPEED, Pace, pace_from, velocity_at
from .trajectory import Trajectory

# The drone has arrived when it is within this distance (m) and below this speed (m/s). Gusts may
# prevent that, so both limits grow by their initial value for each _RELAX_SECONDS that the drone
# spends within NEAR metres.
_ARRIVED_METRES = 0.04
_ARRIVED_SPEED = 0.06
_RELAX_SECONDS = 4.0
NEAR = 0.5
# A drone that already moves along the trajectory joins it without stopping. It must be within this
# distance (m) and this difference of velocity (m/s) of a point in the next _JOIN_SECONDS.
_JOIN_METRES = 0.2
_JOIN_SPEED = 0.25
_JOIN_SECONDS = 1.0
# If the drone's velocity is this close to the trajectory's, it joins at the full rate, in m/s.
_SAME_VELOCITY = 0.15
# In choosing where to join, each second of the trajectory that is skipped counts as this many m.
_SKIP_PENALTY = 0.05
# A trajectory that starts without a ramp waits this long, in s, so that the MPC's preview sees it
# coming.
_LEAD = 0.6
_SETTLING = 2.0  # The drone gets at least this long to come to rest at the end, in s.


class Progress:
    """Decides where on a trajectory the drone should be. Call `step` once every period.

    It counts steps and reads no clock, so that a run repeats exactly.

    Args:
        period: Time between two steps, in s.
        usable: Lower and upper corner of the usable arena, in m. References are clipped to it.
        late: Seconds since the trajectory should have begun. A negative value delays its start.

    Attributes:
        time: The point that has been reached, as the trajectory's own time in s.
        blocked: The place at which the drone waits because the rest cannot be reached, or None.
    """

    def __init__(
        self, path: Trajectory, period: float, usable: tuple[Array, Array], late: float = 0.0
    ) -> None:
        self.path = path
        self._period = period
        self.usable = usable
        self.blocked: Sequence[float] | None = None
        self.time = 0.0
        self._late = late if late < path.seconds else 0.0
        self.interrupt()

    @property
    def stage(self) -> str:
        """Where the drone is. Programs read these exact words, as `path_stage` in /diagnostics."""
        if self.blocked is not None:
            return "in front of an obstacle"
        if self._pace is None:
            return "on the way to the path"
        return "at the end of the path" if self.at_end else "on the path"

    @property
    def at_end(self) -> bool:
        """Whether the reference has stopped at the end. The drone may still be far behind it."""
        return self._seconds_at_end > 0

    @property
    def finished(self) -> bool:
        """Whether the reference has been at the end for long enough that a drone on it rests."""
        return self._seconds_at_end >= _SETTLING

    @property
    def paused(self) -> bool:
        """Whether the trajectory waits for the drone to get to the point at `time`."""
        return self._pace is None

    def skip_to(self, time: float) -> None:
        """Pause, and go on from this time once the drone has come to its point."""
        self.interrupt()
        self.time = time
        self._may_join = False

    def stop_at(self, place: Sequence[float]) -> None:
        """Leave out the rest, and count as ended once the drone is at this place.

        The next `interrupt` undoes this.
        """
        self.skip_to(self.time)
        self.blocked = place

    def rewind(self) -> None:
        """Go back to the start, so that the whole trajectory is flown again."""
        self.time = self._late = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Pause the trajectory until the drone has returned to the point at `time`."""
        self._pace: Pace | None = None
        self._clock = self._waited = self._seconds_at_end = 0.0
        self._may_join = True
        self.blocked = None

    def step(
        self, state: Sequence[float], *, facing: bool = True, now: float | None = None
    ) -> bool:
        """Advance by one period, and say whether the trajectory is running.

        If it is not, the drone should fly to the point at `time`. `state` is [px, vx, py, vy, pz,
        vz], in m and m/s. A start from rest waits until `facing` is true, which means that the
        drone has turned to the right heading. Only a `Stream` reads the time `now`.
        """
        self._clock += self._period
        if self._pace is None and self._late >= -_JOIN_SECONDS / 2:
            self._try_to_start(np.array(state[POSITION]), np.array(state[VELOCITY]), facing)
        self._late = min(self._late + self._period, 0.0)
        if self._pace is None:
            return False
        self.time = float(self._pace.path_time(self._clock))
        self._seconds_at_end = max(self._clock - self._pace.seconds, 0.0)
        return not self._seconds_at_end

    def ahead(self, seconds: Array) -> Array:
        """Return the references at these times from now, clipped to the usable arena."""
        if self._pace is None:
            return self.reachable(np.full(len(seconds), self.time))
        return self.reachable(self._pace.path_time(self._clock + seconds))

    def _try_to_start(self, position: Array, velocity: Array, facing: bool) -> None:
        may_join = self._may_join
        self._may_join = False
        if may_join and self._joined(position, velocity):
            return
        distance = math.dist(position, self.blocked or self.reachable(self.time))
        if distance < NEAR:
            self._waited += self._period
        slack = 1 + self._waited / _RELAX_SECONDS
        speed = math.hypot(*velocity)
        arrived = distance < slack * _ARRIVED_METRES and speed < slack * _ARRIVED_SPEED
        if arrived and self.blocked:
            self._pace = Pace(self.time, self.time, 0.0, 0.0)
            self._clock = self._period
        elif arrived and facing and self._late > -self._period:
            self._pace = pace_from(self.path, self.time)[0]
            self._clock = 0.0 if may_join or self._pace.rise_seconds else -_LEAD

    def _joined(self, position: Array, velocity: Array) -> bool:
        """Join the trajectory if the drone already moves along it, and say whether it did.

        This saves a stop, for example after a brief fault.
        """
        ahead = np.linspace(0, _JOIN_SECONDS, 21)
        earliest = self.time + max(self._late - _JOIN_SECONDS / 2, 0.0)
        times = np.minimum(earliest + ahead, self.path.seconds)
        distances = np.linalg.norm(self.reachable(times) - position, axis=1)
        best = int((distances + _SKIP_PENALTY * ahead).argmin())
        wanted = velocity_at(self.path, times[best])
        speed = math.hypot(*wanted)
        if min(speed, math.hypot(*velocity)) < RESTING_SPEED / 4 or distances[best] > _JOIN_METRES:
            return False
        rate = min(float(velocity @ wanted) / speed**2, 1.0)
        if math.dist(velocity, wanted) < _SAME_VELOCITY:
            rate = 1.0
        if rate <= 0 or math.dist(velocity, rate * wanted) > _JOIN_SPEED:
            return False
        self._pace, self._clock = pace_from(self.path, float(times[best]), rate)
        return True

    def reachable(self, times: float | Array) -> Array:
        """Return the trajectory's points at these times of its own, clipped to the usable arena."""
        return self.path.at(times).clip(*self.usable)
