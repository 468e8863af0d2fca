"""A Kalman filter from unevenly stamped positions to position and velocity."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...core.state import State
from ...settings.schema import Estimator, Triple

# Each frame moves the noise estimate by this share.
_ADAPTATION = 0.03
# A pose that misses its prediction by more than this many standard deviations is an outlier.
_OUTLIER = 5.0
# If outliers go on for longer than this, the poses are right and the estimate is wrong.
_DOUBT_SECONDS = 0.02
_MANOEUVRE_ADAPTATION = 0.1
_MOST_JERK_FACTOR = 1000.0
# A frame that follows the last one within this share of the usual interval was queued with it.
_BUNCHED = 0.4
_INTERVAL_FRAMES = 100
# The estimate is extrapolated into the past by at most this, in s.
_LOOK_BACK = 0.05
_COAST_SECONDS = 0.15  # Acceleration is not trusted across a longer gap.
# Unseen, a drone may begin to accelerate by this many m/s^2, and to stop within this many s.
_CALM_ACCELERATION = 1.0
_TURN_SECONDS = 0.5
_TIMING_ERROR = 0.02  # s

# The upper triangle over (p, v, a): pp, pv, pa, vv, va, aa.
_Covariance = tuple[float, float, float, float, float, float]


class Shift(NamedTuple):
    """A sudden and lasting move of the poses by `distance` metres, noticed at `time`."""

    time: float
    distance: float


class _Estimate(NamedTuple):
    time: float
    axes: list[Triple]  # (p, v, a) of x, y and z
    covariance: _Covariance
    noise: float  # The variance of a pose.
    misses: Triple = (0.0, 0.0, 0.0)  # By how much the last accepted pose missed its prediction.
    miss_product: float = 0.0  # The mean product of successive misses, which is zero for noise.
    doubted: float = math.inf  # The time since which the poses have been outliers.
    shifted: Triple = (0.0, 0.0, 0.0)  # The sum of the shifts that no motion explains.
    trusted: float = math.inf  # The time of the last pose before those outliers.


class VelocityFilter:
    """A Kalman filter with a constant-acceleration model, whose three axes share a covariance.

    A miss is the difference between a pose and its prediction. Misses that change from frame to
    frame are noise, as from wrong stamps at speed, and make the filter slower. Misses that persist
    are a manoeuvre, and make it faster. One large miss is a glitch. If it lasts, the rigid body's
    origin has shifted. Neither of those two changes the velocity.

    The filter uses plain floats, which keep an update at a few microseconds. `time` is the time of
    the newest pose, and `shift` is the last shift, or None. `shifted` is the sum of earlier shifts.
    """

    def __init__(
        self, settings: Estimator, time: float, position: Triple, shifted: Triple = (0.0, 0.0, 0.0)
    ) -> None:
        self.time = time
        self.shift: Shift | None = None
        self._least_noise = settings.position_noise**2
        self._jerk = settings.jerk_density
        axes = [(value, 0.0, 0.0) for value in position]
        covariance = (self._least_noise, 0.0, 0.0, 1.0, 0.0, 1.0)
        first = _Estimate(time, axes, covariance, self._least_noise, shifted=shifted)
        self._estimate = self._before = first
        self._interval = 0.0
        self._frames = 0

    @property
    def noise(self) -> float:
        """The RMS noise of a pose, in m."""
        return math.sqrt(self._estimate.noise)

    @property
    def shifted(self) -> Triple:
        """The sum of the shifts along x, y and z in m, without those that motion explains."""
        return self._estimate.shifted

    def update(self, time: float, position: Triple) -> None:
        """Correct the estimate with a position in m that was measured at `time`."""
        spacing = max(time - self.time, 0.0)
        self.time += spacing
        self._frames = min(self._frames + 1, _INTERVAL_FRAMES)
        self._interval += (spacing - self._interval) / self._frames
        timing_error = 0.0
        if spacing < _BUNCHED * self._interval:
            # When several frames arrive at once after a stall and are stamped on arrival, only the
            # newest has nearly its true time. So each of them replaces the one before.
            timing_error = max(abs(axis[1]) for axis in self._before.axes) * self._interval
        else:
            self._before = self._estimate
        self._estimate = self._updated(self._before, position, timing_error**2)

    def state(self, time: float) -> State:
        """Return [px, vx, py, vy, pz, vz], extrapolated to `time`."""
        t = max(time - self.time, -_LOOK_BACK)
        accelerating = min(t, _COAST_SECONDS)
        values = State()
        for p, v, a in self._estimate.axes:
            values += [p + t * v + accelerating * (t - accelerating / 2) * a, v + accelerating * a]
        return values

    def _updated(self, old: _Estimate, position: Triple, more_noise: float) -> _Estimate:
        t = self.time - old.time
        jerk_factor = min(max(old.miss_product / old.noise, 1.0), _MOST_JERK_FACTOR)
        covariance = _propagated(old.covariance, t, jerk_factor * self._jerk)
        pp, pv, pa, vv, va, aa = covariance
        axes = [(p + t * (v + t * a / 2), v + t * a, a) for p, v, a in old.axes]
        x = position[0] - axes[0][0]
        y = position[1] - axes[1][0]
        z = position[2] - axes[2][0]
        last_x, last_y, last_z = old.misses
        spread = pp + old.noise + more_noise
        size = max(abs(x), abs(y), abs(z))
        gate = _OUTLIER * math.sqrt(spread) + max(abs(last_x), abs(last_y), abs(last_z))
        change = max(abs(x - last_x), abs(y - last_y), abs(z - last_z))
        noise_sample = min(size**2, change**2 / 2, _OUTLIER**2 * spread) * old.noise / spread
        noise = old.noise + _ADAPTATION * (max(noise_sample, self._least_noise) - old.noise)

        if size <= gate:
            k_p, k_v, k_a = pp / spread, pv / spread, pa / spread
            product = (x * last_x + y * last_y + z * last_z) * old.noise / spread
            axes = [
                (p + k_p * miss, v + k_v * miss, a + k_a * miss)
                for (p, v, a), miss in zip(axes, (x, y, z), strict=True)
            ]
            row_p = pp - k_p * pp, pv - k_p * pv, pa - k_p * pa
            covariance = (*row_p, vv - k_v * pv, va - k_v * pa, aa - k_a * pa)
            mean_product = old.miss_product + _MANOEUVRE_ADAPTATION * (product - old.miss_product)
            return _Estimate(
                self.time, axes, covariance, noise, (x, y, z), mean_product, shifted=old.shifted
            )
        doubted = min(old.doubted, self.time)
        trusted = min(old.trusted, old.time)
        if self.time - doubted < _DOUBT_SECONDS:
            return old._replace(
                time=self.time,
                axes=axes,
                covariance=covariance,
                noise=noise,
                doubted=doubted,
                trusted=trusted,
            )
        # The outliers have lasted, so start again from this pose. The velocity is kept with a
        # larger variance, so that the next poses can correct it if the drone has hit something.
        self.shift = Shift(self.time, math.hypot(x, y, z))
        axes = [(p, v, a) for p, (_, v, a) in zip(position, axes, strict=True)]
        slip = min(size / (self.time - doubted), 1.0)
        covariance = noise, 0.0, 0.0, vv + slip**2, va, aa
        shifted = old.shifted
        if self.shift.distance > _unforeseen(old.axes, self.time - trusted):
            shifted = shifted[0] + x, shifted[1] + y, shifted[2] + z
        return _Estimate(self.time, axes, covariance, noise, shifted=shifted)


def _unforeseen(axes: list[Triple], seconds: float) -> float:
    """Return how far a drone in this motion may stray from its prediction in that time, in m."""
    _, velocity, acceleration = zip(*axes, strict=True)
    speed = math.hypot(*velocity)
    change = _CALM_ACCELERATION + 2 * math.hypot(*acceleration) + speed / _TURN_SECONDS
    return _TIMING_ERROR * speed + change * seconds**2 / 2


def _propagated(covariance: _Covariance, t: float, jerk_density: float) -> _Covariance:
    """Return the covariance `t` later."""
    pp, pv, pa, vv, va, aa = covariance
    half = t * t / 2
    q = jerk_density * t
    row_p = pp + t * pv + half * pa
    row_v = pv + t * vv + half * va
    row_a = pa + t * va + half * aa
    return (
        row_p + t * row_v + half * row_a + q * half * half / 5,
        row_v + t * row_a + q * t * half / 4,
        row_a + q * half / 3,
        vv + 2 * t * va + t * t * aa + q * t * t / 3,
        va + t * aa + q * t / 2,
        aa + q,
    )
