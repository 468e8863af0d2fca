"""A Kalman filter from unevenly stamped positions to position and velocity."""

from __future__ import annotations

from .config import Estimator, Triple

# Each frame moves the noise estimate by this share.
_ADAPTATION = 0.03
# A pose further off than this many standard deviations is trusted less.
_OUTLIER = 5.0
_LOOK_BACK = 0.05  # s


class VelocityFilter:
    """A constant-acceleration model on three axes that share one covariance.

    Wrong stamps act like position noise that grows with speed, so the measurement noise follows
    the innovations. Plain floats keep an update at a few microseconds.
    """

    def __init__(self, settings: Estimator, time: float, position: Triple) -> None:
        self.time = time
        self._least_noise = self._noise = settings.position_noise**2
        self._jerk = settings.jerk_density
        self._axes = [[value, 0.0, 0.0] for value in position]
        # The upper triangle over (p, v, a): pp, pv, pa, vv, va, aa.
        self._covariance = (self._noise, 0.0, 0.0, 1.0, 0.0, 1.0)

    def update(self, time: float, position: Triple) -> None:
        t = max(time - self.time, 0.0)
        self.time += t
        half = t * t / 2
        pp, pv, pa, vv, va, aa = self._covariance
        row_p, row_v, row_a = (
            pp + t * pv + half * pa,
            pv + t * vv + half * va,
            pa + t * va + half * aa,
        )
        q = self._jerk * t
        pp = row_p + t * row_v + half * row_a + q * half * half / 5
        pv = row_v + t * row_a + q * t * half / 4
        pa = row_a + q * half / 3
        vv += 2 * t * va + t * t * aa + q * t * t / 3
        va += t * aa + q * t / 2
        aa += q

        misses = []
        for axis, measured in zip(self._axes, position, strict=True):
            axis[0] += t * axis[1] + half * axis[2]
            axis[1] += t * axis[2]
            misses.append(measured - axis[0])
        worst = max(map(abs, misses)) ** 2
        # A glitch of a few centimetres would otherwise read as metres per second.
        spread = max(pp + self._noise, worst / _OUTLIER**2)
        k_p, k_v, k_a = pp / spread, pv / spread, pa / spread
        for axis, miss in zip(self._axes, misses, strict=True):
            axis[:] = axis[0] + k_p * miss, axis[1] + k_v * miss, axis[2] + k_a * miss
        worst = min(worst, _OUTLIER**2 * (pp + self._noise))
        self._covariance = (
            pp - k_p * pp,
            pv - k_p * pv,
            pa - k_p * pa,
            vv - k_v * pv,
            va - k_v * pa,
            aa - k_a * pa,
        )
        self._noise += _ADAPTATION * (max(worst * (1 - k_p), self._least_noise) - self._noise)

    def state(self, time: float) -> list[float]:
        """Return [px, vx, py, vy, pz, vz], carried to `time`."""
        t = max(time - self.time, -_LOOK_BACK)
        # Acceleration is too noisy to trust across a gap.
        brief = min(t, 0.03)
        values = []
        for p, v, a in self._axes:
            values += [p + t * (v + brief * a / 2), v + brief * a]
        return values
